"""RK4 on the grid for a crowd with plain flows, with each variable copied into a column.

The loops of `codegen/columns.py` then use vector instructions. They give the same bits as the loops
over records, which take the step whenever these cannot.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, evaluate_now, instant_at, time_of_steps
from shift_nb.engine.kernel.failure import poll
from shift_nb.engine.kernel.recording import make_room_for_sample, next_sample, take_sample
from shift_nb.engine.kernel.solvers.rk4 import stage_time
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.continuous import Stage
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.arithmetic import divide
from shift_nb.engine.subset.memory import copy, push, resize, word_of
from shift_nb.engine.subset.types import Array, inline

# Fewer components than this are not worth copying.
CROWD = 16


def column_of(k: Kernel, c: Component, variable: int) -> int:
    """Where a variable is in each row. One that is not moving now gets a place after the rest."""
    population, integrated = k.store.populations[c.state.number], c.state.integrated
    for j in range(len(integrated)):
        if integrated[j].number == variable:
            return population.column + j * len(population.members) + c.position
    push(k, k.columns.still, c.reals[k.model.variables[variable].offset])
    return k.columns.size + len(k.columns.still) - 1


def _run_loops(k: Kernel, job: int, h: float) -> bool:
    failed = 0
    for state in k.grid.moving:
        if not state.whole_step:
            failed |= state.columns(k, k.store.populations[state.number], word_of(h), job, 0)
    return failed != 0


def fill_columns(k: Kernel) -> bool:
    """Returns whether they can be used, until the next transition or edit."""
    columns, rows, count = k.columns, k.columns.rows, 0
    # The first place holds NaN, for what is read through a nil link.
    columns.size = 1
    for state in k.grid.moving:
        if not state.whole_step:
            if not state.columns:
                return False
            population = k.store.populations[state.number]
            population.column, count = columns.size, count + len(population.members)
            columns.size += len(population.members) * len(state.offsets)
    if count < CROWD:
        return False
    resize(k, columns.work, columns.size)
    rows.start = columns.work.at(0)
    columns.still.clear()
    if _run_loops(k, Stage.SAVE, 0.0):
        return False
    width = columns.size + len(columns.still)
    resize(k, columns.work, 6 * width)
    for number in range(4):
        values = columns.work.at(number * width)
        values[0] = divide(0.0, 0.0)
        if len(columns.still):
            copy(values.at(columns.size), columns.still.storage, len(columns.still))
    work = columns.work
    rows.start, columns.odd, columns.even = work.at(0), work.at(width), work.at(2 * width)
    columns.spare = work.at(3 * width)
    rows.first, rows.middle = work.at(4 * width), work.at(5 * width)
    return True


def _take_stages(k: Kernel, offset: float, h: float) -> bool:
    """The step's end is left in `even`. True if anything was amiss."""
    columns, rows = k.columns, k.columns.rows
    rows.target = rows.start
    for stage in range(Stage.FIRST, Stage.FOURTH + 1):
        evaluate_at(k, offset + stage_time(stage, h))
        rows.source, rows.target = rows.target, columns.odd if stage & 1 else columns.even
        if _run_loops(k, stage, h):
            return True
    return False


def step_columns(k: Kernel, h: float) -> bool:
    """True if anything was amiss, and the records are then as they were."""
    if _take_stages(k, 0.0, h):
        return True
    swap_ends(k)
    return False


def try_in_columns(
    k: Kernel, offset: float, h: float, start: Array[float], end: Array[float]
) -> bool:
    """A step between two rows of a batch of all who move. Returns whether it could.

    The columns are left as they were.
    """
    columns, rows = k.columns, k.columns.rows
    if not columns.in_use or k.grid.coupled != k.grid.members:
        return False
    kept, rows.start = rows.start, columns.spare
    _transpose(k, start, rows.start, True)
    amiss = _take_stages(k, offset, h)
    _transpose(k, end, columns.even, False)
    rows.start = kept
    return not amiss


@inline
def _transpose(k: Kernel, by_member: Array[float], by_column: Array[float], inwards: bool) -> None:
    for state in k.grid.moving:
        population, width = k.store.populations[state.number], len(state.offsets)
        count = len(population.members)
        for j in range(width):
            column = by_column.at(population.column + j * count)
            for m in range(count):
                if inwards:
                    column[m] = by_member[m * width + j]
                else:
                    by_member[m * width + j] = column[m]
        by_member = by_member.at(count * width)


def swap_ends(k: Kernel) -> None:
    """Give the records the other end of the last step. A second call takes the step back."""
    k.columns.rows.start, k.columns.even = k.columns.even, k.columns.rows.start
    _run_loops(k, Stage.SET, 0.0)


def _need_no_records(k: Kernel) -> bool:
    grid = k.grid
    enough = k.columns.in_use and not len(grid.checked) and not len(k.store.indexes)
    for state in grid.moving:
        enough &= not state.whole_step
    for state in grid.scanned:
        enough &= bool(state.columns) and not state.guards.retracks
    return enough


def _cannot_sample(k: Kernel, time: float) -> bool:
    """If one is due by then. Making room can thin the samples out, and so put it off."""
    while next_sample(k) <= time and not k.failure.cause:
        if not make_room_for_sample(k) and take_sample(k, True, True):
            return True
    return k.failure.cause != 0


def run_in_columns(k: Kernel, limit: float) -> int:
    """Take the steps that end before `limit` and change no guard, and say how many they were."""
    grid, columns, check, count = k.grid, k.columns, k.step_check, 0
    going = _need_no_records(k)
    while going and check.steps + 1 < check.next and not k.run.pause:
        end = time_of_steps(k, float(grid.count + 1))
        slack = instant_at(k, limit)
        if end >= limit or next_sample(k) < end - slack or poll(k, 4 * grid.size):
            break
        if _take_stages(k, 0.0, k.options.dt):
            break
        columns.rows.source = columns.even
        k.evaluation.time.high, k.evaluation.time.low = end, 0.0
        if _run_loops(k, Stage.SCAN, 0.0) or _cannot_sample(k, end + slack):
            break
        columns.rows.start, columns.even = columns.even, columns.rows.start
        k.now.high, k.run.label, k.run.shown = end, end, end
        grid.count, check.steps, count = grid.count + 1, check.steps + 1, count + 1
    if count:
        _run_loops(k, Stage.SET, 0.0)
    k.statistics.rk4 += count * grid.members
    evaluate_now(k)
    return count
