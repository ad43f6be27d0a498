"""The loop of a run: transitions until none is left, then time, then transitions again."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import (
    between,
    evaluate_at,
    evaluate_now,
    instant_at,
    move_to,
    rounded,
    set_time,
    time_of_steps,
    until,
)
from shift_nb.engine.kernel.continuous.columns import run_in_columns
from shift_nb.engine.kernel.continuous.grid import (
    begin_steps,
    check_definitions,
    enter_step,
    is_uncoupled,
    leave_step,
    must_stop_stepping,
    next_step_length,
    restore_start,
    run_uncoupled,
    scan_guards,
    show_inside,
    whole_step,
)
from shift_nb.engine.kernel.continuous.settling import look_ahead, settle_all
from shift_nb.engine.kernel.continuous.sliding import note_flip, stop_at_sticking_point
from shift_nb.engine.kernel.continuous.steps import note_stuck_event
from shift_nb.engine.kernel.continuous.window import SMALL_WORLD, next_multiple
from shift_nb.engine.kernel.discrete.agenda import check_invariants, find_transition
from shift_nb.engine.kernel.discrete.collector import collect
from shift_nb.engine.kernel.discrete.transitions import participant_of, take_transition
from shift_nb.engine.kernel.evaluation.observers import (
    begin_settling,
    end_settling,
    free_retired,
    invalidate,
    search_again,
)
from shift_nb.engine.kernel.evaluation.paths import OVERRUN, restart
from shift_nb.engine.kernel.evaluation.prefetching import prefetch_events
from shift_nb.engine.kernel.evaluation.spatial_index import review_index
from shift_nb.engine.kernel.evaluation.timers import cancel, earliest, set_timer
from shift_nb.engine.kernel.failure import forgive, poll
from shift_nb.engine.kernel.location.ties import add_flipped_to_due, catch_up_searches, take_in_ties
from shift_nb.engine.kernel.recording import (
    announce,
    close_jumps,
    make_room_for_sample,
    next_sample,
    take_sample,
)
from shift_nb.engine.kernel.state.components import Mode, Observer, Result
from shift_nb.engine.kernel.state.continuous import Alarm, Cluster, Timer
from shift_nb.engine.kernel.state.kernel import Kernel, Method, Status
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.values.lists import release_temporaries
from shift_nb.engine.kernel.vectorised.crowd import is_review_due, review
from shift_nb.engine.kernel.vectorised.retracing import is_tracing_due, trace_settled
from shift_nb.engine.subset.arithmetic import INFINITY
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL, inline
from shift_nb.engine.tolerances import ZENO_INSTANTS

# An instant with no more transitions than this is finished even if Python has asked for a pause.
SHORT_INSTANT = 64
# After this many transitions in an instant, Python first looks whether they will ever end.
FIRST_LOOK = 1000
# After so many steps of the grid with no event, more are tried in columns alone.
QUIET_STEPS = 4


def advance(k: Kernel) -> int:
    """Run up to `k.run.stop`, taking the transitions there too. Returns a Status."""
    run = k.run
    leave_step(k)
    evaluate_now(k)
    if run.edited:
        run.edited = False
        close_jumps(k)
    while True:
        status = _take_transitions(k)
        if status != Status.GOING:
            return status
        if run.stop <= k.now.high + instant_at(k, k.now.high):
            run.shown = run.stop
            return Status.REACHED
        if run.instants >= ZENO_INSTANTS:
            return Status.MANY_INSTANTS
        if run.pause or poll(k, 30):
            return Status.FAILED if k.failure.cause else Status.PAUSED
        status = _pass_on_grid(k) if k.options.synchronous else _pass_time(k)
        if status != Status.GOING:
            return status


def _condition_holds(k: Kernel) -> bool:
    """run_until's condition may read anything, so it is settled anew at every instant."""
    observer = k.run.condition
    outer = begin_settling(k, observer)
    result = observer.routine.function(k, k.top, observer, Mode.SETTLE, NIL)
    end_settling(k, observer, outer)
    return result == Result.TRUE


def _take_transitions(k: Kernel) -> int:
    run = k.run
    while True:
        # Inside a step of the grid, the condition has been looked at already.
        if run.condition and run.shown <= run.label and _condition_holds(k):
            return Status.MET
        if k.failure.cause or run.between_ticks or not find_transition(k):
            break
        if take_transition(k):
            return Status.FAILED
        if not run.participants:
            k.statistics.events += 1
            run.instants, run.stuck_instants = run.instants + 1, run.stuck_instants + run.stuck
            if run.stuck and k.options.method == Method.RK4:
                note_stuck_event(k)
            k.stepper.reopen |= k.options.method == Method.RK4 and k.stepper.moving <= SMALL_WORLD
        run.participants += len(k.actions.order)
        for i in range(len(k.actions.order) if len(run.goals) else 0):
            if run.goals[participant_of(k, k.actions.order[i]).transition.code]:
                return Status.MET
        if run.participants >= run.participants_limit:
            return Status.LONG_INSTANT
        if run.pause and run.participants > SHORT_INSTANT:
            return Status.PAUSED
    if k.failure.cause or (len(k.agenda.unchecked) and check_invariants(k)):
        return Status.FAILED
    if len(k.recorder.captures):
        close_jumps(k)
    return Status.GOING


