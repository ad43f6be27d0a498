"""The components that take a step together, as vectors for the methods of `solvers/`."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_at, rounding_of_sum, set_time
from shift_nb.engine.kernel.evaluation.definitions import run_passes
from shift_nb.engine.kernel.evaluation.lanes import rates_row, term_offset
from shift_nb.engine.kernel.evaluation.paths import (
    change_at,
    freeze,
    new_path,
    note_use,
    place,
    terms_of,
)
from shift_nb.engine.kernel.failure import fail, forgive, poll
from shift_nb.engine.kernel.state.components import Component, Mode
from shift_nb.engine.kernel.state.continuous import Member, Row
from shift_nb.engine.kernel.state.kernel import Cause, Failure, Kernel, Method, Pacing
from shift_nb.engine.kernel.state.model import Proportion
from shift_nb.engine.kernel.state.vectorised import Term
from shift_nb.engine.kernel.vectorised.sweeps import work_out_rates
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import add_row, copy, discard_if_large, resize
from shift_nb.engine.subset.types import NIL, Array, Growable, inline
from shift_nb.engine.tolerances import UNDERFLOW

FAILURE_WORDS = Failure.word_count


@inline
def row(k: Kernel, number: int) -> Array[float]:
    return k.batch.work.at(number * k.batch.size)


@inline
def clear_batch(k: Kernel) -> None:
    k.batch.members.clear()
    k.batch.size, k.batch.everyone, k.batch.partial = 0, False, False


@inline
def add_to_batch(k: Kernel, c: Component) -> None:
    member = add_row(k, k.batch.members)
    member.component, member.first = c, k.batch.size
    k.batch.size += len(c.state.offsets)


@inline
def member_of(k: Kernel, c: Component) -> Member:
    """Nil if it is not in the batch."""
    members = k.batch.members
    if c.motion and c.motion.member < len(members) and members[c.motion.member].component == c:
        return members[c.motion.member]
    return Member(0)


def release_work(k: Kernel, work: Growable) -> None:
    """Beside a vectorised crowd on the grid it is little, and to get new pages for it is slow."""
    if not k.crowd.holds_values:
        discard_if_large(k, work)


def gather(k: Kernel) -> None:
    """Fill the rows START and LOW with the members' present values."""
    batch = k.batch
    resize(k, batch.work, Row.COUNT * batch.size)
    start, low = row(k, Row.START), row(k, Row.LOW)
    for m in range(len(batch.members)):
        c, first = batch.members[m].component, batch.members[m].first
        motion, integrated = c.motion, c.state.integrated
        if not motion:
            place(k, c)
            for j in range(len(integrated)):
                start[first + j], low[first + j] = c.reals[integrated[j].offset], 0.0
            continue
        if not motion.path:
            freeze(k, c)
        motion.member = m
        s, underflows = note_use(k, motion), False
        for j in range(len(integrated)):
            terms = terms_of(motion.path, j)
            change = change_at(terms, s)
            start[first + j] = terms[0] + change
            low[first + j] = rounding_of_sum(terms[0], change)
            variable = k.variables[integrated[j].number]
            variable.peak = max(variable.peak, abs(start[first + j]))
            underflows |= abs(start[first + j]) < UNDERFLOW and variable.peak > 1e10 * UNDERFLOW
        if underflows and k.options.method != Method.RK4:
            _flush_to_zero(k, batch.members[m])


def _flush_to_zero(k: Kernel, member: Member) -> None:
    """Below UNDERFLOW, errors would change the sign of what only tends to zero."""
    start, kinds = row(k, Row.START).at(member.first), member.component.state.proportional
    largest = 0.0
    for j in range(len(kinds)):
        largest = max(largest, abs(start[j]) if kinds[j] == Proportion.JOINT else 0.0)
    for j in range(len(kinds)):
        size = largest if kinds[j] == Proportion.JOINT else abs(start[j])
        if kinds[j] != Proportion.NONE and size < UNDERFLOW:
            start[j], row(k, Row.LOW)[member.first + j] = 0.0, 0.0


def begin_attempt(k: Kernel) -> None:
    batch, evaluation = k.batch, k.evaluation
    for m in range(len(batch.members)):
        member = batch.members[m]
        member.error, member.roughness, member.faulty, member.stiff = 0.0, 0.0, False, False
        member.pole = False
    batch.faulty = False
    # RK4 gives the numbers that it always has, and so holds no switch.
    evaluation.mode = Mode.FREE if k.options.method == Method.RK4 else Mode.HOLD
    evaluation.forecasting, evaluation.pacing = True, Pacing.NOTE


def scatter_values(k: Kernel, offset: float, values: Array[float]) -> None:
    evaluate_at(k, offset)
    members, placement = k.batch.members, k.evaluation.placement
    for m in range(len(members)):
        c, first = members[m].component, members[m].first
        offsets = c.state.offsets
        for j in range(len(offsets)):
            c.reals[offsets[j]] = values[first + j]
        c.placed = placement
        lane = rates_row(c) if k.batch.everyone else NIL
        for j in range(len(offsets) if lane else 0):
            lane[term_offset(Term.VALUE, j)] = values[first + j]


