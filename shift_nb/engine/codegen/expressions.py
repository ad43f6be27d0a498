"""Expressions as statements and a result, for both the kernel and the discrete phase."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, ValueType
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.faults import Site, Trouble
from shift_nb.engine.kernel.guards import PACE
from shift_nb.errors import Place
from shift_nb.limits import RANGE_LENGTH

# Longer texts go into a temporary, which keeps Python's parser clear of its nesting limits.
LONGEST = 160

RENAMED = {"pow": "power", "round": "rint", "rem": "fmod", "min": "least", "max": "most"}
# What changes sign where a function has a pole, or ends.
EDGES = {"tan": "cos({0})", "asin": "1.0 - {0} * {0}", "acos": "1.0 - {0} * {0}"}


class Expressions(ABC):
    """`value` writes whatever can fail or branch as statements, and returns a pure expression."""

    def __init__(self, study: Study) -> None:
        self.study, self.layout = study, study.layout
        self.lines: list[str] = []
        self.depth = 1
        self.serial = 0
        self.locals: dict[typed.Local, str] = {}
        self.subject = ""
        self._held = ""  # counts the items of a nested value under construction
        self._kept: set[Expression] = set()

    @abstractmethod
    def default(self, kind: ValueType) -> str: ...

    @abstractmethod
    def read(self, slot: Slot, holder: str | None) -> str:
        """`holder` is None for an own variable or a global."""

    @abstractmethod
    def fail(self, site: Site, detail: str, bound: str) -> str: ...

    @abstractmethod
    def length(self, items: str) -> str: ...

    @abstractmethod
    def item(self, items: str, index: str, kind: ValueType) -> str: ...

    @abstractmethod
    def members(self, items: str, kind: ValueType) -> AbstractContextManager[str]: ...

    @abstractmethod
    def begin(self, kind: ValueType) -> str: ...

    @abstractmethod
    def add(self, items: str, item: str, kind: ValueType, distinct: bool) -> None: ...

    @abstractmethod
    def combine(self, left: str, operator: str, right: str, kind: ValueType) -> str: ...

    @abstractmethod
    def equal(self, left: str, right: str, kind: ValueType) -> str: ...

    @abstractmethod
    def contains(self, items: str, item: str, kind: ValueType) -> str: ...

    @abstractmethod
    def group_of(self, link: str) -> str: ...

    @abstractmethod
    def call(self, node: typed.Call) -> str: ...

    @abstractmethod
    def counting(self, count: str) -> AbstractContextManager[str]:
        """A loop from 0, which Interrupt can end."""

    def finish(self, items: str, kind: ValueType) -> str:
        return items

    def owned(self, node: Expression) -> str:
        """The value, for keeping."""
        return self.value(node)

    def for_variable(self, node: Expression) -> str:
        """As `owned`, and the items of a new set or array must be finite."""
        self._kept.add(node)
        return self.owned(node)

    def atom(self, text: str, *of: Expression) -> None:  # noqa: B027
        """Note a number whose sign decides a comparison or a kink."""

    def pace(self, text: str, of: Expression) -> None:
        self.atom(repr(PACE), of)
        self.atom(text, of)

    def steps(self, text: str, of: Expression) -> None:
        """Note a number at whose whole values something jumps."""
        self.pace(text, of)
        self.atom(f"wave({text})", of)

    def effect(self, node: Expression) -> str:
        raise TypeError(f"{node.place}: {node.place.text} belongs in an action")

    def emit(self, line: str) -> None:
        self.lines.append("    " * self.depth + line)

    @contextmanager
    def block(self, head: str) -> Iterator[None]:
        self.emit(head + ":")
        self.depth += 1
        before = len(self.lines)
        yield
        if len(self.lines) == before:
            self.emit("pass")
        self.depth -= 1

    def fresh(self) -> str:
        self.serial += 1
        return f"t{self.serial}"

    def temporary(self, text: str) -> str:
        name = self.fresh()
        self.emit(f"{name} = {text}")
        return name

    def named(self, text: str) -> str:
        return text if text.replace(".", "").isalnum() else self.temporary(text)

    def local(self, local: typed.Local) -> str:
        if local not in self.locals:
            self.locals[local] = self.fresh()
        return self.locals[local]

    def refuse(
        self, test: str, trouble: Trouble, place: Place, name: str = "", *details: str
    ) -> None:
        detail, bound = (*details, "0.0", "0.0")[:2]
        with self.block(f"if {test}"):
            self.emit(self.fail(Site(trouble, place, self.subject, name), detail, bound))

    def finite(self, text: str, place: Place) -> str:
        text = self.named(text)
        self.refuse(f"{text} - {text} != 0.0", "number", place, "", text)
        return text

    def holder(self, link: Expression) -> str:
        text = self.named(self.value(link))
        self.refuse(f"not {text}", "nil", link.place, link.place.text)
        return text

    def value(self, node: Expression) -> str:
        text = self._value(node)
        return text if len(text) <= LONGEST else self.temporary(text)

    def _value(self, node: Expression) -> str:
        if read := self.layout.read_of(node):
            return self.read(read[0], self.holder(read[1]) if read[1] else None)
        match node:
            case typed.Constant():
                return self._constant(node)
            case typed.Self():
                return "c"
            case typed.LocalRead():
                return self.local(node.local)
            case typed.Arithmetic():
                return self._arithmetic(node)
            case typed.Logic():
                return self._logic(node)
            case typed.Compare():
                return self._compare(node)
            case typed.Builtin():
                return self._builtin(node)
            case typed.If():
                return self._if(node)
            case typed.Let():
                for local, given in zip(node.locals, node.values, strict=True):
                    self.emit(f"{self.local(local)} = {self.value(given)}")
                return self.value(node.body)
            case typed.Call():
                return self.call(node)
            case typed.Index():
                return self._index(node)
            case typed.Collection() | typed.Range() | typed.Former():
                return self._collect(node)
            case typed.Quantifier():
                return self._exists(node) if node.operator == "exists" else self._extreme(node)
            case typed.Find():
                return self.effect(node) if node.random else self._find(node)
            case typed.Reduce():
                return self._reduce(node)
            case typed.Narrow():
                return self._narrow(node)
            case typed.InState():
                link = self.named(self.value(node.link))
                groups = [g.number for g in self.layout.groups if g.state.name == node.state]
                result = self.temporary("0")
                with self.block(f"if {link}"):
                    tests = " or ".join(f"{self.group_of(link)} == {n}" for n in groups)
                    self.emit(f"{result} = {tests}")
                return result
        return self.effect(node)

    def _constant(self, node: typed.Constant) -> str:
        match node.value:
            case None:
                return self.default(node.type)
            case bool():
                return str(int(node.value))
            case str():
                return str(self.study.symbols[node.value])
        text = repr(float(node.value)).replace("inf", "1e999").replace("nan", "1e999 - 1e999")
        return f"({text})" if "-" in text else text

    def _arithmetic(self, node: typed.Arithmetic) -> str:
        text = self.value(node.operands[0])
        for operator, operand in zip(node.operators, node.operands[1:], strict=True):
            right = self.value(operand)
            if node.type.kind != "number":
                text = self.combine(text, operator, right, node.type)
            elif operator == "/" and not (isinstance(operand, typed.Constant) and operand.value):
                right = self.named(right)
                self.atom(right, operand)
                text = f"divide({text}, {right})"
            else:
                text = f"({text} {operator} {right})"
            text = text if len(text) <= LONGEST else self.temporary(text)
        return text

    def _logic(self, node: typed.Logic) -> str:
        result = self.temporary(self.value(node.operands[0]))
        for operand in node.operands[1:]:
            if node.operator == "xor":
                self.emit(f"{result} = {result} != {self.value(operand)}")
                continue
            with self.block(f"if {'not ' if node.operator == 'or' else ''}{result}"):
                self.emit(f"{result} = {self.value(operand)}")
        return result

    def _compare(self, node: typed.Compare) -> str:
        left, right, operator = self.value(node.left), self.value(node.right), node.operator
        if operator == "in":
            return self.contains(right, left, node.left.type)
        if node.left.type.kind != "number":
            same = self.equal(left, right, node.left.type)
            return same if operator == "=" else f"(not {same})"
        left, right = self.named(left), self.named(right)
        # Signed so that the comparison changes exactly when "above zero" does.
        high, low = (right, left) if operator in ("<", ">=") else (left, right)
        self.atom(f"{high} - {low}", node)
        return f"({left} { {'=': '==', '/=': '!='}.get(operator, operator) } {right})"

    def _builtin(self, node: typed.Builtin) -> str:
        name = RENAMED.get(node.name, node.name)
        if name == "random":
            return self.effect(node)
        first, *rest = (self.named(self.value(argument)) for argument in node.arguments)
        if name in ("neg", "not"):
            return f"({'-' if name == 'neg' else 'not '}{first})"
        if name == "size":
            return f"float({self.length(first)})"
        if name in ("least", "most"):
            for other in rest:
                self.atom(f"{first} - {other}", node)
                first = self.temporary(f"{name}({first}, {other})")
            return first
        if name == "power" and rest[0] in ("2.0", "3.0"):
            return f"({' * '.join([first] * int(rest[0][0]))})"
        if name in ("abs", "signum", "sqrt", "power", "log", "log10", "exp", "atan", "atan2"):
            self.atom(first, node.arguments[0])
        elif name in ("floor", "ceil", "trunc", "frac", "rint"):
            self.steps(first + " + 0.5" * (name == "rint"), node)
        elif name in ("mod", "fmod"):
            self.steps(f"divide({first}, {rest[0]})", node)
        elif name in ("sin", "cos", "tan"):
            self.pace(f"{first} / {math.pi}", node)
        if name in EDGES:
            self.atom(EDGES[name].format(first), node)
        return f"{name}({', '.join([first, *rest])})"

    def _if(self, node: typed.If) -> str:
        if len(node.tests) == 1:
            result = self.fresh()
            with self.block(f"if {self.value(node.tests[0])}"):
                self.emit(f"{result} = {self.value(node.values[0])}")
            with self.block("else"):
                self.emit(f"{result} = {self.value(node.otherwise)}")
            return result
        # A flag keeps a long chain of else-ifs flat.
        result, undecided = self.temporary(self.default(node.type)), self.temporary("1")
        for test, value in zip(node.tests, node.values, strict=True):
            with self.block(f"if {undecided}"), self.block(f"if {self.value(test)}"):
                self.emit(f"{result} = {self.value(value)}")
                self.emit(f"{undecided} = 0")
        with self.block(f"if {undecided}"):
            self.emit(f"{result} = {self.value(node.otherwise)}")
        return result

    def _index(self, node: typed.Index) -> str:
        table = self._table(node.array)
        items = table or self.named(self.value(node.array))
        index = self.named(self.value(node.index))
        self.steps(index, node.index)
        count = len(typed.children(node.array)) if table else self.length(items)
        length = self.temporary(f"float({count})")
        outside = f"not ({index} >= 0.0 and {index} < {length})"
        self.refuse(outside, "index", node.place, node.array.place.text, index, length)
        return f"{table}[int({index})]" if table else self.item(items, f"int({index})", node.type)

    @contextmanager
    def each(self, domain: Expression, local: typed.Local) -> Iterator[str]:
        with ExitStack() as loop:
            if isinstance(domain, typed.Range):
                first, step, count = self._range(domain)
                item = f"{first} + float({loop.enter_context(self.counting(count))}) * {step}"
            else:
                item = loop.enter_context(self.members(self.named(self.value(domain)), local.type))
            self.emit(f"{self.local(local)} = {item}")
            yield self.local(local)

    def _range(self, node: typed.Range) -> tuple[str, str, str]:
        first, last, step = (self.named(self.value(e)) for e in (node.low, node.high, node.step))
        self.steps(f"divide({last} - {first}, {step})", node)
        if node.descending:
            texts = f"most({first}, {last})", f"least({first}, {last})", f"-abs({step})"
            first, last, step = map(self.temporary, texts)
        count = self.temporary(f"range_length({first}, {last}, {step})")
        self.refuse(f"{count} - {count} != 0.0", "range", node.place)
        self.refuse(f"{count} > {float(RANGE_LENGTH)}", "long", node.place)
        return first, step, f"int({count})"

    @contextmanager
    def _matches(self, former: typed.Former, stop: str = "", level: int = 0) -> Iterator[None]:
        if level < len(former.locals):
            with self.each(former.domains[level], former.locals[level]):
                with self._matches(former, stop, level + 1):
                    yield
                if stop:
                    with self.block(f"if {stop}"):
                        self.emit("break")
        elif former.test:
            with self.block(f"if {self.value(former.test)}"):
                yield
        else:
            yield

    def _collect(self, node: typed.Collection | typed.Range | typed.Former) -> str:
        items, kind = self.begin(node.type), node.type
        outermost = not self._held and bool(kind.element and kind.element.element)
        if outermost:
            self._held = self.temporary("0")
        if isinstance(node, typed.Collection) and (table := self._table(node)):
            with self.counting(str(len(node.items))) as index:
                self.add(items, f"{table}[{index}]", kind, False)
        elif isinstance(node, typed.Collection):
            for item in node.items:
                self.add(items, self._element(item, node), kind, len(node.items) == 1)
        elif isinstance(node, typed.Range):
            with self.each(node, typed.Local("", typed.NUMBER)) as number:
                self.add(items, number, kind, True)
        else:
            with self._matches(node):
                self.add(items, self._element(node.element, node), kind, _filters(node))
                if len(node.domains) > 1:
                    self.refuse(f"{self.length(items)} > {RANGE_LENGTH}", "long", node.place)
        if self._held and not outermost:
            # Sets and arrays inside one another multiply up.
            self.emit(f"{self._held} += {self.length(items)}")
            self.refuse(f"{self._held} > {RANGE_LENGTH}", "long", node.place)
        if outermost:
            self._held = ""
        return self.finish(items, kind)

    def _table(self, node: Expression) -> str | None:
        """A list of plain numbers becomes one constant, however long it is."""
        items = node.items if isinstance(node, typed.Collection) else ()
        numbers = [item.value for item in items if isinstance(item, typed.Constant)]
        plain = all(isinstance(number, float) and math.isfinite(number) for number in numbers)
        return (
            self.temporary(repr(tuple(numbers)))
            if plain and len(numbers) == len(items) > 1
            else None
        )

    def _element(self, node: Expression, of: Expression) -> str:
        if of not in self._kept:
            return self.owned(node)
        text = self.for_variable(node)
        if node.type.kind != "number" or isinstance(node, typed.Constant | typed.Read):
            return text
        subject, self.subject = self.subject, f"an item in {self.subject}"
        text = self.finite(text, node.place)
        self.subject = subject
        return text

    def _exists(self, node: typed.Quantifier) -> str:
        found = self.temporary("0")
        with self.each(node.domain, node.local), self.block(f"if {self.value(node.body)}"):
            self.emit(f"{found} = 1")
            self.emit("break")
        with self.block(f"if not {found}"):
            self.emit(f"{self.local(node.local)} = {self.default(node.local.type)}")
        return found

    def _extreme(self, node: typed.Quantifier) -> str:
        best, bound, empty = map(self.temporary, (self.default(node.type), "0.0", "1"))
        with self.each(node.domain, node.local) as item:
            key = self.named(self.value(node.body))
            high, low = (bound, key) if node.operator == "minel" else (key, bound)
            self.atom(f"1.0 if {empty} else {high} - {low}", node.body)
            with self.block(f"if {empty} or {high} > {low}"):
                self.emit(f"{best}, {bound}, {empty} = {item}, {key}, 0")
        if node.type.kind != "link":
            self.refuse(empty, "empty", node.place, node.operator)
        self.emit(f"{self.local(node.local)} = {best}")
        return best

    def _find(self, node: typed.Find) -> str:
        result, found = self.temporary(self.default(node.type)), self.temporary("0")
        with self._matches(node.former, found):
            self.emit(f"{result}, {found} = {self.value(node.former.element)}, 1")
        self.otherwise(f"not {found}", result, node.default, "find", node)
        return result

    def otherwise(
        self, test: str, result: str, fallback: Expression | None, trouble: Trouble, of: Expression
    ) -> None:
        if fallback is None:
            name = "choose" if isinstance(of, typed.Find) and of.random else "find"
            self.refuse(test, trouble, of.place, name if trouble == "find" else "reduce")
            return
        with self.block(f"if {test}"):
            self.emit(f"{result} = {self.value(fallback)}")

    def _reduce(self, node: typed.Reduce) -> str:
        total = self.local(node.total)
        self.emit(f"{total} = {self.value(node.start) if node.start else self.default(node.type)}")
        empty = self.temporary("0" if node.start else "1")
        with self.each(node.domain, node.item) as item:
            if not node.start:
                with self.block(f"if {empty}"):
                    self.emit(f"{total}, {empty} = {item}, 0")
                    self.emit("continue")
            self.emit(f"{total} = {self.value(node.step)}")
        if not node.start:
            self.otherwise(empty, total, node.empty, "empty", node)
        return self.temporary(total)

    def _narrow(self, node: typed.Narrow) -> str:
        link, shape = self.named(self.value(node.link)), self.layout.shapes[node.type.name]
        group = self.group_of(link)
        wrong = f"{link} and ({group} < {shape.first} or {group} >= {shape.last})"
        self.refuse(wrong, "narrow", node.place, node.type.name)
        return link

    def function(self, name: str, parameters: Sequence[str], result: str = "") -> str:
        return "\n".join([f"def {name}({', '.join(parameters)}){result}:", *self.lines, ""])


def _filters(former: typed.Former) -> bool:
    """Whether the former only picks from things that already differ."""
    domain, element = former.domains[0], former.element
    distinct = domain.type.kind == "set" or isinstance(domain, typed.Range)
    picks = isinstance(element, typed.LocalRead) and element.local is former.locals[0]
    return len(former.domains) == 1 and distinct and picks
