"""Questions about one expression: whether it can fail, can jump, or flows as time passes."""

from __future__ import annotations

from collections.abc import Callable
from weakref import WeakKeyDictionary

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Layout, Slot, Survey

# Constant between their jumps.
STEPPED = {"signum", "floor", "ceil", "trunc", "round"}
PIECEWISE_LINEAR = {*STEPPED, "neg", "not", "size", "abs", "min", "max", "frac", "time", "elapsed"}
ALWAYS_DEFINED = {*PIECEWISE_LINEAR, "sin", "cos", "atan", "atan2", "tanh", "hypot"}

_CAN_FAIL: WeakKeyDictionary[Expression, bool] = WeakKeyDictionary()


def can_fail(expression: Expression) -> bool:
    """Whether it can fail or give NaN as time passes, overflow and a steady nil link aside."""
    if expression not in _CAN_FAIL:
        _CAN_FAIL[expression] = any(map(_can_fail_itself, typed.walk(expression)))
    return _CAN_FAIL[expression]


def _can_fail_itself(node: Expression) -> bool:
    match node:
        case typed.Builtin(name="pow", arguments=[_, typed.Constant(value=float() as exponent)]):
            return exponent < 0 or not exponent.is_integer()
        case typed.Builtin():
            return node.name not in ALWAYS_DEFINED
        case typed.Arithmetic():
            pairs = zip(node.operators, node.operands[1:], strict=True)
            return any(sign == "/" and not isinstance(by, typed.Constant) for sign, by in pairs)
        case typed.If() | typed.Logic():
            return any(isinstance(each, typed.Read) and each.link for each in typed.walk(node))
    risky = (typed.Call, typed.Index, typed.Find, typed.Quantifier, typed.Former, typed.Narrow)
    return isinstance(node, (*risky, typed.Reduce))


def is_discontinuous(survey: Survey) -> bool:
    return typed.If in survey.kinds or bool(survey.builtins & {*STEPPED, "frac"})


def only_filters(former: typed.Former) -> bool:
    """Whether the former only picks from things that already differ."""
    domain, element = former.domains[0], former.element
    distinct = domain.type.kind == "set" or isinstance(domain, typed.Range)
    picks = isinstance(element, typed.LocalRead) and element.local is former.locals[0]
    return len(former.domains) == 1 and distinct and picks


def hands_out_links(survey: Survey) -> bool:
    """Whether Python is given a link, through which it could read any variable."""
    for call in survey.calls:
        for kind in call.function.parameters:
            while kind.element:
                kind = kind.element
            if kind.kind == "link":
                return True
    return False


class Flowing:
    """Tells which numbers change *between* switches, given which reads change at all."""

    def __init__(self, layout: Layout, varies: Callable[[Slot, Expression | None], bool]) -> None:
        self.layout, self.varies = layout, varies
        self._known: dict[Expression, bool] = {}
        self._locals: dict[typed.Local, bool] = {}
        self._sources: dict[typed.Local, Expression] = {}
        self._changes: dict[Expression, bool] = {}

    def bind(self, node: Expression) -> None:
        """Call for a node before asking about what is inside it."""
        match node:
            case typed.Let():
                for local, value in zip(node.locals, node.values, strict=True):
                    self._locals[local], self._sources[local] = self(value), value
            case typed.Former():
                for local, domain in zip(node.locals, node.domains, strict=True):
                    self._locals[local] = self(domain)
            case typed.Quantifier():
                self._locals[node.local] = self(node.domain)
            case typed.Reduce():
                self._locals[node.item] = self(node.domain)
                reads = self.layout.survey_once(node).reads
                self._locals[node.total] = self(node.domain) or any(self.varies(*r) for r in reads)

    def __call__(self, node: Expression) -> bool:
        if node not in self._known:
            self._known[node] = _holds_numbers(node.type) and self._flows(node)
        return self._known[node]

    def _flows(self, node: Expression) -> bool:
        if read := self.layout.read_of(node):
            return self.varies(*read)
        self.bind(node)
        match node:
            case typed.LocalRead():
                return self._locals.get(node.local, False)
            case typed.Call() | typed.Builtin(name="time" | "elapsed"):
                return True
            case typed.Builtin() if node.name in STEPPED or node.name == "size":
                return False
            case typed.Index(array=only) | typed.Let(body=only) | typed.Quantifier(domain=only):
                return self(only)
            case typed.Former(element=only):
                return self(only)
            case typed.Range():
                return self(node.low) or self(node.step) or (node.descending and self(node.high))
        return any(map(self, typed.children(node)))

    def changes(self, node: Expression) -> bool:
        """Whether a value of any type can change as time passes. A loop's member may."""
        if node not in self._changes:
            self.bind(node)
            if isinstance(node, typed.LocalRead):
                found = node.local not in self._sources or self.changes(self._sources[node.local])
            elif read := self.layout.read_of(node):
                found = self.varies(*read)
            else:
                timed = isinstance(node, typed.Builtin) and node.name in ("time", "elapsed")
                found = timed or isinstance(node, typed.Call)
            self._changes[node] = found or any(map(self.changes, typed.children(node)))
        return self._changes[node]

    def is_linear(self, node: Expression) -> bool:
        """Given that all it reads is."""
        self.bind(node)
        linear = True
        match node:
            case typed.Arithmetic() if node.type.kind == "number":
                flows = self(node.operands[0])
                for sign, operand in zip(node.operators, node.operands[1:], strict=True):
                    linear &= not self(operand) or sign in "+-" or (sign == "*" and not flows)
                    flows |= self(operand)
            case typed.Builtin(name="mod" | "rem", arguments=[_, fixed]) | typed.Range(step=fixed):
                linear = not self(fixed)
            case typed.Builtin() if node.name not in PIECEWISE_LINEAR:
                linear = not any(map(self, node.arguments))
            case typed.Compare() if node.operator == "in" or node.left.type.element:
                linear = not self(node.left) and not self(node.right)
        if node.type.kind == "set" and self(node):
            return False
        return linear and all(map(self.is_linear, typed.children(node)))


def _holds_numbers(kind: typed.ValueType) -> bool:
    while kind.element:
        kind = kind.element
    return kind.kind == "number"
