"""A model as a transition system over the real numbers: a start, jumps, delays and bad states.

`prove` passes in a question. A model that cannot be written so raises OutsideError. Where the
simulator's next move is not certain, the system allows each possibility, so that it has at least
the simulator's runs.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any

import z3

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.actions import apply_writes, run_defines, set_up, writes_of
from shift_nb.experiments.verify.collective import Collective, Rules
from shift_nb.experiments.verify.evaluate import Evaluator, Valuation
from shift_nb.experiments.verify.population import Cell, Component, Inputs, Population, default
from shift_nb.experiments.verify.question import OutsideError, Question, expressions_in
from shift_nb.experiments.verify.storage import Storage, Stored
from shift_nb.experiments.verify.terms import (
    Choice,
    Items,
    Truth,
    Value,
    all_of,
    any_of,
    both,
    compare,
    either,
    ite,
    negate,
)
from shift_nb.experiments.verify.urgency import Delay, GuardError

# `x > 5` has no first moment, so it is taken at most this many seconds after x is 5. With an
# `until` it is kept between these shares of that, of which the first is above the simulator's.
OVERSHOOT = 1e-9
LEAST_OVERSHOOT, MOST_OVERSHOOT = 1e-13, 1e-9

Names = list[tuple[Any, Any]]  # unknowns, each with the copy that stands for it
_Move = tuple[Component, t.Transition]


@dataclass(frozen=True)
class Step:
    """If `condition` holds of the state and the inputs, the state can become `results`.

    `usual` narrows that to what the simulator nearly always does at a tie.
    """

    inputs: Inputs
    condition: Any
    results: list[Any]
    duration: Any
    usual: Truth = True

    def between(self, before: Names, after: Names) -> tuple[Any, Names]:
        """The step as a formula of two copies of the state, and all the names that it was given."""
        names = before + renamed(self.inputs.unknowns)
        # One substitution for all the results, since each is slow.
        whole = z3.Function("step", *(x.sort() for x in self.results), self.condition.sort())
        formula = z3.And(self.condition, whole(*self.results))
        condition, results = (z3.substitute(formula, *names) if names else formula).children()
        pairs = zip(after, results.children(), strict=True)
        return z3.And([condition, *(new == result for (_, new), result in pairs)]), names


def renamed(unknowns: list[Any]) -> Names:
    return [(each, z3.FreshConst(each.sort())) for each in unknowns]


class System:
    """`bad` holds where the condition does, an invariant is broken, or the simulator would fail."""

    def __init__(self, question: Question, context: z3.Context, cancelled: threading.Event) -> None:
        self.question, self.context = question, context
        program = question.model.program
        self.population = Population(Component(-1, program.top), program, cancelled)
        inputs = Inputs(context, "start")
        self.parameters = {name: inputs.fresh() for name in question.ranges}
        for name, (low, high) in question.ranges.items():
            value = self.parameters[name]
            inputs.constraints += compare(">=", value, low), compare("<=", value, high)
        fixed = {name: _constant(value) for name, value in question.fixed.items()}
        first = set_up(self.population, fixed | self.parameters, inputs)

        self._storage = Storage(context, self.population, self._symbols())
        self._stored = dict(self._store(first))
        self._failed = self._storage.scalar("failed", z3.Bool).value
        self.state = self._storage.unknowns
        self.cells = first.cells | {cell: each.value for cell, each in self._stored.items()}
        self.start = self._step(inputs, True, first.cells, first.failures)

        now = Valuation(self.population, self.cells)
        self._rules = Rules(now, context)
        self._collectives = self._rules.candidates()
        enabled, scopes = self._enabled(now)
        broken = both(negate(any_of(enabled)), self._invariant_broken(now))
        holds = Evaluator(now, self.population.top).value(question.condition, True)
        self.bad = terms.term(either(holds, broken, self._failed, *now.failures), context)
        self.steps = [self._jump(enabled, scopes), self._delay(any_of(enabled))]

    def _symbols(self) -> list[str | None]:
        nodes = [*expressions_in(self.population.program), *t.walk(self.question.condition)]
        values = [node.value for node in nodes if isinstance(node, t.Constant)]
        values += self.question.fixed.values()
        return [None, *dict.fromkeys(value for value in values if isinstance(value, str))]

    def _store(self, first: Valuation) -> Iterator[tuple[Cell, Stored]]:
        """Only the cells that can change, or differ between runs, need unknowns."""
        components, storage = self.population.components, self._storage
        transitions = [each for c in components for each in c.type.transitions]
        written = {
            a.target.variable for each in transitions for a in each.action.assigns if a.target
        }
        nodes = [*expressions_in(self.population.program), *t.walk(self.question.condition)]
        timed = self.question.until is not None or _uses("time", nodes)
        for (c, key), initial in first.cells.items():
            if isinstance(key, t.Variable):
                flows = any(e.variable is key for s in c.type.states for e in s.differential)
                ends = self._may_lose_definition(c, key)
                if key in written or flows or ends or not terms.is_known(initial):
                    yield (c, key), storage.variable(key, key.type, initial)
            elif key == "state":
                states = [c.type.states[0].name, *(each.target for each in c.type.transitions)]
                yield (c, key), storage.choice(key, list(dict.fromkeys(states)))
            elif timed if key == "time" else _waits(c):
                yield (c, key), storage.scalar(key, z3.Real)

    def _may_lose_definition(self, c: Component, variable: t.Variable) -> bool:
        if wire := self.population.connections.get((c, variable)):
            return any(
                each.target == "exit" for end in (c, wire[0]) for each in end.type.transitions
            )
        defining = {s.name for s in c.type.states for e in s.algebraic if e.variable is variable}
        return any(x.target not in defining and defining & {*x.sources} for x in c.type.transitions)

    def _step(
        self,
        inputs: Inputs,
        condition: Truth,
        cells: dict[Cell, Value],
        failures: list[Truth],
        duration: Any = 0.0,
    ) -> Step:
        self._storage.overflows.clear()
        results = [part for cell, each in self._stored.items() for part in each.encode(cells[cell])]
        results.append(either(*failures, *self._storage.overflows))
        whole, duration, *results = (
            z3.simplify(terms.term(each, self.context))
            for each in (both(condition, *inputs.constraints), duration, *results)
        )
        return Step(inputs, whole, results, duration)

    def _enabled(self, valuation: Valuation) -> tuple[list[Truth], dict[_Move, Evaluator]]:
        """Whether each collective transition can be taken, and what each guard has bound."""
        ready, scopes = {}, {}
        for c in self.population.components:
            for transition in c.type.transitions:
                scope = scopes[c, transition] = Evaluator(valuation, c)
                there = valuation.is_in(c, *transition.sources)
                guard = scope.value(transition.guard, there) if transition.guard else True
                ready[c, transition] = both(there, guard)
        enabled = [
            both(each.linked, *(ready[c, option.transition] for c, option in each.parts.items()))
            for each in self._collectives
        ]
        return enabled, scopes

    def _invariant_broken(self, now: Valuation) -> Truth:
        return any_of(
            both(there, negate(Evaluator(now, c).value(state.invariant, there)))
            for c in self.population.components
            for state in c.type.states
            if state.invariant and (there := now.is_in(c, state.name)) is not False
        )

    def _taken(self, enabled: list[Truth], inputs: Inputs) -> Iterator[tuple[Collective, Truth]]:
        """Whether each is the one taken: the oldest component's, by its first transition."""
        earlier: Truth = False
        pick = inputs.fresh()
        pairs = zip(self._collectives, enabled, strict=True)
        for _, group in groupby(pairs, lambda p: (p[0].root, p[0].parts[p[0].root].transition)):
            rivals = list(group)
            for number, (collective, possible) in enumerate(rivals):
                self.population.check_time()
                beaten = any_of(both(self._rules.precedes(x, collective), can) for x, can in rivals)
                picked = pick == number if rivals[1:] else True
                yield collective, both(possible, negate(earlier), negate(beaten), picked)
            earlier = either(earlier, *(possible for _, possible in rivals))

    def _jump(self, enabled: list[Truth], guards: dict[_Move, Evaluator]) -> Step:
        inputs, old = Inputs(self.context, "jump"), Valuation(self.population, self.cells)
        taken = list(self._taken(enabled, inputs))
        moves = []
        for (c, transition), guard in guards.items():
            ways = [(x.parts[c], when) for x, when in taken if c in x.parts]
            ways = [(option, when) for option, when in ways if option.transition is transition]
            scope = Evaluator(old, c, inputs)
            for local in transition.witnesses:
                scope.locals[local] = guard.witnesses.get(
                    local, default(local.type, transition.place)
                )
            for index, label in enumerate(transition.labels):
                if label.local:
                    members = [(when, Choice.of(option.chosen[index])) for option, when in ways]
                    scope.locals[label.local] = terms.select(members, Choice.of(None))
            if (when := any_of(when for _, when in ways)) is not False:
                moves.append((scope, transition, when))
        for scope, transition, when in moves:
            run_defines(scope, transition.action, when)
        writes = [w for scope, each, when in moves for w in writes_of(scope, each.action, when)]

        cells = dict(self.cells)
        for scope, transition, when in moves:
            if not transition.stays:
                state, clock = (scope.me, "state"), (scope.me, "elapsed")
                cells[state] = ite(when, Choice.of(transition.target), cells[state])
                cells[clock] = ite(when, 0.0, cells[clock])
        self._carry(old, cells)
        apply_writes(old, cells, writes)
        return self._step(inputs, any_of(when for _, when in taken), cells, old.failures)

    def _carry(self, old: Valuation, cells: dict[Cell, Value]) -> None:
        """A variable whose definition ends keeps its last value."""
        new = Valuation(self.population, cells)
        for c, key in self._stored:
            if isinstance(key, t.Variable) and self._may_lose_definition(c, key):
                before, after = (any_of(d[0] for d in v.definitions(c, key)) for v in (old, new))
                ends = both(before, negate(after))
                cells[c, key] = ite(ends, old.read(c, key, ends), cells[c, key])

    def _delay(self, must_jump: Truth) -> Step:
        inputs, delay = Inputs(self.context, "delay"), Delay(z3.Real("elapsed", self.context))
        length, overshoot = inputs.fresh(), inputs.fresh()
        moving, failures = self._flow(delay)
        later = Valuation(self.population, moving)
        allowed, opening, strict = [negate(must_jump)], [], []
        for collective, guard in zip(self._collectives, self._enabled(later)[0], strict=True):
            self.population.check_time()
            if not delay.moves(guard):
                continue
            try:
                allowed.append(negate(delay.holds_for_a_while_before(guard, length)))
            except GuardError as error:
                place = collective.parts[collective.root].transition.place
                raise OutsideError(str(error), place) from None
            opens = both(negate(guard), delay.just_after(guard))
            if self._rules.is_possible(opens):
                opening.append(delay.at(opens, length))
                strict.append(both(opening[-1], delay.at(guard, length + overshoot)))
        total = length + overshoot if strict else length
        span = self.question.until or 1.0
        most = min(max(OVERSHOOT, LEAST_OVERSHOOT * span), MOST_OVERSHOOT * span)
        passes = both(overshoot > 0, compare("<=", overshoot, most), any_of(strict))
        allowed += length >= 0, total > 0, either(overshoot == 0, passes)
        if self.question.until is not None:
            clock = self.cells[self.population.top, "time"]
            allowed.append(compare("<=", clock + length, self.question.until))
        cells = {cell: delay.at(v, total) if z3.is_expr(v) else v for cell, v in moving.items()}
        step = self._step(inputs, all_of(allowed), cells, failures, total)
        return replace(step, usual=either(overshoot > 0, negate(any_of(opening))))

    def _flow(self, delay: Delay) -> tuple[dict[Cell, Value], list[Truth]]:
        """The cells as time passes, and when working out a rate fails."""
        now = Valuation(self.population, self.cells)
        cells = dict(self.cells)
        equations: dict[tuple[Component, t.Equation], list[str]] = {}
        for c in self.population.components:
            for state in c.type.states:
                for equation in state.differential:
                    equations.setdefault((c, equation), []).append(state.name)
        for (c, equation), states in equations.items():
            there, cell = now.is_in(c, *states), (c, equation.variable)
            change = terms.multiply(Evaluator(now, c).value(equation.value, there), delay.elapsed)
            if change is None:
                raise OutsideError("has a rate that is not constant", equation.place)
            cells[cell] = ite(there, terms.add(self.cells[cell], change), cells[cell])
        for c, key in self._stored:
            if key in ("time", "elapsed"):
                cells[c, key] = self.cells[c, key] + delay.elapsed
        later = Valuation(self.population, cells)
        for (c, equation), states in equations.items():
            if delay.moves(Evaluator(later, c).value(equation.value, now.is_in(c, *states))):
                raise OutsideError("has a rate that changes within a state", equation.place)
        return cells, now.failures


def _uses(name: str, nodes: Any) -> bool:
    return any(isinstance(node, t.Builtin) and node.name == name for node in nodes)


def _waits(c: Component) -> bool:
    return any(each.guard and _uses("elapsed", t.walk(each.guard)) for each in c.type.transitions)


def _constant(value: Any) -> Value:
    """A value that Python gave for a global."""
    if isinstance(value, list | tuple):
        return Items(tuple((True, _constant(item)) for item in value), isinstance(value, tuple))
    return value if isinstance(value, bool | float) else Choice.of(value)
