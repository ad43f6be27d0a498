"""Notices transitions that would never end."""

from __future__ import annotations

import numpy as np

from shift_nb.engine import tolerances as limits
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.clock import Clock
from shift_nb.engine.faults import Fault
from shift_nb.engine.recording.recorder import Log
from shift_nb.errors import SimulationError, ZenoError

# After this many transitions the instant's population is noted.
FIRST_LOOK = 1000
# An instant may add this many components to those for which it gets an allowance.
NEWCOMERS = 100_000
RECENT = 64

AT_ONE_INSTANT = (
    "Each transition leaves a guard true. Let its action or its new state make the guard false, "
    "as `and v < 0` does for a bounce, or leave a gap between thresholds that switch to and fro."
)
EVER_CLOSER = (
    "Add a state that ends the sequence, such as resting when the speed is small, or leave a gap "
    "between the thresholds that switch to and fro."
)


class Zeno:
    def __init__(self, study: Study, clock: Clock, log: Log) -> None:
        self.moves, self.clock, self.log = study.moves, clock, log
        self.interval = min(limits.ZENO_INTERVAL, limits.ZENO_INTERVAL_IN_STEPS * clock.dt)
        self.forget()

    def forget(self) -> None:
        self.begin_instant()
        self.instants, self.stuck, self.since, self.groups = 0, 0, self.clock.now, self.log.groups

    def begin_instant(self) -> None:
        self.count = 0  # participants since time last passed
        self.due = FIRST_LOOK

    def look(self, population: int, creating: int) -> None:
        """Call when `count` has reached `due`."""
        if self.due == FIRST_LOOK:
            self.population, self.creating = population, creating
        self.due = self.count + limits.ZENO_ALONE // 10
        if self.count <= limits.ZENO_ALONE + 2 * self.population:
            return
        crowd = max(self.population, min(population, self.population + NEWCOMERS))
        ids = self.log.rows(self.count)[:, 2].astype(np.int64)
        most = max(np.bincount(ids - ids.min()).max(), creating - self.creating)
        alone = most > limits.ZENO_ALONE + 2 * self.population
        if alone or self.count > limits.ZENO_TOGETHER + limits.ZENO_ALLOWANCE * crowd:
            complaint = f"{self.count:,} transitions were taken with no time passing"
            raise self._error(complaint, AT_ONE_INSTANT)

    def instant(self) -> SimulationError | None:
        """Call when the kernel has stopped for an event."""
        self.begin_instant()
        self.instants += 1
        self.stuck += self.clock.k.stuck
        if self.instants < limits.ZENO_INSTANTS:
            return None
        span, groups = self.clock.now - self.since, self.log.groups - self.groups
        stuck = self.stuck == self.instants
        self.forget()
        if span > limits.ZENO_INSTANTS * self.interval and not stuck:
            return None
        if not groups:
            return ZenoError(
                f"at time {self.clock.now:.10g}, a guard keeps turning true and false while no "
                "time passes. A function in a guard must give equal results for equal arguments."
            )
        recent = self.log.rows(min(groups, limits.ZENO_INSTANTS))
        if len(set(recent[:, 2].tolist())) > len(recent) // 4 and span > 0:
            return None  # a crowd that happens to switch at nearly the same time
        complaint = f"the last {limits.ZENO_INSTANTS:,} events took only {span:.2g} s together"
        return self._error(f"transitions come ever faster: {complaint}", EVER_CLOSER)

    def _error(self, complaint: str, hint: str) -> SimulationError:
        recent = self.log.rows(RECENT)[:, 2:].astype(int).tolist()
        cycle = {code: id_ for id_, code in recent}
        steps = []
        for code, id_ in cycle.items():
            group, transition = self.moves.in_order[code]
            who = f"{group.shape.type.name} {id_}"
            line = transition.place.line
            steps.append(f"{who}: {group.state.name} -> {transition.target} (line {line})")
        listing = "".join(f"\n    {step}" for step in steps[:8]) + "\n    ..." * (len(steps) > 8)
        fault = Fault(who, id_, f"{complaint}. The cycle is:{listing}", transition.place, hint)
        self.forget()
        return fault.error(self.clock.now, ZenoError)