@inline
def _tidy(k: Kernel) -> None:
    if len(k.evaluation.temporaries):
        release_temporaries(k, 0)
    if len(k.dependencies.retired) and not (len(k.crossings.unsearched) or is_tracing_due(k)):
        free_retired(k)
    if k.store.garbage > k.store.garbage_limit:
        collect(k)


@inline
def _begin_instant(k: Kernel, label: float) -> None:
    run = k.run
    run.label = max(label, run.label)
    run.shown = max(run.shown, run.label)
    run.participants, run.participants_limit = 0, FIRST_LOOK
    evaluate_now(k)


def _take_samples(k: Kernel, end: float, event: bool) -> int:
    """Up to this offset from now."""
    slack = instant_at(k, k.now.high + end)
    while until(k, next_sample(k)) <= end + slack:
        if not make_room_for_sample(k):
            time = next_sample(k)
            last = until(k, time) >= end - slack
            offset = end if last and event else until(k, time)
            if k.options.synchronous and offset > 0.0:
                if enter_step(k):
                    return Status.FAILED
                show_inside(k, offset)
            elif not k.options.synchronous:
                evaluate_now(k)
                evaluate_at(k, offset)
            if take_sample(k, last and event, False):
                return Status.FAILED
            if not last:
                k.run.shown = max(k.run.shown, time)
                if k.run.pause:
                    return Status.PAUSED
        if k.failure.cause or poll(k, 10):
            return Status.FAILED
    return Status.GOING


def _pass_time(k: Kernel) -> int:
    """To the next timer, or to the stop. A stop changes no step, so a run can be cut up freely."""
    run, timers = k.run, k.crossings.timers
    if run.condition:
        if run.condition.dirty and not _condition_holds(k) and k.failure.cause:
            return Status.FAILED
        search_again(k, run.condition)
    if look_ahead(k):
        return Status.FAILED
    if len(k.agenda.looked) and not run.between_ticks:
        evaluate_now(k)
        return Status.GOING
    _tidy(k)
    if not k.options.locating and not k.grid.tick.position:
        k.grid.tick.date.high = next_multiple(k)
        set_timer(k, k.grid.tick, Alarm.TICK)
    stop = until(k, run.stop)
    delay = between(k.now, earliest(k).date) if len(timers) else INFINITY
    event = delay <= stop + instant_at(k, run.stop)
    if k.options.recording:
        before = delay - 2.0 * instant_at(k, k.now.high + delay) if event else stop
        status = _take_samples(k, before, False)
        if status != Status.GOING:
            return status
    if not event:
        run.shown = run.stop
        return Status.REACHED
    if _ring_timers(k):
        return Status.FAILED
    # A sample of this instant waits for the switches to flip, so that floor(time) is 1 at 1.
    return _take_samples(k, 0.0, True) if k.options.recording else Status.GOING


def _ring_timers(k: Kernel) -> bool:
    """All those of one instant. It is at the last of their dates, where each switch has flipped."""
    timers, due = k.crossings.timers, k.crossings.due
    prefetch_events(k)
    spare = instant_at(k, earliest(k).date.high)
    set_time(k.now, earliest(k).date)
    due.clear()
    while len(timers) and between(k.now, earliest(k).date) <= spare:
        timer = earliest(k)
        spare -= between(k.now, timer.date)
        set_time(k.now, timer.date)
        if timer.alarm == Alarm.STEP:
            spare = min(spare, 0.5 * OVERRUN * Cluster(timer.subject).length)
        elif timer.alarm == Alarm.WINDOW:
            spare = min(spare, 0.5 * OVERRUN * k.stepper.length)
        cancel(k, timer)
        push(k, due, timer)
    if k.options.locating:
        catch_up_searches(k)
        add_flipped_to_due(k)
    # A switch that sits on its threshold flips after the least of delays, which is no time at all.
    label = rounded(k, k.now.high)
    at_once = k.now.high - k.run.label <= instant_at(k, k.now.high)
    _begin_instant(k, k.run.label if at_once else label)
    k.run.stuck, tick, ended = True, False, False
    for timer in due:
        tick |= timer.alarm == Alarm.TICK
        ended |= timer.alarm == Alarm.STEP or timer.alarm == Alarm.WINDOW
        _ring(k, timer)
    for index in k.store.indexes:
        review_index(k, index)
    k.stepper.halvings = max(0, k.stepper.halvings - ended)
    if tick:
        k.run.between_ticks = False
    elif not (k.options.locating or at_once):
        k.run.between_ticks = True
    if tick and not k.failure.cause:
        k.run.stuck = False
        scan_guards(k)
    elif k.options.locating and spare > 0.0 and not k.failure.cause:
        take_in_ties(k, spare)
    return k.failure.cause != 0


