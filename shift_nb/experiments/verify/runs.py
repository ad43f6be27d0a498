"""Runs of the real simulator: the replay of a counterexample, and trials for the search."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from shift_nb.api import access
from shift_nb.api.world import World
from shift_nb.errors import ShiftWarning, SimulationError
from shift_nb.experiments.verify.distance import monitored
from shift_nb.experiments.verify.question import Question, Scenario

_SLICE_SECONDS = 0.1
# A run longer or shorter than these many seconds is not sampled at a world's default spacing.
_LONG, _SHORT = 100.0, 0.1
# Where a replay looks, in seconds after the expected time: `x = 5` holds only at that very moment.
_LOOKS = (0.0, 1.0)


@dataclass(frozen=True)
class Run:
    """A run of the model itself. It `breaks` if it ends in the condition or a broken invariant."""

    scenario: Scenario
    world: World | None
    breaks: bool
    error: SimulationError | None = None


@contextmanager
def _quietly() -> Iterator[None]:
    """A run's warnings would come once for every trial."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShiftWarning)
        yield


def _sampling(question: Question, span: float) -> dict[str, Any]:
    """The options that give a run of this length some thousands of samples."""
    if question.until and question.until < _SHORT:
        return {"method": "auto", "dt": question.until / 10_000}
    return {"record": 10 ** math.ceil(math.log10(span)) / 10_000} if span > _LONG else {}


def _pursue(question: Question, world: World, until: float, deadline: float, **goal: str) -> bool:
    while not access.run_until(world, until=until, seconds=_SLICE_SECONDS, **goal):
        if world.time >= until or math.isclose(world.time, until, rel_tol=1e-12):
            # The last slice may have ended among the transitions of that instant.
            return world.run_until(**goal, within=0)
        question.check_time(deadline)
    return True


def replay(question: Question, scenario: Scenario, expected: float, *, beyond: bool = True) -> Run:
    """Runs the model to the condition, if that holds by about the `expected` time."""
    world, last = None, math.inf if question.until is None else question.until
    try:
        with _quietly():
            world = question.world(scenario, None, **_sampling(question, expected))
            for look in _LOOKS if beyond else [0.0]:
                until = min(expected + look, last)
                if _pursue(question, world, until, question.deadline(), condition=question.never):
                    return Run(scenario, world, True)
    except SimulationError as error:
        return Run(
            scenario, world, "the invariant is false" in str(error).partition("\n")[0], error
        )
    return Run(scenario, world, False)


class Trials:
    """Tries scenarios. Keeps the `nearest`, the first that `broke` and the first that `failed`."""

    def __init__(self, question: Question) -> None:
        self.question = question
        self.horizon = _LONG if question.until is None else question.until
        self.count = 0
        self.nearest: tuple[float, float, Scenario] | None = None  # the distance, and when
        self.broke: Run | None = None
        self.failed: Run | None = None
        self._model, self._monitor = monitored(question.model, question.condition)

    def distance(self, scenario: Scenario, deadline: float) -> float:
        """How near the run comes to the condition; infinity if that cannot be told."""
        self.question.check_time(deadline)
        world, ended = None, True
        try:
            with _quietly():
                options = _sampling(self.question, self.horizon)
                world = self.question.world(scenario, self._model, **options)
                goal = f"{self._monitor}.met"
                ended = _pursue(self.question, world, self.horizon, deadline, state=goal)
            expected = world.time
        except SimulationError:
            # The measure may fail where the model does not, so the model has the last word.
            expected = self.horizon
        if ended:
            self.note(replay(self.question, scenario, expected))
        self.count += 1
        rows = world.trace(self._monitor) if world else None
        if rows is None or rows.empty:
            return math.inf
        best = rows["distance"].to_numpy().argmin()
        distance, time = (float(rows[column].iloc[best]) for column in ("distance", "time"))
        if self.nearest is None or distance < self.nearest[0]:
            self.nearest = distance, time, scenario
        return distance

    def note(self, run: Run) -> None:
        if run.breaks:
            self.broke = self.broke or run
        elif run.error:
            self.failed = self.failed or run
