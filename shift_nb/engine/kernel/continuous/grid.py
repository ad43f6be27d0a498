"""Guards that are looked at every dt, and RK4 in whole steps between them: Berkeley's way.

Under RK4 the components hold their own values, and generated loops step each state's members.
The batch serves only for what is rare: a stop or a sample inside a step, a failure, a check.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, evaluate_now, move_to, time_of_steps
from shift_nb.engine.kernel.continuous.batch import (
    add_to_batch,
    begin_attempt,
    clear_batch,
    gather,
    release_work,
    repeat_step_failure,
    row,
    scatter_values,
    trial_terms,
)
from shift_nb.engine.kernel.continuous.columns import fill_columns, step_columns, swap_ends
from shift_nb.engine.kernel.continuous.lane_steps import step_lanes, take_back_lanes
from shift_nb.engine.kernel.continuous.step_check import check_step, is_check_due
from shift_nb.engine.kernel.evaluation.definitions import fetch, run_passes
from shift_nb.engine.kernel.evaluation.guards import settle_guards
from shift_nb.engine.kernel.evaluation.observers import invalidate, look_at
from shift_nb.engine.kernel.evaluation.paths import change_at
from shift_nb.engine.kernel.evaluation.spatial_index import follow_members
from shift_nb.engine.kernel.failure import cut_short, forgive, poll
from shift_nb.engine.kernel.solvers.rk4 import attempt_rk4, rk4_change, stage_time
from shift_nb.engine.kernel.state.components import Component, Mode, Result
from shift_nb.engine.kernel.state.continuous import TERMS, Row, Stage
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import Pass, State
from shift_nb.engine.kernel.vectorised.sweeps import check_doubted_definitions, check_guards
from shift_nb.engine.subset.memory import discard_if_large, push, resize, word_of
from shift_nb.engine.subset.types import Vector, inline

# A member's place in its population's work has so many runs of a float for each variable: the
# starts, the next values, the first stage's rates, and the sums of the two in the middle.
WORK = 4


def plan(k: Kernel) -> None:
    """List the states that have members and work."""
    grid = k.grid
    grid.moving.clear()
    grid.scanned.clear()
    grid.checked.clear()
    grid.for_rates.clear()
    grid.for_guards.clear()
    grid.planned = True
    for state in k.model.states:
        if len(k.store.populations[state.number].members):
            if len(state.integrated):
                push(k, grid.moving, state)
            if len(state.varying_tests):
                push(k, grid.scanned, state)
            if len(state.checked):
                push(k, grid.checked, state)
            for each in state.passes:
                _insert_pass(k, grid.for_guards if each.for_guards else grid.for_rates, each)


def _insert_pass(k: Kernel, passes: Vector[Pass], new: Pass) -> None:
    i = len(passes)
    push(k, passes, new)
    while i and passes[i - 1].level > new.level:
        passes[i] = passes[i - 1]
        i -= 1
    passes[i] = new


@inline
def scan_guards(k: Kernel) -> bool:
    """Have the agenda look at those whose guards have changed."""
    for index in k.store.indexes:
        if k.options.synchronous and follow_members(k, index):
            return True
    if k.crowd.vectorised and check_guards(k):
        return True
    if len(k.grid.for_guards) and run_passes(k, k.grid.for_guards):
        return True
    for state in k.grid.scanned:
        population = k.store.populations[state.number]
        if k.crowd.vectorised and not population.scalar_guards:
            continue
        if state.scan:
            if state.scan(k, population, 0, 0, 0):
                return True
            continue
        for c in population.members:
            outcome = settle_guards(k, c)
            if outcome == Result.FAILED:
                return True
            if outcome == Result.TRUE:
                look_at(k, c)
        if poll(k, 20 * len(population.members)):
            return True
    return False


def recheck(k: Kernel, c: Component) -> bool:
    """For a state's own loop over its guards, when one has changed or failed."""
    invalidate(k, c.guards)
    return cut_short(k) or forgive(k)


def check_definitions(k: Kernel) -> bool:
    """One that nothing reads must still fail on time, whatever is being recorded."""
    if k.crowd.vectorised:
        return check_doubted_definitions(k)
    for state in k.grid.checked:
        for c in k.store.populations[state.number].members:
            for variable in state.checked:
                if fetch(k, c, variable):
                    return True
    return False


@inline
def next_step_length(k: Kernel) -> float:
    start = time_of_steps(k, float(k.grid.count))
    return k.options.dt if k.now.high == start else k.options.dt - (k.now.high - start)


def _gather_all(k: Kernel) -> None:
    clear_batch(k)
    for state in k.grid.moving:
        for c in k.store.populations[state.number].members:
            add_to_batch(k, c)
    k.batch.everyone = True
    gather(k)


@inline
def whole_step(k: Kernel, h: float) -> bool:
    """On failure the components are as they were."""
    grid, failed = k.grid, 0
    if is_check_due(k) and _check(k, h):
        return True
    k.evaluation.mode = Mode.FREE
    for state in grid.moving:
        if state.whole_step:
            failed |= state.whole_step(k, k.store.populations[state.number], word_of(h), 0, 0)
    if grid.coupled:
        failed |= _coupled_step(k, h)
    k.statistics.rk4 += grid.members
    if failed or poll(k, 8 + 4 * grid.size):
        return _take_back(k, h)
    return False


@inline
def must_stop_stepping(k: Kernel) -> bool:
    """Whether the agenda, Python or the collector has work to do before the next step."""
    waiting = len(k.agenda.looked) | len(k.dependencies.unsettled) | k.run.pause
    return waiting != 0 or k.store.garbage > k.store.garbage_limit


