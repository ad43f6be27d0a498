"""Asks z3 whether the bad states of a `System` can be reached, and how.

Its Horn-clause engine, Spacer, looks for an inductive invariant, which the ordinary solver then
checks. A counterexample comes from unrolling the steps. `verification` is the caller.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from random import Random
from typing import Any, TypeVar

import z3

from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.question import Question, Scenario
from shift_nb.experiments.verify.system import Names, Step, System, renamed

T = TypeVar("T")

_POLL_SECONDS = 0.05
# How many counterexamples of one length are offered, and how many steps longer than the first.
_VARIANTS, _PATIENCE = 3, 24


class Prover:
    """Each call works on another thread, so that this one can show progress and be interrupted.

    A call raises TimeoutError at its `deadline`.
    """

    def __init__(self, question: Question) -> None:
        self._question = question
        self._context, self._cancelled = z3.Context(), threading.Event()

    def _watched(self, work: Callable[[], T], deadline: float) -> T:
        self._cancelled.clear()
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(work)
            try:
                while wait([future], _POLL_SECONDS).not_done:
                    self._question.check_time(deadline)
            finally:
                while not future.done():
                    self._cancelled.set()
                    self._context.interrupt()
                    wait([future], _POLL_SECONDS)
        return future.result()

    def encode(self, deadline: float) -> None:
        """Raises OutsideError for a model that cannot be proved."""
        question, context = self._question, self._context
        self._system = self._watched(lambda: System(question, context, self._cancelled), deadline)

    def is_safe(self, deadline: float) -> bool | None:
        """None if z3 gives up."""
        return self._watched(self._solve, deadline)

    def counterexamples(self, deadline: float) -> Iterator[tuple[Scenario, float]]:
        """A few short ways to a bad state, each with the time at which it gets there."""
        found = self._unroll()
        while each := self._watched(lambda: next(found, None), deadline):
            yield each

    def _solver(self, logic: str = "") -> Any:
        solver = z3.SolverFor(logic, self._context) if logic else z3.SimpleSolver(self._context)
        solver.set(ctrl_c=False)
        return solver

    def _check(self, solver: Any, *assumptions: Any) -> Any:
        self._system.population.check_time()
        return solver.check(*assumptions)

    def _solve(self) -> bool | None:
        system, state = self._system, self._system.state
        reachable = z3.Function("reachable", *(x.sort() for x in state), z3.BoolSort(self._context))
        solver = self._solver("HORN")
        for step in (system.start, *system.steps):
            before = [] if step is system.start else [reachable(*state)]
            rule = z3.Implies(z3.And([*before, step.condition]), reachable(*step.results))
            solver.add(z3.ForAll([*state, *step.inputs.unknowns], rule))
        solver.add(z3.ForAll(state, z3.Not(z3.And(reachable(*state), system.bad))))
        answer = self._check(solver)
        if answer != z3.sat:
            return False if answer == z3.unsat else None
        return self._is_proof(solver.model().eval(reachable(*state))) or None

    def _is_proof(self, invariant: Any) -> bool:
        """Whether it holds at the start, is kept by every step, and excludes the bad states."""
        system = self._system
        breaches = [z3.And(invariant, system.bad)]
        for step in (system.start, *system.steps):
            after = z3.substitute(invariant, *zip(system.state, step.results, strict=True))
            before = [] if step is system.start else [invariant]
            breaches.append(z3.And([*before, step.condition, z3.Not(after)]))
        solver = self._solver()
        solver.add(z3.Or(breaches))
        return bool(self._check(solver) == z3.unsat)

    def _unroll(self) -> Iterator[tuple[Scenario, float]]:
        system, solver, random = self._system, self._solver(), Random(0)
        path: list[tuple[Step, Any, Names]] = []  # each possible step, whether taken, its names
        state: Names = []
        usual = z3.FreshBool(ctx=self._context)
        patience = math.inf
        while patience > 0:
            steps = system.steps if path else [system.start]
            following = renamed(system.state)
            jumps = z3.FreshBool(ctx=self._context)
            if len(path) > 1:  # two delays in a row make one
                solver.add(z3.Or(jumps, path[-2][1]))
            for step, taken in zip(steps, (jumps, z3.Not(jumps)), strict=False):
                formula, names = step.between(state, following)
                solver.add(z3.Implies(taken, formula))
                narrower = z3.substitute(terms.term(step.usual, self._context), *names or following)
                solver.add(z3.Implies(z3.And(taken, usual), narrower))
                path.append((step, taken, names))
            if not state:
                solver.add(jumps)
            state = following
            bad = z3.FreshBool(ctx=self._context)
            solver.add(bad == z3.substitute(system.bad, *state))
            # The shortest ways may all hang on a tie, so longer ones get their turn.
            patience -= 1
            goals = [z3.And(bad, usual), *[bad] * (patience == math.inf)]
            if (
                goal := next((g for g in goals if self._check(solver, g) == z3.sat), None)
            ) is not None:
                patience = min(patience - _PATIENCE / 4, _PATIENCE)
                for _ in range(_VARIANTS):
                    yield self._scenario(self._away_from_ties(solver, goal, path, random), path)

    def _away_from_ties(self, solver: Any, bad: Any, path: list[Any], random: Random) -> Any:
        """Another solution. z3's own lie on boundaries, where rounding may go the other way."""
        wishes = [bad]
        if self._check(solver, *wishes) != z3.sat:
            raise TimeoutError
        model = solver.model()
        free = list(self._free(path))
        # A wish may change who moves when, and with that which numbers are drawn.
        while drawn := next((x for x in free if z3.is_true(model.eval(x[0], True))), None):
            free = [each for each in free if each is not drawn]
            _, value, low, width = drawn
            # Anywhere in the range at first, and then ever nearer to either end.
            shares = [random.random() / 4**tries for tries in range(6)]
            for share in (x for each in shares for x in (each, 1 - each)):
                wish = value == low + width * terms.term(round(share, 7), self._context)
                if self._check(solver, *wishes, wish) == z3.sat:
                    wishes.append(wish)
                    model = solver.model()
                    break
        return model

    def _free(self, path: list[Any]) -> Iterator[tuple[Any, Any, Any, Any]]:
        """Each varying global and uniform draw: when it counts, its value, low end and width."""
        for name, (low, high) in self._question.ranges.items():
            x = z3.substitute(self._system.parameters[name], *path[0][2])
            yield terms.term(True, x.ctx), x, terms.term(low, x.ctx), terms.term(high - low, x.ctx)
        for step, taken, names in path:
            for draw in (each for each in step.inputs.draws if each.kind == "uniform"):
                when, value, scale = (
                    z3.substitute(terms.term(each, self._context), *names)
                    for each in (draw.when, draw.value, draw.scale)
                )
                yield z3.And(taken, when), value, 0, scale

    def _scenario(self, model: Any, path: list[Any]) -> tuple[Scenario, float]:
        def evaluate(value: Any, names: Names) -> Any:
            result = model.eval(z3.substitute(terms.term(value, self._context), *names), True)
            return z3.is_true(result) if z3.is_bool(result) else float(result.as_fraction())

        draws, time = [], 0.0
        for step, taken, names in path:
            if z3.is_true(model.eval(taken, True)):
                time += evaluate(step.duration, names)
                for draw in step.inputs.draws:
                    if evaluate(draw.when, names):
                        draws.append(
                            draw.number(evaluate(draw.value, names), evaluate(draw.scale, names))
                        )
        values = {name: evaluate(x, path[0][2]) for name, x in self._system.parameters.items()}
        return Scenario(values, tuple(draws)), time
