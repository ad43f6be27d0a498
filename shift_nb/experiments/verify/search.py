"""Looks for a run that meets the condition, by driving down how near the runs come to it.

A point of the unit cube stands for a scenario: a coordinate for each global that varies, and if the
model draws random numbers, one for each of the first few and one for the seed of the rest.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import suppress
from random import Random

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify.distance import FAR
from shift_nb.experiments.verify.question import Scenario, expressions_in
from shift_nb.experiments.verify.runs import Trials

STEERED_DRAWS = 8
RUNS_A_DIMENSION, MOST_RUNS = 300, 2000
_SAMPLES = 21
_HIGHEST_DRAW = 1 - 1e-6


class _FinishedError(Exception):
    """Leaves an optimiser."""


class Search:
    def __init__(self, trials: Trials) -> None:
        self.trials, self._ranges = trials, trials.question.ranges
        self._draws = any(
            (isinstance(n, t.Builtin) and n.name == "random")
            or (isinstance(n, t.Find) and n.random)
            for n in expressions_in(trials.question.model.program)
        )
        self._dimensions = len(self._ranges) + (STEERED_DRAWS + 1) * self._draws
        self._tried: dict[tuple[float, ...], float] = {}
        self._deadline = math.inf

    def _scenario(self, point: Sequence[float]) -> Scenario:
        values = {
            name: min(max(low * (1 - share) + high * share, low), high)
            for (name, (low, high)), share in zip(self._ranges.items(), point, strict=False)
        }
        if not self._draws:
            return Scenario(values)
        *draws, seed = point[len(values) :]
        return Scenario(values, tuple(min(u, _HIGHEST_DRAW) for u in draws), int(seed * 2**31))

    def _objective(self, given: Sequence[float]) -> float:
        point = tuple(min(max(float(share), 0.0), 1.0) for share in given)
        if point not in self._tried:
            distance = self.trials.distance(self._scenario(point), self._deadline)
            # The logarithm keeps FAR from swamping the optimisers' comparisons.
            self._tried[point] = math.log1p(min(distance, FAR**2))
        if self.trials.broke or len(self._tried) >= min(
            MOST_RUNS, RUNS_A_DIMENSION * self._dimensions
        ):
            raise _FinishedError
        return self._tried[point]

    def sample(self, deadline: float) -> None:
        """A few runs: the middle, both ends, and some at random."""
        self._deadline, random = deadline, Random(0)
        points = [[share] * self._dimensions for share in (0.5, 0.0, 1.0)]
        points += [[random.random() for _ in range(self._dimensions)] for _ in range(_SAMPLES)]
        with suppress(_FinishedError, TimeoutError):
            for point in points:
                self._objective(point)

    def optimise(self, deadline: float) -> None:
        """DIRECT covers the cube, Nelder-Mead follows the best lead, then evolution goes on."""
        from scipy import optimize

        self.sample(deadline)
        if self.trials.broke or not self._dimensions or not self._tried:
            return
        cube = [(0.0, 1.0)] * self._dimensions
        share = min(MOST_RUNS, RUNS_A_DIMENSION * self._dimensions) // 3
        with suppress(_FinishedError, TimeoutError):
            if not self._draws:
                optimize.direct(self._objective, cube, maxfun=share, locally_biased=False)
                best = min(self._tried, key=self._tried.__getitem__)
                options = {"maxfev": share, "xatol": 1e-9, "fatol": 1e-12}
                optimize.minimize(
                    self._objective, best, method="Nelder-Mead", bounds=cube, options=options
                )
            optimize.differential_evolution(
                self._objective,
                cube,
                seed=0,
                popsize=5 if self._draws else 15,
                tol=0,
                atol=-1,
                polish=False,
            )
