"""Notices transitions that would never end."""

from __future__ import annotations

import numpy as np

from shift_nb.engine import tolerances as limits
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel.run import FIRST_LOOK
from shift_nb.engine.kernel.state.kernel import Method
from shift_nb.engine.recording.log import Log
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.errors import SimulationError, ZenoError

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
    """The kernel counts, and stops for a look now and then."""

    def __init__(self, host: KernelHost, log: Log) -> None:
        self.moves, self.run, self.log, self.k = host.info.moves, host.k.run, log, host.k
        self.population = self.creating = 0
        self.forget()

    def forget(self) -> None:
        self.run.participants, self.run.participants_limit = 0, FIRST_LOOK
        self.run.instants = self.run.stuck_instants = 0
        self.since, self.span, self.shrinking = self.run.shown, 0.0, 0

    def look_at_instant(self) -> None:
        """When `participants` has reached its limit."""
        run, count, population = self.run, self.run.participants, self.k.store.live
        if run.participants_limit == FIRST_LOOK:
            self.population, self.creating = population, run.creating
        run.participants_limit = count + limits.ZENO_ALONE // 10
        if count <= limits.ZENO_ALONE + 2 * self.population:
            return
        crowd = max(self.population, min(population, self.population + NEWCOMERS))
        ids = self.log.ids(count)
        ids -= ids.min()
        most = max(np.bincount(ids).max(), run.creating - self.creating)
        alone = most > limits.ZENO_ALONE + 2 * self.population
        if alone or count > limits.ZENO_TOGETHER + limits.ZENO_ALLOWANCE * crowd:
            raise self._error(
                f"{count:,} transitions were taken with no time passing", AT_ONE_INSTANT
            )

    def look_at_instants(self) -> None:
        """After each run of ZENO_INSTANTS instants with transitions."""
        run, options, now = self.run, self.k.options, self.run.shown
        span, stuck = now - self.since, run.stuck_instants >= 0.9 * run.instants
        self.shrinking = self.shrinking + 1 if span < self.span else 0
        self.since, self.span = now, span
        run.instants = run.stuck_instants = 0
        shortest = limits.ZENO_SPAN * now
        if self.shrinking >= limits.ZENO_SHRINKING:
            shortest = limits.ZENO_SHRINKING_SPAN * now
        if options.method == Method.RK4:
            interval = min(limits.ZENO_INTERVAL, limits.ZENO_INTERVAL_IN_STEPS * options.dt)
            shortest = max(shortest, limits.ZENO_INSTANTS * interval)
        if span > shortest and not stuck:
            return
        recent = self.log.ids(limits.ZENO_INSTANTS)
        if len(np.unique(recent)) > len(recent) // 4 and span > 0 and self.shrinking < 2:
            return  # a crowd that happens to switch at nearly the same time
        problem = f"the last {limits.ZENO_INSTANTS:,} events took only {span:.2g} s together"
        if span > shortest:
            # Most of the instants were stuck, but a long wait may have come before them.
            times = self.log.rows(RECENT).time
            problem = f"the last {len(times)} took only {times[-1] - times[0]:.2g} s together"
        raise self._error(f"transitions come ever faster: {problem}", EVER_CLOSER)

    def _error(self, problem: str, hint: str) -> SimulationError:
        recent = self.log.rows(RECENT)
        cycle = dict(zip(recent.code.tolist(), recent.id.tolist(), strict=True))
        steps = []
        for code, id_ in cycle.items():
            group, transition = self.moves.in_order[code]
            who = f"{group.shape.type.name} {id_}"
            line = transition.place.line
            steps.append(f"{who}: {group.state.name} -> {transition.target} (line {line})")
        listing = "".join(f"\n    {step}" for step in steps[:8]) + "\n    ..." * (len(steps) > 8)
        fault = Fault(who, id_, f"{problem}. The cycle is:{listing}", transition.place, hint)
        self.forget()
        return fault.error(self.run.shown, ZenoError)
