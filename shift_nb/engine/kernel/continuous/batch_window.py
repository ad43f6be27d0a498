"""The window's trial step, by scalar code.

A large world takes it in *tiles* that fit in the cache, oldest members first, since links mostly
point to the older. A tile reads earlier tiles from their new forecasts. Whoever needs a member of a
later tile is *deferred* to the next, with those whom its wrong values have reached.
"""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import (
    add_to_batch,
    clear_batch,
    commit,
    gather,
    member_of,
)
from shift_nb.engine.kernel.continuous.error_control import judge, passes, propose
from shift_nb.engine.kernel.continuous.step_check import check_step
from shift_nb.engine.kernel.continuous.steps import attempt_explicit
from shift_nb.engine.kernel.continuous.stiffness import after_explicit_step
from shift_nb.engine.kernel.evaluation.paths import drop_forecast, freeze, path_words, restart
from shift_nb.engine.kernel.evaluation.readers import begin_visit, visit_dependents_of_motion
from shift_nb.engine.kernel.solvers.dormand_prince import ORDER, STAGES, attempt_dormand_prince
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.kernel.state.model import Role, State
from shift_nb.engine.subset.memory import prefetch_block, push
from shift_nb.engine.subset.types import NIL, inline
from shift_nb.engine.tolerances import CRAWL_IN_PYTHON

# A world with fewer tiles than this fits in the cache as it is.
FEWEST_TILES = 4
# A tile takes in this many times as many as were deferred, so that little work is done twice.
GROWTH = 8
# Tiles are cut from the list of all components, so at least one in so many of those must move.
SPARSEST = 8
PREFETCH_DISTANCE = 16


@inline
def is_explicit(k: Kernel, c: Component) -> bool:
    """One that crawls goes to a cluster too, which tells a crawl from a hang."""
    return not c.motion.stiff and c.motion.step >= CRAWL_IN_PYTHON * k.now.high


def _leave_to_cluster(k: Kernel, c: Component) -> None:
    """The trial step of those who read it is taken again with it, so any forecast will do."""
    freeze(k, c)
    restart(k, c)
    c.motion.forecast, c.marked = c.motion.path, True


def _sort_out(k: Kernel, state: State, h: float) -> None:
    """Those who are to take the step are left with no forecast."""
    members, width = k.store.populations[state.number].members, len(state.offsets)
    for i in range(len(members)):
        if i + PREFETCH_DISTANCE < len(members):
            prefetch_block(members[i + PREFETCH_DISTANCE].motion.path, path_words(width))
        c = members[i]
        if k.options.method == Method.RK4 or (is_explicit(k, c) and c.motion.step >= 0.5 * h):
            drop_forecast(k, c.motion, width)
        else:
            _leave_to_cluster(k, c)


def step_window_in_batches(k: Kernel, h: float, checking: bool) -> bool:
    for state in k.grid.moving:
        _sort_out(k, state, h)
    moving = k.stepper.moving
    large = moving >= FEWEST_TILES * k.options.tile and k.store.live <= SPARSEST * moving
    if large and k.options.method != Method.RK4:
        failed = _step_in_tiles(k, h)
    else:
        failed = _step_together(k, h, checking)
    for c in k.stepper.restarts:
        if c.marked:
            c.marked, c.motion.forecast = False, NIL
    return failed


def _step_together(k: Kernel, h: float, checking: bool) -> bool:
    clear_batch(k)
    for state in k.grid.moving:
        for c in k.store.populations[state.number].members:
            if not c.motion.forecast:
                add_to_batch(k, c)
    if not len(k.batch.members):
        return False
    k.batch.everyone = k.options.method == Method.RK4
    gather(k)
    if (checking and check_step(k, h)) or attempt_explicit(k, h, h):
        return True
    _commit_those_who_pass(k, h)
    return False


def _step_in_tiles(k: Kernel, h: float) -> bool:
    everyone, deferred, taken = k.store.everyone, k.stepper.deferred, 0
    deferred.clear()
    while taken < len(everyone) or len(deferred):
        size = max(k.options.tile, GROWTH * len(deferred))
        if 2 * len(deferred) > len(k.batch.members):
            size = len(everyone)  # the links do not follow age
        clear_batch(k)
        for c in deferred:
            add_to_batch(k, c)
        while taken < len(everyone) and len(k.batch.members) < size:
            c, taken = everyone[taken], taken + 1
            if c.motion and not c.motion.forecast:
                add_to_batch(k, c)
        k.batch.partial = taken < len(everyone)
        gather(k)
        if attempt_dormand_prince(k, h):
            return True
        _defer_readers(k)
        if judge(k, h, h):
            return True
        _commit_those_who_pass(k, h)
    return False


def _defer_readers(k: Kernel) -> None:
    """A wrong value travels one link in each stage."""
    deferred, found, done = k.stepper.deferred, k.dependencies.found, 0
    deferred.clear()
    for m in range(len(k.batch.members)):
        if k.batch.members[m].deferred:
            push(k, deferred, k.batch.members[m].component)
    begin_visit(k)
    for _ in range(STAGES - 1):
        found.clear()
        while done < len(deferred):
            visit_dependents_of_motion(k, deferred[done], True)
            done += 1
        for observer in found:
            member = member_of(k, observer.owner)
            if observer.routine.role == Role.RATES and member and not member.deferred:
                member.deferred = True
                push(k, deferred, observer.owner)
    deferred.clear()


def _commit_those_who_pass(k: Kernel, h: float) -> None:
    members, fixed = k.batch.members, k.options.method == Method.RK4
    for m in range(len(members)):
        member = members[m]
        c = member.component
        if member.deferred:
            push(k, k.stepper.deferred, c)
            continue
        if not fixed:
            propose(k, member, h, ORDER)
            after_explicit_step(k, member, h)
        if passes(member):
            commit(k, member, h)
            c.motion.forecast = c.motion.path
            k.statistics.rk4 += fixed
            k.statistics.rk45 += not fixed
        else:
            _leave_to_cluster(k, c)
            k.statistics.rejected += 1
