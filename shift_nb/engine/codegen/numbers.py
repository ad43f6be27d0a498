"""Generates arithmetic, comparisons and conditionals, as switches where they change with time."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import cycle

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Group
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.reads import Reads
from shift_nb.engine.codegen.source import default
from shift_nb.engine.kernel.state.kernel import Argument, Perturbation

RENAMED = {"pow": "power", "round": "rint", "rem": "fmod", "min": "least", "max": "most"}
# What changes sign where a function has a pole or a jump, or ends; or nears zero at its kink.
EDGES = {"tan": "cos({0})", "asin": "1.0 - {0} * {0}", "acos": "1.0 - {0} * {0}"}
EDGES |= {"hypot": "{0} * {0} + {1} * {1}"}
EDGES |= dict.fromkeys(("sqrt", "pow", "log", "log10", "atan2"), "{0}")
# Functions that a long step could see no sign of, and what their argument is like.
PACED = dict.fromkeys(("sin", "cos", "tan"), Argument.ANGLE)
PACED |= dict.fromkeys(("exp", "tanh", "atan", "cosh"), Argument.EXPONENT)
# A higher power than this is like an exponential.
STEEP = 8
ORDERS = {">": ("above", False), ">=": ("at_least", False), "<": ("above", True)}
ORDERS |= {"<=": ("at_least", True)}


@dataclass(frozen=True)
class Watching:
    """What is done about the parts of a function that change with time."""

    switches: bool = False  # they are held and located
    edges: bool = False  # so are the ends of functions' domains
    sliding: bool = False  # the two sides of a jump can be blended
    # The search slows down near an edge, where a function can dip or peak between two samples. A
    # guard's own edges are among its margins, which does the same for less.
    approaches: bool = False


def _bends_at_edge(node: typed.Builtin) -> bool:
    match node:
        case typed.Builtin(name="pow", arguments=[_, typed.Constant(value=float() as exponent)]):
            return not exponent.is_integer()
    return node.name in EDGES and node.name != "atan2"


class Numbers(Reads):
    def __init__(
        self, info: ModelInfo, subject: str, group: Group | None, tracked: bool, watching: Watching
    ) -> None:
        super().__init__(info, subject, group, tracked)
        self.watching = watching
        self.watched = False  # the function needs a tape
        self.entry_time = group.shape.entry_time if group else 0
        self.relaxed: dict[typed.Compare, tuple[int, float]] = {}  # an invariant's comparisons
        self._factors = cycle(Perturbation.fields)

    def is_switch(self, *nodes: Expression) -> bool:
        switch = self.watching.switches and any(map(self.flows, nodes))
        self.watched |= switch
        return switch

    def held(self, function: str, *arguments: object) -> str:
        return self.temporary(f"{function}(k, o, mode, {', '.join(map(str, arguments))})")

    def _sliding_site(self, node: Expression) -> int:
        return self.site("switch", node.place) if self.watching.sliding else 0

    def constant(self, node: typed.Constant) -> str:
        match node.value:
            case None:
                return default(node.type)
            case bool():
                return str(node.value)
            case str():
                return str(self.info.symbols[node.value])
        text = repr(float(node.value)).replace("inf", "1e999").replace("nan", "1e999 - 1e999")
        return f"({text})" if "-" in text else text

    def apply(self, function: str, *operands: str) -> str:
        """An operator or a comparison as Python writes it, or a function by its name."""
        if function == "neg":
            return f"(-{operands[0]})"
        if function.isalnum():
            return f"{function}({', '.join(operands)})"
        return f"({f' {function} '.join(operands)})"

    def arithmetic(self, node: typed.Arithmetic) -> str:
        text = self.value(node.operands[0])
        varies = self.watching.sliding and self.flows(node.operands[0])
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            right = self.value(operand)
            if self.watching.sliding and operator in "+-" and varies:
                right = self._perturbed(right)
            elif self.watching.sliding and self.flows(operand):
                text, varies = self._perturbed(text) if operator in "+-" else text, True
            if operator == "/" and not (isinstance(operand, typed.Constant) and operand.value):
                text = self.apply("divide", text, self._divisor(self.named(right), operand))
            else:
                text = self.apply(operator, text, right)
            text = self.short(text)
        return text

    def _perturbed(self, term: str) -> str:
        return f"({term} * k.evaluation.perturbation.{next(self._factors)})"

    def _divisor(self, text: str, node: Expression) -> str:
        if self.watching.edges and self.is_switch(node):
            self.held("above", text, "0.0")
        if self.watching.sliding and self.is_switch(node):
            self._pace(text, Argument.DIVISOR)
        elif self.watching.approaches and self.is_switch(node):
            self._pace(text, Argument.APPROACH)
        return text

    def _pace(self, text: str, kind: Argument) -> None:
        self.leave_if(f"pace(k, o, mode, {text}, {int(kind)})")

    def _pace_power(self, node: typed.Builtin, base: str, exponent: str) -> None:
        match node.arguments[1]:
            case typed.Constant(value=float() as value) if 0 <= value <= STEEP:
                return
        if self.is_switch(*node.arguments):
            self._pace(f"{base} if {exponent} < 0.0 else 1.0", Argument.DIVISOR)
            self._pace(f"{exponent} * log(max(abs({base}), 1e-3))", Argument.EXPONENT)

    def logic(self, node: typed.Logic) -> str:
        result = self.temporary(self.value(node.operands[0]))
        for i, operand in enumerate(node.operands[1:], 1):
            if node.operator == "xor":
                self.emit(f"{result} = {result} != {self.value(operand)}")
                continue
            with self.branch(f"if {'not ' * (node.operator == 'or')}{result}", *node.operands[:i]):
                self.emit(f"{result} = {self.value(operand)}")
        return result

    def compare_numbers(self, node: typed.Compare) -> str:
        left, right = self.named(self.value(node.left)), self.named(self.value(node.right))
        if node in self.relaxed and (self.flows(node.left) or self.flows(node.right)):
            word, way = self.relaxed[node]
            right = self.temporary(f"widen(k, c, {word}, {left}, {right}, {way})")
        if not self.is_switch(node.left, node.right):
            sign = {"=": "==", "/=": "!="}.get(node.operator, node.operator)
            return self.apply(sign, left, right)
        if node.operator in ORDERS:
            function, swapped = ORDERS[node.operator]
            return self.held(function, *((right, left) if swapped else (left, right)))
        return f"({'not ' * (node.operator == '/=')}{self.held('equal', left, right)})"

    def function(self, node: typed.Builtin) -> str:
        name = node.name
        if name in ("time", "elapsed"):
            self.reads_moving = True
            entered = self.entry_time
            return self.temporary(
                "read_time(k)" if name == "time" else f"read_elapsed(k, c, {entered})"
            )
        first, *rest = (self.named(self.value(argument)) for argument in node.arguments)
        if name in ("neg", "not"):
            return self.apply(name, first) if name == "neg" else f"(not {first})"
        if name == "pow" and rest[0] in ("2.0", "3.0"):
            square = self.apply("*", first, first)
            return square if rest[0] == "2.0" else self.apply("*", square, first)
        if self.watching.switches and (held := self._held_function(node, first, rest)):
            return held
        if name in ("min", "max"):
            for other in rest:
                first = self.named(self.apply(RENAMED[name], first, other))
            return first
        return self.apply(RENAMED.get(name, name), first, *rest)

    def _held_function(self, node: typed.Builtin, x: str, rest: list[str]) -> str | None:
        name = node.name
        if name in PACED and self.is_switch(node.arguments[0]):
            self._pace(x, PACED[name])
        if name == "pow":
            self._pace_power(node, x, *rest)
        watched = node.arguments if name == "hypot" else node.arguments[:1]
        if name in EDGES and self.watching.edges and self.is_switch(*watched):
            self.held("above", EDGES[name].format(x, *rest), "0.0")
        if self.watching.approaches and _bends_at_edge(node) and self.is_switch(*watched):
            self._pace(EDGES[name].format(x, *rest), Argument.APPROACH)
        if name == "atan2" and self.is_switch(*node.arguments):
            # The angle turns fast near the origin, which its edge does not show.
            self._pace(EDGES["hypot"].format(x, *rest), Argument.APPROACH)
        if name in (*PACED, *EDGES, "sinh") or not self.is_switch(*node.arguments):
            return None
        match name:
            case "min" | "max":
                for other in rest:
                    x = self.held(f"held_{RENAMED[name]}", x, other)
                return x
            case "abs" | "mod" | "rem":
                return self.held(f"held_{name}", x, *rest)
            case "ceil":
                return f"(-{self.held('held_floor', self._sliding_site(node), f'-{x}')})"
            case "frac":
                return f"({x} - {self.held('held_trunc', self._sliding_site(node), x)})"
        return self.held(f"held_{name}", self._sliding_site(node), x)

    def conditional(self, node: typed.If) -> str:
        if (
            self.watching.sliding
            and node.type.kind == "number"
            and any(map(self._blends, node.tests))
        ):
            return self._blended(node)
        if len(node.tests) == 1:
            result = self.fresh()
            with self.branch(f"if {self.value(node.tests[0])}", *node.tests):
                self.emit(f"{result} = {self.value(node.values[0])}")
            with self.branch("else", *node.tests):
                self.emit(f"{result} = {self.value(node.otherwise)}")
            return result
        # Flags keep a long chain of else-ifs flat.
        result, undecided = self.temporary(default(node.type)), self.temporary("True")
        for test, value in zip(node.tests, node.values, strict=True):
            chosen = self.temporary("False")
            with self.branch(f"if {undecided}", *node.tests):
                self.emit(f"{chosen} = {self.value(test)}")
            with self.branch(f"if {chosen}", *node.tests):
                self.emit(f"{result}, {undecided} = {self.value(value)}, False")
        with self.branch(f"if {undecided}", *node.tests):
            self.emit(f"{result} = {self.value(node.otherwise)}")
        return result

    def let(self, node: typed.Let) -> None:
        self.flows.bind(node)
        for local, given in zip(node.locals, node.values, strict=True):
            self.locals[local] = self.named(self.value(given))

    def _own_logical(self, node: Expression) -> Expression | None:
        """The definition that a read of the component's own logical finds."""
        read = self.layout.read_of(node)
        if read and self.group and self.dependence.is_own(self.group, *read):
            definition = self.dependence.own[self.group].get(read[0])
            return definition.source.value if definition else None
        return None

    def _blends(self, test: Expression) -> bool:
        match test:
            case typed.Compare():
                return test.operator in ORDERS and (self.flows(test.left) or self.flows(test.right))
            case typed.Logic(operator="and" | "or") | typed.Builtin(name="not"):
                return any(map(self._blends, typed.children(test)))
            case typed.Let():
                self.flows.bind(test)
                return self._blends(test.body)
        definition = self._own_logical(test)
        return definition is not None and self._blends(definition)

    def _weight(self, test: Expression) -> str:
        """The test's truth as a number from 0 to 1."""
        if not self._blends(test):
            return self.temporary(f"1.0 if {self.value(test)} else 0.0")
        match test:
            case typed.Compare():
                a, b = self.named(self.value(test.left)), self.named(self.value(test.right))
                self.watched = True
                sides = (b, a) if ORDERS[test.operator][1] else (a, b)
                return self.held(
                    "weight", self._sliding_site(test), f"{a} {test.operator} {b}", *sides
                )
            case typed.Logic():
                weight = self.temporary(self._weight(test.operands[0]))
                for operand in test.operands[1:]:
                    with self.block(f"if {weight} != {0.0 if test.operator == 'and' else 1.0}"):
                        other = self._weight(operand)
                        self.emit(f"note_blend(k, o, mode, {weight}, {other})")
                        either = f"{weight} + (1.0 - {weight}) * {other}"
                        both = f"{weight} * {other}"
                        self.emit(f"{weight} = {both if test.operator == 'and' else either}")
                return weight
            case typed.Builtin():
                return self.temporary(f"1.0 - {self._weight(test.arguments[0])}")
            case typed.Let():
                self.let(test)
                return self._weight(test.body)
        return self._weight(self._own_logical(test) or test)

    def _blended(self, node: typed.If) -> str:
        result, rest = self.temporary("0.0"), self.temporary("1.0")
        for test, value in zip(node.tests, node.values, strict=True):
            share = self.temporary("0.0")
            with self.block(f"if {rest} != 0.0"):
                self.emit(f"{share} = {rest} * {self._weight(test)}")
            with self.block(f"if {share} != 0.0"):
                self.emit(f"{result} += {share} * {self.value(value)}")
                self.emit(f"{rest} -= {share}")
        with self.block(f"if {rest} != 0.0"):
            self.emit(f"{result} += {rest} * {self.value(node.otherwise)}")
        return result
