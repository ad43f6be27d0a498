"""Keeps a step from running far beyond a branch of a flow that lasts only briefly.

A step holds each branch, and may be as long as suited the flow before. If it is many times as long
as the branch lasts, its stages and its tolerance say nothing about the part that is used.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import instant_at
from shift_nb.engine.kernel.evaluation.paths import restart
from shift_nb.engine.kernel.evaluation.readers import find_dependents
from shift_nb.engine.kernel.state.components import Component, Observer
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.tolerances import CHATTER

# Dormand and Prince's first stage with any weight is at 0.3 of the step.
MOST_OVERSHOOT = 3.0
OVERSHOOT = 1.5


def limit_steps(k: Kernel, observer: Observer, delay: float) -> None:
    """Of the flows that depend on the observer, whose switches are known to hold only so long."""
    if not observer.routine.feeds_rates or k.options.method == Method.RK4:
        return
    if observer.watch.sliding or delay <= CHATTER * instant_at(k, k.now.high):
        return
    if observer.routine.role == Role.RATES:
        _limit_step(k, observer.owner, delay)
        return
    find_dependents(k, observer.target, observer.routine.variable, True)
    for reader in k.dependencies.found:
        if reader.routine.role == Role.RATES:
            _limit_step(k, reader.owner, delay)


def _limit_step(k: Kernel, c: Component, delay: float) -> None:
    motion = c.motion
    if not motion or not motion.path:
        return
    longest = MOST_OVERSHOOT * (k.now.high - motion.since + delay)
    if max(motion.step, motion.path.length) > longest:
        motion.step = min(motion.step, OVERSHOOT * delay)
    if motion.path.length > longest:
        restart(k, c)
