"""Symbolic evaluation: a typed expression and the values of the cells in, a symbolic value out.

Every method takes `when`, the condition under which the simulator gets to that expression. It
decides whether a failure counts, and whether a random number is drawn.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any, Literal

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.functions import apply_function
from shift_nb.experiments.verify.population import Cell, Component, Inputs, Population, default
from shift_nb.experiments.verify.question import OutsideError
from shift_nb.experiments.verify.terms import (
    Choice,
    Items,
    Number,
    Truth,
    Value,
    any_of,
    both,
    compare,
    either,
    ite,
    negate,
    select,
)

LONGEST_RANGE = 1000
# As in the simulator, a range reaches an end that rounding puts just out of its reach.
_RANGE_SLACK = 1e-9

Create = Callable[[t.Create, list[Value], Truth], Component]


@dataclass
class Valuation:
    """The values of the cells at one moment, and the conditions under which reading them fails."""

    population: Population
    cells: dict[Cell, Value]
    failures: list[Truth] = field(default_factory=list)
    _defined: dict[Cell, tuple[Value, Truth] | None] = field(default_factory=dict)

    def put(self, cell: Cell, value: Value) -> None:
        self.cells[cell] = value
        self._defined.clear()

    def is_in(self, component: Component, *states: str) -> Truth:
        return self.cells[component, "state"].among(states)

    def is_live(self, component: Component) -> Truth:
        return negate(self.is_in(component, "exit"))

    def definitions(
        self, c: Component, variable: t.Variable
    ) -> Iterator[tuple[Truth, Component, Any]]:
        """When an equation or a connection defines the variable, in whose scope, and which."""
        if wire := self.population.connections.get((c, variable)):
            yield both(self.is_live(wire[0]), self.is_live(c)), *wire
        states: dict[t.Equation, list[str]] = {}
        for state in c.type.states:
            for equation in state.algebraic:
                if equation.variable is variable:
                    states.setdefault(equation, []).append(state.name)
        yield from ((self.is_in(c, *names), c, equation) for equation, names in states.items())

    def read(self, c: Component, variable: t.Variable, when: Truth) -> Value:
        cell = c, variable
        if cell not in self.cells:
            raise OutsideError("is read in a subtype, which lacks it", variable.place)
        if cell not in self._defined:
            self._defined[cell] = None
            outer, self.failures = self.failures, []
            cases = [
                (holds, Evaluator(self, owner).value(definition.value, holds))
                for holds, owner, definition in self.definitions(c, variable)
                if holds is not False
            ]
            self._defined[cell] = select(cases, self.cells[cell]), any_of(self.failures)
            self.failures = outer
        if (found := self._defined[cell]) is None:
            raise OutsideError("may be defined in terms of itself, through links", variable.place)
        self.failures.append(both(when, found[1]))
        return found[0]


@dataclass
class Evaluator:
    """Evaluates in the scope of `me`. `witnesses` has what the quantifiers so far have bound."""

    valuation: Valuation
    me: Component
    inputs: Inputs | None = None
    create: Create | None = None
    locals: dict[t.Local, Value] = field(default_factory=dict)
    witnesses: dict[t.Local, Value] = field(default_factory=dict)

    def fail(self, *conditions: Truth) -> None:
        self.valuation.failures.append(both(*conditions))

    def value(self, node: t.Expression, when: Truth) -> Value:
        self.valuation.population.check_time()
        if when is False:
            return default(node.type, node.place)
        result = self._value(node, when)
        if result is None:
            raise OutsideError("is not linear", node.place)
        if isinstance(result, float) and not math.isfinite(result):
            raise OutsideError("is not a finite number", node.place)
        return result

    def _value(self, node: t.Expression, when: Truth) -> Value:
        match node:
            case t.Constant(value=None):
                return default(node.type, node.place)
            case t.Constant():
                return Choice.of(node.value) if isinstance(node.value, str) else node.value
            case t.Self():
                return Choice.of(self.me)
            case t.LocalRead():
                return self.locals[node.local]
            case t.Read():
                cases = [
                    (holds, self.valuation.read(owner, node.variable, both(when, holds)))
                    for owner, holds in self.owners(node, when)
                ]
                return select(cases[:-1], cases[-1][1]) if cases else default(node.type, node.place)
            case t.InState():
                links = self.value(node.link, when).cases.items()
                return any_of(
                    both(holds, self.valuation.is_in(c, node.state)) for c, holds in links if c
                )
            case t.Components():
                members = self.valuation.population.of_type(node.of)
                return Items(
                    tuple((self.valuation.is_live(c), Choice.of(c)) for c in members), True
                )
            case t.Narrow():
                return self._narrow(node, when)
            case t.Arithmetic():
                return self._arithmetic(node, when)
            case t.Logic():
                return self._logic(node, when)
            case t.Compare():
                return self._compare(node, when)
            case t.Builtin():
                return self._builtin(node, when)
            case t.If():
                return self._if(node, when)
            case t.Let():
                values = [self.value(given, when) for given in node.values]
                self.locals.update(zip(node.locals, values, strict=True))
                return self.value(node.body, when)
            case t.Index():
                items, index = self.value(node.array, when), self.value(node.index, when)
                hits = self.locate(items, index, when)
                return _pick(hits, items, default(node.type, node.place))
            case t.Collection():
                entries = [(True, self.value(item, when)) for item in node.items]
                return Items((), node.type.kind == "set").plus(entries)
            case t.Range():
                return self._range(node, when)
            case t.Former():
                matches = self._matches(node, when, lambda: True)
                entries = [
                    (holds, self.value(node.element, both(when, holds))) for holds in matches
                ]
                return Items((), node.type.kind == "set").plus(entries)
            case t.Quantifier():
                return self._quantifier(node, when)
            case t.Find():
                return self._find(node, when)
            case t.Reduce():
                return self._reduce(node, when)
            case t.Create() if self.create:
                return Choice.of(
                    self.create(node, [self.value(v, when) for v in node.values], when)
                )
            case t.Create():
                raise OutsideError("creates a component after the setup", node.place)
            case t.Call():
                raise OutsideError("calls Python", node.place)
        raise OutsideError("is beyond the prover", node.place)

    def owners(self, node: t.Read, when: Truth) -> list[tuple[Component, Truth]]:
        """Whose variable it may be, and when."""
        if node.link is None:
            is_global = node.variable.role == "global"
            return [(self.valuation.population.top if is_global else self.me, True)]
        link = self.value(node.link, when)
        self.fail(when, link.among([None]))
        return [(c, holds) for c, holds in link.cases.items() if c]

    def locate(self, items: Items, index: Number, when: Truth) -> list[Truth]:
        """For each entry, whether the index, rounded down, is its own."""
        hits = [
            both(there, compare(">=", index, at), compare("<", index, terms.add(at, 1.0)))
            for (there, _), at in zip(items.entries, items.positions(), strict=False)
        ]
        self.fail(when, negate(any_of(hits)))
        return hits

    def _narrow(self, node: t.Narrow, when: Truth) -> Choice:
        link = self.value(node.link, when)
        fitting = {c: holds for c, holds in link.cases.items() if c and c.type.is_a(node.type.name)}
        self.fail(when, negate(link.among([None, *fitting])))
        return Choice({**fitting, None: negate(any_of(fitting.values()))})

    def _arithmetic(self, node: t.Arithmetic, when: Truth) -> Value:
        steps = list(zip(node.operators, node.operands[1:], strict=True))
        if steps[0][0] == "*" and _draw_in(node.operands[0]) and not _draws(steps[0][1]):
            total = self.value(steps[0][1], when)
            steps[0] = "*", node.operands[0]
        else:
            total = self.value(node.operands[0], when)
        for sign, operand in steps:
            if sign == "*" and self.inputs and (kind := _draw_in(operand)):
                total = self.inputs.draw(when, kind, total)
            else:
                total = self.combine(total, sign, self.value(operand, when), when)
            if total is None or (isinstance(total, float) and not math.isfinite(total)):
                break
        return total

    def combine(self, a: Value, sign: str, b: Value, when: Truth) -> Value | None:
        """None if the result is not linear."""
        if isinstance(a, Items):
            if sign == "+":
                return a.plus(b.entries)
            return a.keeping(b.contains if sign == "*" else lambda item: negate(b.contains(item)))
        if sign == "/":
            self.fail(when, compare("=", b, 0.0))
        return {"+": terms.add, "-": terms.subtract, "*": terms.multiply, "/": terms.divide}[sign](
            a, b
        )

    def _logic(self, node: t.Logic, when: Truth) -> Truth:
        result = self.value(node.operands[0], when)
        for operand in node.operands[1:]:
            if node.operator == "and":
                result = both(result, self.value(operand, both(when, result)))
            elif node.operator == "or":
                result = either(result, self.value(operand, both(when, negate(result))))
            else:
                result = negate(terms.equal(result, self.value(operand, when)))
        return result

    def _compare(self, node: t.Compare, when: Truth) -> Truth:
        left, right = self.value(node.left, when), self.value(node.right, when)
        if node.operator == "in":
            return right.contains(left)
        if node.operator in ("=", "/="):
            same = terms.equal(left, right)
            return same if node.operator == "=" else negate(same)
        return compare(node.operator, left, right)

    def _builtin(self, node: t.Builtin, when: Truth) -> Value:
        if self.inputs and (kind := _draw_in(node)):
            return self.inputs.draw(when, kind, 1.0)
        if node.name in ("time", "elapsed"):
            owner = self.valuation.population.top if node.name == "time" else self.me
            return self.valuation.cells[owner, node.name]
        arguments = [self.value(argument, when) for argument in node.arguments]
        if node.name == "not":
            return negate(arguments[0])
        if node.name == "size":
            return arguments[0].positions()[-1]
        return apply_function(node.name, arguments)

    def _if(self, node: t.If, when: Truth) -> Value:
        cases = []
        for test, value in zip(node.tests, node.values, strict=True):
            holds = self.value(test, when)
            cases.append((holds, self.value(value, both(when, holds))))
            when = both(when, negate(holds))
        return select(cases, self.value(node.otherwise, when))

    def _range(self, node: t.Range, when: Truth) -> Items:
        first, last, step = (self.value(part, when) for part in (node.low, node.high, node.step))
        if not all(isinstance(part, float) for part in (first, last, step)) or step == 0:
            raise OutsideError("is a range whose length is not fixed", node.place)
        if node.descending:
            first, last, step = max(first, last), min(first, last), -abs(step)
        steps = (last - first) / step + _RANGE_SLACK
        if not abs(steps) < LONGEST_RANGE:
            raise OutsideError(f"has more than {LONGEST_RANGE} numbers", node.place)
        return Items(tuple((True, first + i * step) for i in range(math.floor(steps) + 1)), False)

    def _matches(
        self, node: t.Former, when: Truth, going: Callable[[], Truth], level: int = 0
    ) -> Iterator[Truth]:
        """Binds the former's names to each combination in turn, and gives whether it passes."""
        if level == len(node.locals):
            yield self.value(node.test, both(when, going())) if node.test else True
            return
        for there, item in self.value(node.domains[level], both(when, going())).entries:
            self.locals[node.locals[level]] = item
            for holds in self._matches(node, both(when, there), going, level + 1):
                yield both(there, holds)

    def _quantifier(self, node: t.Quantifier, when: Truth) -> Value:
        nothing = default(node.local.type, node.place)
        found, best, bound = False, nothing, 0.0
        for there, item in self.value(node.domain, when).entries:
            self.locals[node.local] = item
            if node.operator == "exists":
                reached = both(there, negate(found))
                body = self.value(node.body, both(when, reached))
                better, found = both(reached, body), either(found, both(there, body))
            else:
                key = self.value(node.body, both(when, there))
                beats = compare("<" if node.operator == "minel" else ">", key, bound)
                better, found = both(there, either(negate(found), beats)), either(found, there)
                bound = ite(better, key, bound)
            best = ite(better, item, best)
        self.witnesses[node.local] = ite(when, best, self.witnesses.get(node.local, nothing))
        if node.operator != "exists" and node.type.kind != "link":
            self.fail(when, negate(found))
        return found if node.operator == "exists" else best

    def _find(self, node: t.Find, when: Truth) -> Value:
        cases: list[tuple[Truth, Value]] = []

        def unfound() -> Truth:
            return negate(any_of(holds for holds, _ in cases))

        if node.random:
            assert self.inputs is not None
            among = self.value(node.former, when)
            chosen = self.inputs.choose(when, among)
            cases += zip(chosen, (item for _, item in among.entries), strict=True)
        else:
            for holds in self._matches(node.former, when, unfound):
                cases.append((holds, self.value(node.former.element, both(when, holds, unfound()))))
        return select(cases, self._fallback(node, node.default, both(when, unfound())))

    def _fallback(self, node: t.Expression, given: t.Expression | None, when: Truth) -> Value:
        if given is None:
            self.fail(when)
        return self.value(given, when) if given else default(node.type, node.place)

    def _reduce(self, node: t.Reduce, when: Truth) -> Value:
        started: Truth = node.start is not None
        total = self.value(node.start, when) if node.start else default(node.type, node.place)
        for there, item in self.value(node.domain, when).entries:
            self.locals.update({node.total: total, node.item: item})
            stepped = self.value(node.step, both(when, there, started))
            total = ite(there, ite(started, stepped, item), total)
            started = either(started, there)
        return ite(started, total, self._fallback(node, node.empty, both(when, negate(started))))


def _pick(hits: list[Truth], items: Items, otherwise: Value) -> Value:
    """A miss is a failure, so the last entry may stand in for it."""
    cases = [
        (hit, item) for hit, (_, item) in zip(hits, items.entries, strict=True) if hit is not False
    ]
    return select(cases[:-1], cases[-1][1]) if cases else otherwise


def _draw_in(node: t.Expression) -> Literal["uniform", "logarithm"] | None:
    """Recognises random(), and log(1 - random()), of which exponential(...) is made."""
    match node:
        case t.Builtin(name="random"):
            return "uniform"
        case t.Builtin(name="log", arguments=[t.Arithmetic(operators=["-"]) as inner]):
            one, drawn = inner.operands
            if isinstance(one, t.Constant) and one.value == 1 and _draw_in(drawn) == "uniform":
                return "logarithm"
    return None


def _draws(node: t.Expression) -> bool:
    return any(_draw_in(n) or (isinstance(n, t.Find) and n.random) for n in t.walk(node))
