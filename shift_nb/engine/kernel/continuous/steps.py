"""Takes one step for the batch, shortening it until it passes."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import instant_at
from shift_nb.engine.kernel.continuous.batch import repeat_step_failure, row
from shift_nb.engine.kernel.continuous.error_control import (
    judge,
    propose,
    step_factor,
    weigh_errors,
)
from shift_nb.engine.kernel.continuous.stiffness import (
    MOST_PATIENCE,
    after_explicit_step,
    after_implicit_step,
    return_to_explicit,
)
from shift_nb.engine.kernel.failure import fail, request
from shift_nb.engine.kernel.solvers.dormand_prince import ORDER, attempt_dormand_prince
from shift_nb.engine.kernel.solvers.euler import attempt_euler
from shift_nb.engine.kernel.solvers.rk4 import attempt_rk4
from shift_nb.engine.kernel.state.continuous import Convergence, Differences, Member, Row
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Method, Request
from shift_nb.engine.subset.arithmetic import INFINITY
from shift_nb.engine.subset.memory import word_of
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import (
    CRAWL,
    CRAWL_IN_PYTHON,
    CRAWLING_STEPS,
    HUGE,
    INSTANT_FLOOR,
    SHORTEST_STEP,
)

IMPLICIT_ORDER = 6.0
DIVERGED = 1e3  # as an error
# One event that comes at once is usual, and changes no step.
FREE_HALVINGS, MOST_HALVINGS = 2, 20


@inline
def note_stuck_event(k: Kernel) -> None:
    """RK4's cubic can set out the wrong way from rest, and so undo a transition at once, for ever.

    Shorter steps follow the flow more closely. They double again with each one that ends.
    """
    k.stepper.halvings = min(k.stepper.halvings + 2, FREE_HALVINGS + MOST_HALVINGS)


def longest_rk4_step(k: Kernel) -> float:
    halvings = k.stepper.halvings - FREE_HALVINGS
    return k.options.dt / float(1 << halvings) if halvings > 0 else INFINITY


def attempt_explicit(k: Kernel, h: float, first_try: float) -> bool:
    if k.options.method == Method.RK4:
        return attempt_rk4(k, h)
    return attempt_dormand_prince(k, h) or judge(k, h, first_try)


def _attempt_implicit(k: Kernel, h: float, first_try: float) -> int:
    if not k.model.implicit_step and request(k, Request.COMPILE_IMPLICIT, 0, 0):
        return Convergence.DIVERGED
    convergence = k.model.implicit_step(k, word_of(h), h == first_try, 0, 0)
    if convergence == Convergence.CONVERGED:
        weigh_errors(k, h, first_try)
    else:
        k.implicit.differences = (k.implicit.differences + 1) % 3
        for m in range(len(k.batch.members)):
            k.batch.members[m].error = DIVERGED
    return convergence


def worst_member(k: Kernel) -> Member:
    worst = k.batch.members[0]
    for m in range(1, len(k.batch.members)):
        if k.batch.members[m].error > worst.error:
            worst = k.batch.members[m]
    return worst


def take_step(k: Kernel, h: float, implicit: bool) -> float:
    """Returns its length, or 0 on failure. Nothing is committed."""
    first_try, instant, count = h, instant_at(k, k.now.high), len(k.batch.members)
    fine = k.batch.members[0].component.motion.fine
    k.implicit.differences = Differences.FINE if fine else Differences.USUAL
    while True:
        if not implicit:
            attempt_explicit(k, h, first_try)
        elif _attempt_implicit(k, h, first_try) == Convergence.TOO_DENSE:
            return_to_explicit(k, MOST_PATIENCE)
            implicit = False
            continue
        if k.failure.cause:
            return 0.0
        k.stepper.work += count
        worst = worst_member(k)
        if k.batch.faulty:
            # The cause may lie beyond an event, as with sqrt(level) in a tank that runs dry.
            if h <= instant or _has_blown_up(k):
                return _step_over_fault(k, min(first_try, instant))
            h *= 0.5 if k.options.method == Method.RK4 else 0.25
        elif worst.error > 1.0:
            if worst.pole or h < SHORTEST_STEP * max(k.now.high, INSTANT_FLOOR):
                _collapse(k, worst, h)
                return 0.0
            if not implicit:
                after_explicit_step(k, worst, h)
            h *= step_factor(worst.error, IMPLICIT_ORDER if implicit else ORDER)
        else:
            break
        k.statistics.rejected += count
    _accept(k, h, h < first_try, implicit)
    return 0.0 if _is_crawling(k, worst, h) else h


def _accept(k: Kernel, h: float, shortened: bool, implicit: bool) -> None:
    members, step = k.batch.members, 1e100
    if k.options.method == Method.RK4:
        k.statistics.rk4 += len(members)
        return
    for m in range(len(members)):
        motion = members[m].component.motion
        propose(k, members[m], h, IMPLICIT_ORDER if implicit else ORDER)
        if shortened:
            motion.step = (
                min(motion.step, h) if members[m].error > 0.01 else min(motion.step, 4.0 * h)
            )
        if not implicit:
            after_explicit_step(k, members[m], h)
        motion.fine = implicit and k.implicit.differences == Differences.FINE
        step = min(step, motion.step)
    if implicit:
        after_implicit_step(k, step, step > 1.5 * h)
        k.statistics.stiff += len(members)
    else:
        k.statistics.rk45 += len(members)


def _has_blown_up(k: Kernel) -> bool:
    if k.step_failure.cause == Cause.NOT_FINITE:
        for j in range(k.batch.size):
            if abs(row(k, Row.START)[j]) > HUGE:
                return True
    return False


def _step_over_fault(k: Kernel, h: float) -> float:
    """If no transition is due at the end of this, the next step fails at its very start."""
    if _has_blown_up(k):
        repeat_step_failure(k)
        return 0.0
    stuck = False
    for m in range(len(k.batch.members)):
        motion = k.batch.members[m].component.motion
        motion.short_steps += CRAWLING_STEPS >> 7
        stuck |= motion.short_steps > CRAWLING_STEPS
    if not stuck and attempt_euler(k, h):
        return 0.0
    if stuck or k.batch.faulty:
        _forget_crawl(k)
        repeat_step_failure(k)
        return 0.0
    return h


def _collapse(k: Kernel, member: Member, h: float) -> bool:
    k.failure.variable = member.component.state.integrated[member.worst]
    _forget_crawl(k)
    return fail(k, Cause.COLLAPSE, member.component, 0, h)


def _forget_crawl(k: Kernel) -> None:
    for m in range(len(k.batch.members)):
        motion = k.batch.members[m].component.motion
        motion.short_steps, motion.step = 0, k.options.dt


def _is_crawling(k: Kernel, worst: Member, h: float) -> bool:
    in_python, most = worst.component.state.rates.calls_python, 0
    short = h < (CRAWL_IN_PYTHON if in_python else CRAWL) * k.now.high
    for m in range(len(k.batch.members)):
        motion = k.batch.members[m].component.motion
        motion.short_steps = max(0, motion.short_steps + (1 if short else -8))
        most = max(most, motion.short_steps)
    if in_python and most > CRAWLING_STEPS >> 7 and not k.stepper.unchecked:
        # A jump inside the function cannot be located, or slid along.
        k.stepper.unchecked = True
        _forget_crawl(k)
        return request(k, Request.WARN_OF_CRAWL, worst.component, worst.worst)
    return (most > CRAWLING_STEPS or h < SHORTEST_STEP * k.now.high) and _collapse(k, worst, h)