def _ring(k: Kernel, timer: Timer) -> None:
    if timer.alarm == Alarm.FLIP:
        observer = Observer(timer.subject)
        k.run.stuck &= observer.watch.immediate
        k.statistics.switches += observer.routine.feeds_rates
        if observer.routine.role == Role.DEFINITION:
            announce(k, observer.target, observer.routine.variable)
        note_flip(k, observer)
        c = observer.owner
        if observer.routine.feeds_rates and len(c.state.sticking) and c.motion.path:
            stop_at_sticking_point(k, c)
        invalidate(k, observer)
    elif timer.alarm == Alarm.SEARCH:
        search_again(k, Observer(timer.subject))
    elif timer.alarm == Alarm.STEP and len(Cluster(timer.subject).members):
        restart(k, Cluster(timer.subject).members[0])


def _pass_on_grid(k: Kernel) -> int:
    """Whole steps of RK4, until a guard changes or the stop is reached."""
    run, grid = k.run, k.grid
    if is_review_due(k):
        review(k, grid.coupled)
    if settle_all(k):
        return Status.FAILED
    if len(k.agenda.looked):
        return Status.GOING
    if is_tracing_due(k) and trace_settled(k):
        return Status.FAILED
    _tidy(k)
    begin_steps(k)
    if k.failure.cause:
        return Status.FAILED
    run.stuck, run.participants, run.participants_limit = False, 0, FIRST_LOOK
    h, slack = next_step_length(k), instant_at(k, run.stop)
    # Steps that end before this hold no stop and no sample.
    clear = -1.0 if run.condition else min(run.stop, next_sample(k)) - 2.0 * slack
    wait, patience, uncoupled = QUIET_STEPS, QUIET_STEPS, is_uncoupled(k)
    while True:
        end = time_of_steps(k, float(grid.count + 1))
        near = end >= clear
        if near and (run.condition or min(run.stop, next_sample(k)) < end - slack):
            status = _look_inside_step(k, end)
            if status != Status.GOING:
                return status
        if whole_step(k, h):
            return Status.FAILED
        start = k.now.high
        move_to(k, end)
        if scan_guards(k) or (
            len(grid.checked) and not len(k.agenda.looked) and check_definitions(k)
        ):
            restore_start(k)
            move_to(k, start)
            return Status.FAILED
        grid.count += 1
        run.label, run.shown, h = end, end, k.options.dt
        k.crowd.steps += 0 if k.columns.in_use else grid.coupled
        if near:
            if next_sample(k) <= end + slack and _take_samples(k, 0.0, True) == Status.FAILED:
                return Status.FAILED
            if end >= run.stop - slack or run.condition:
                return Status.GOING
            clear = min(run.stop, next_sample(k)) - 2.0 * slack
        elif uncoupled and run_uncoupled(k, clear):
            return Status.FAILED
        if must_stop_stepping(k) or is_tracing_due(k) or is_review_due(k):
            return Status.GOING
        # A try that ends at once has wasted a step, so the next waits longer.
        wait -= 1
        if not wait and k.columns.in_use:
            patience = QUIET_STEPS if run_in_columns(k, run.stop - 2.0 * slack) else 2 * patience
            wait = 1 if patience == QUIET_STEPS else patience
            if k.failure.cause:
                return Status.FAILED


def _look_inside_step(k: Kernel, end: float) -> int:
    """For the stop, the condition or samples that come before the next step's end."""
    run, slack = k.run, instant_at(k, end)
    stop, status = min(run.stop, end), Status.REACHED if run.stop < end - slack else Status.GOING
    if run.condition:
        if enter_step(k):
            return Status.FAILED
        if _holds_inside(k, stop):
            low = max(k.now.high, run.shown)
            while stop - low > slack:
                middle = 0.5 * (low + stop)
                if _holds_inside(k, middle):
                    stop = middle
                else:
                    low = middle
            status = Status.MET if stop < end - slack else status
        if forgive(k):
            return Status.FAILED
    last = until(k, stop) if status != Status.GOING else until(k, end) - 3.0 * slack
    sampled = _take_samples(k, last, False)
    if sampled != Status.GOING:
        return sampled
    if status == Status.GOING:
        leave_step(k)
    elif enter_step(k):
        return Status.FAILED
    else:
        run.shown = stop
    return status


def _holds_inside(k: Kernel, time: float) -> bool:
    show_inside(k, until(k, time))
    k.evaluation.mode = Mode.FREE
    return k.run.condition.routine.function(k, k.top, NIL, Mode.FREE, NIL) == Result.TRUE