def is_uncoupled(k: Kernel) -> bool:
    """Whether the states' own `whole_step` and `scan` do all the work of a step."""
    grid = k.grid
    for state in grid.scanned:
        if not state.scan:
            return False
    others = grid.coupled + len(grid.for_guards) + len(grid.checked) + len(k.store.indexes)
    return not (others or k.crowd.vectorised)


def run_uncoupled(k: Kernel, limit: float) -> bool:
    """Take the steps that end before `limit`, unless something else is due first.

    In a small world, asking at each step what kinds of work there are costs as much as the work.
    """
    grid, check, populations, h = k.grid, k.step_check, k.store.populations, k.options.dt
    while check.steps + 1 < check.next and not must_stop_stepping(k):
        start, end, failed = k.now.high, time_of_steps(k, float(grid.count + 1)), 0
        if end >= limit:
            break
        k.evaluation.mode = Mode.FREE
        for state in grid.moving:
            failed |= state.whole_step(k, populations[state.number], word_of(h), 0, 0)
        k.statistics.rk4 += grid.members
        check.steps += 1
        if failed or poll(k, 8 + 4 * grid.size):
            return _take_back(k, h)
        move_to(k, end)
        for state in grid.scanned:
            if state.scan(k, populations[state.number], 0, 0, 0):
                restore_start(k)
                move_to(k, start)
                return True
        grid.count += 1
        k.run.label, k.run.shown = end, end
    return False


def begin_steps(k: Kernel) -> None:
    """For a run of whole steps with no transition between them."""
    grid = k.grid
    if not grid.planned:
        plan(k)
    grid.members, grid.size, grid.coupled = 0, 0, 0
    for state in grid.moving:
        population = k.store.populations[state.number]
        count, size = len(population.members), len(population.members) * len(state.offsets)
        if state.whole_step:
            resize(k, population.work, WORK * size)
        grid.members, grid.size = grid.members + count, grid.size + size
        grid.coupled += 0 if state.whole_step else count
    k.evaluation.mode = Mode.FREE
    k.columns.in_use = grid.coupled > 0 and not k.crowd.vectorised and fill_columns(k)
    for state in grid.moving:
        if not _steps_in_records(k, state):
            discard_if_large(k, k.store.populations[state.number].work)
    evaluate_now(k)


@inline
def _steps_in_records(k: Kernel, state: State) -> bool:
    return bool(state.whole_step) or not (k.columns.in_use or k.crowd.vectorised)


def _coupled_step(k: Kernel, h: float) -> bool:
    if k.crowd.vectorised:
        return step_lanes(k, h)
    if k.columns.in_use and not step_columns(k, h):
        return False
    k.columns.in_use = False
    for state in k.grid.moving:
        if not state.whole_step:
            population = k.store.populations[state.number]
            resize(k, population.work, WORK * len(population.members) * len(state.offsets))
            state.stage(k, population, 0, Stage.SAVE, 0)
    for stage in range(Stage.FIRST, Stage.FOURTH + 1):
        evaluate_at(k, stage_time(stage, h))
        if len(k.grid.for_rates) and run_passes(k, k.grid.for_rates):
            return True
        for second in range(2):
            for state in k.grid.moving:
                population, job = k.store.populations[state.number], Stage.SET if second else stage
                if not state.whole_step and state.stage(k, population, word_of(h), job, 0):
                    return True
    return False


def restore_start(k: Kernel) -> None:
    if k.columns.in_use:
        swap_ends(k)
    take_back_lanes(k)
    for state in k.grid.moving:
        population, offsets = k.store.populations[state.number], state.offsets
        for m in range(len(population.members) if _steps_in_records(k, state) else 0):
            for j in range(len(offsets)):
                value = population.work[WORK * m * len(offsets) + j]
                population.members[m].reals[offsets[j]] = value


def _take_back(k: Kernel, h: float) -> bool:
    """The loops do not say what has failed, so the step is taken again in the batch."""
    restore_start(k)
    if not forgive(k):
        _gather_all(k)
        begin_attempt(k)
        if not rk4_change(k, 0.0, h):
            repeat_step_failure(k)
        scatter_values(k, 0.0, row(k, Row.START))
    evaluate_now(k)
    return True


def _check(k: Kernel, h: float) -> bool:
    _gather_all(k)
    failed = k.batch.size > 0 and check_step(k, h)
    scatter_values(k, 0.0, row(k, Row.START))
    release_work(k, k.batch.work)
    release_work(k, k.batch.members)
    return failed


def enter_step(k: Kernel) -> bool:
    """Take the next step in the batch, so that `show_inside` can give any time within it."""
    grid = k.grid
    if grid.inside:
        return False
    grid.length = next_step_length(k)
    _gather_all(k)
    failed = attempt_rk4(k, grid.length) or (k.batch.faulty and repeat_step_failure(k))
    grid.inside = True
    if failed:
        leave_step(k)
    return failed


def show_inside(k: Kernel, offset: float) -> None:
    trial, s = row(k, Row.TRIAL), offset / k.grid.length
    resize(k, k.stepper.terms, TERMS)
    terms = k.stepper.terms.at(0)
    for j in range(k.batch.size):
        trial_terms(k, j, terms)
        trial[j] = terms[0] + change_at(terms, s)
    evaluate_now(k)
    scatter_values(k, offset, trial)


def leave_step(k: Kernel) -> None:
    if k.grid.inside:
        scatter_values(k, 0.0, row(k, Row.START))
        k.grid.inside = False
        evaluate_now(k)
