"""Compares a cluster's step with its members' forecasts, on which all other flows rely."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between
from shift_nb.engine.kernel.continuous.batch import row, trial_terms
from shift_nb.engine.kernel.continuous.error_control import tolerance
from shift_nb.engine.kernel.evaluation.paths import change_at, terms_of
from shift_nb.engine.kernel.state.continuous import TERMS, Member, Row
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.subset.memory import resize
from shift_nb.engine.subset.types import Array, inline

# A member has strayed at this many times its tolerance: the forecast has an error of its own.
STRAY = 2.0
SHORTER = 0.25


def has_strayed(k: Kernel, member: Member, h: float) -> bool:
    """A step that is far longer than those before it is also judged on its first parts.

    What is tolerable at its end could swamp the values there.
    """
    resize(k, k.stepper.terms, TERMS)
    part, fixed = 1.0, k.options.method == Method.RK4
    while not _strays_within(k, member, h, part):
        part *= SHORTER
        if fixed or part * h <= member.component.motion.used:
            return False
    return True


@inline
def _change_up_to(terms: Array[float], s: float) -> float:
    return abs(change_at(terms, s)) + s * s * abs(terms[3])


def _strays_within(k: Kernel, member: Member, h: float, part: float) -> bool:
    """This part of the step. What the forecast does after that has no say in the tolerance."""
    c, trial = member.component, k.stepper.terms.at(0)
    forecast, integrated = c.motion.forecast, c.state.integrated
    s, span = between(forecast.start, k.now) / forecast.length, h / forecast.length
    for i in range(len(integrated)):
        if not integrated[i].exposed:
            continue
        old = terms_of(forecast, i)
        trial_terms(k, member.first + i, trial)
        change = max(_change_up_to(old, s + part * span), _change_up_to(trial, part))
        size = max(abs(trial[0]), abs(trial[0] + change_at(trial, part)))
        allowed = tolerance(k, c.state, i, size, change)
        if k.options.method == Method.RK4:
            # Its steps are only as good as dt makes them.
            allowed = max(allowed, abs(row(k, Row.ERROR)[member.first + i]) / (span * span * span))
        for half in range(1, 3):
            share = 0.5 * float(half) * part
            gap = (trial[0] - old[0]) + (change_at(trial, share) - change_at(old, s + share * span))
            if not abs(gap) <= STRAY * allowed:
                return True
    return False
