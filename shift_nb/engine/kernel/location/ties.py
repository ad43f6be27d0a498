"""Guards that turn true together on paper, and that rounding has parted, belong to one instant.

The timers see to that between observers. This is for the guards of one component, and for a
comparison that is only reached once another has flipped.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, evaluate_now, set_later
from shift_nb.engine.kernel.failure import forgive
from shift_nb.engine.kernel.location.roots import least_delay
from shift_nb.engine.kernel.state.components import Mode, Result
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL


def _note_truths(k: Kernel, offset: float) -> None:
    """Adds to `truths` whether each guard of those who may move would hold this long after now."""
    evaluate_at(k, offset)
    k.evaluation.mode = Mode.FREE
    for c in k.agenda.looked:
        if c.guards and not c.guards.routine.calls_python:
            for transition in c.state.varying_tests:
                if transition.target:
                    result = transition.guard(k, c, NIL, Mode.FREE, NIL)
                    push(k, k.crossings.truths, int(result == Result.TRUE))
                    forgive(k)


def _gained(k: Kernel, count: int, offset: float) -> int:
    """How many more guards hold then than now; 0 if any ceases to, as one with `=` does."""
    truths, gained = k.crossings.truths, 0
    truths.length = count
    _note_truths(k, offset)
    for i in range(count):
        if truths[i] > truths[count + i]:
            return 0
        gained += truths[count + i] - truths[i]
    return gained


def take_in_ties(k: Kernel, spare: float) -> None:
    """Let up to `spare` seconds more pass, if that makes more guards true."""
    looked, truths = k.agenda.looked, k.crossings.truths
    alone = len(looked) == 1 and len(looked[0].state.varying_tests) < 2
    if alone or not len(looked):
        return
    truths.clear()
    k.evaluation.tying = True
    _note_truths(k, 0.0)
    count, delay = len(truths), least_delay(k)
    most = _gained(k, count, spare)
    if most:
        while delay < spare and _gained(k, count, delay) < most:
            delay *= 2.0
        set_later(k.now, k.now, min(delay, spare))
    k.evaluation.tying = False
    evaluate_now(k)