@inline
def member_rates(k: Kernel, member: Member, rates: Array[float]) -> bool:
    """A member whose flows fail is marked, and stands still. True only if nobody can go on."""
    c, evaluation = member.component, k.evaluation
    observer, mode, own = c.rates, Mode.FREE, rates.at(member.first)
    if evaluation.mode == Mode.HOLD and observer.watch:
        mode, observer.watch.cursor = Mode.HOLD, 0
    evaluation.roughness = 0.0
    failed = c.state.rates.function(k, c, observer, mode, own) != 0
    member.roughness = max(member.roughness, evaluation.roughness)
    total = 0.0
    for j in range(0 if failed else len(c.state.offsets)):
        total += 0.0 * own[j]
    return (failed or total != 0.0) and _note_failure(k, member, own)


def fail_unless_finite(k: Kernel, c: Component, values: Array[float]) -> bool:
    for j in range(len(c.state.integrated)):
        if not finite(values[j]):
            k.failure.variable = c.state.integrated[j]
            return fail(k, Cause.NOT_FINITE, c, 0, values[j])
    return False


def _try_free(k: Kernel, c: Component, own: Array[float]) -> bool:
    """A held branch can fail past its switch, as sqrt(abs(x)) does, though the flow is fine."""
    forgive(k)
    k.evaluation.mode = Mode.FREE
    k.evaluation.epoch += 1
    failed = c.state.rates.function(k, c, c.rates, Mode.FREE, own) != 0
    k.evaluation.mode = Mode.HOLD
    k.evaluation.epoch += 1
    return failed or fail_unless_finite(k, c, own)


def _note_failure(k: Kernel, member: Member, own: Array[float]) -> bool:
    if not k.failure.cause:
        fail_unless_finite(k, member.component, own)
    held = k.evaluation.mode == Mode.HOLD and k.failure.cause < Cause.TOO_DEEP
    if held and not _try_free(k, member.component, own):
        return False
    if k.failure.cause == Cause.NO_FORECAST and k.batch.partial:
        member.deferred = True
    elif k.failure.cause > Cause.ROUGH:
        return True
    elif k.failure.cause != Cause.ROUGH:
        mark_faulty(k, member)
    for j in range(len(member.component.state.offsets)):
        own[j] = 0.0
    return forgive(k)


def mark_faulty(k: Kernel, member: Member) -> None:
    if not k.batch.faulty:
        copy(k.step_failure, k.failure, FAILURE_WORDS)
    member.faulty, k.batch.faulty = True, True
    forgive(k)


def repeat_step_failure(k: Kernel) -> bool:
    copy(k.failure, k.step_failure, FAILURE_WORDS)
    return True


@inline
def _copy_rates(member: Member, rates: Array[float]) -> bool:
    """From its lane. Returns whether it has one, and they are finite."""
    lane, total = rates_row(member.component), 0.0
    for j in range(len(member.component.state.offsets) if lane else 0):
        rates[member.first + j] = lane[term_offset(Term.RATE, j)]
        total += 0.0 * rates[member.first + j]
    return bool(lane) and total == 0.0


def evaluate(k: Kernel, offset: float, values: Array[float], rates: Array[float]) -> bool:
    """The members' rates with these values, this long after now."""
    scatter_values(k, offset, values)
    members = k.batch.members
    in_lanes = k.batch.everyone and k.crowd.vectorised and not work_out_rates(k)
    if forgive(k) or (k.batch.everyone and run_passes(k, k.grid.for_rates)):
        return True
    for m in range(len(members)):
        if not (in_lanes and _copy_rates(members[m], rates)) and member_rates(k, members[m], rates):
            return True
    k.statistics.evaluations += len(members)
    k.evaluation.pacing = Pacing.COMPARE
    return poll(k, 2 * k.batch.size + 8)


def check_result(k: Kernel) -> None:
    """Mark the members whose values have overflowed."""
    start, change, ends = row(k, Row.START), row(k, Row.TERMS), row(k, Row.TRIAL)
    total = 0.0
    for j in range(k.batch.size):
        ends[j] = start[j] + change[j]
        total += 0.0 * ends[j]
    for m in range(len(k.batch.members) if total != 0.0 else 0):
        member = k.batch.members[m]
        if fail_unless_finite(k, member.component, ends.at(member.first)):
            mark_faulty(k, member)


@inline
def trial_terms(k: Kernel, j: int, terms: Array[float]) -> None:
    work, size = k.batch.work.at(j), k.batch.size
    terms[0], terms[1] = work[Row.START * size], work[Row.LOW * size]
    for i in range(5):
        terms[2 + i] = work[(Row.TERMS + i) * size]


def commit(k: Kernel, member: Member, h: float) -> None:
    """The step that was attempted becomes the member's path. Its forecast stays as it is."""
    c = member.component
    motion, width = c.motion, len(c.state.offsets)
    if motion.forecast == motion.path:
        motion.path = new_path(k, width)
    set_time(motion.path.start, k.now)
    motion.path.length, motion.restarting = h, False
    for j in range(width):
        trial_terms(k, member.first + j, terms_of(motion.path, j))
