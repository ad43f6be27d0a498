"""Gets ready for time to pass: settles all that the last instant has made dirty."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import evaluate_now
from shift_nb.engine.kernel.continuous.batch import fail_unless_finite
from shift_nb.engine.kernel.continuous.grid import plan
from shift_nb.engine.kernel.continuous.sliding import start_sliding
from shift_nb.engine.kernel.continuous.window import is_window_due, step_all
from shift_nb.engine.kernel.evaluation.definitions import pull
from shift_nb.engine.kernel.evaluation.observers import (
    begin_settling,
    cell_of,
    end_settling,
    trace_again,
)
from shift_nb.engine.kernel.evaluation.paths import restart
from shift_nb.engine.kernel.evaluation.spatial_index import settle_entries
from shift_nb.engine.kernel.failure import poll
from shift_nb.engine.kernel.location.crossings import search_all
from shift_nb.engine.kernel.state.components import Mode, Observer
from shift_nb.engine.kernel.state.kernel import Kernel, Method
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.kernel.vectorised.crowd import is_review_due, review
from shift_nb.engine.kernel.vectorised.retracing import trace_settled
from shift_nb.engine.subset.memory import resize


def _settle_rates(k: Kernel, observer: Observer) -> bool:
    """This also sets the rates of the component's clocks."""
    c, rates = observer.owner, k.crossings.rates
    resize(k, rates, len(c.state.offsets) + 1)
    outer = begin_settling(k, observer)
    failed = observer.routine.function(k, c, observer, Mode.SETTLE, rates.at(0)) != 0
    end_settling(k, observer, outer)
    observer.dirty = failed or fail_unless_finite(k, c, rates.at(0))
    return observer.dirty


def _settle_definition(k: Kernel, observer: Observer) -> bool:
    variable = observer.routine.variable
    return pull(k, observer.target, cell_of(observer.target, variable), variable.number)


def settle_all(k: Kernel) -> bool:
    """Every definition and every flow must have a value before time can pass."""
    unsettled, done = k.dependencies.unsettled, 0
    while done < len(unsettled) or len(k.dependencies.moved):
        if len(k.dependencies.moved):
            # First, since one who has changed cell unsettles those who look for neighbours there.
            if settle_entries(k):
                return True
            continue
        observer = unsettled[done]
        done += 1
        if observer.retired or not observer.dirty:
            continue
        if observer.routine.role == Role.RATES:
            restart(k, observer.owner)
            if observer.owner.motion:
                observer.owner.motion.since = k.now.high
            if _settle_rates(k, observer):
                return True
        elif _settle_definition(k, observer):
            return True
        if poll(k, 10):
            return True
    unsettled.clear()
    return False


def _retrack_rates(k: Kernel, tracing: bool) -> bool:
    """Nothing watches a flow's switches, so it may have come to read other things.

    One in a lane has not, unless the lane has failed a check.
    """
    for state in k.grid.moving:
        members = k.store.populations[state.number].members
        for i in range(len(members) if state.rates.retracks or k.crowd.vectorised else 0):
            rates = members[i].rates
            if not rates.vectorised and _settle_rates(k, rates):
                return True
            if tracing and not rates.vectorised and rates.lanes and not rates.lanes.program.scalar:
                trace_again(k, rates)
    return False


def _step_by_rk4(k: Kernel) -> bool:
    """RK4 steps over kinks, so only what guards and checks need holds its switches."""
    if is_review_due(k) and is_window_due(k):
        review(k, k.stepper.moving)
    for observer in k.dependencies.unsettled:
        checked = observer.routine.checked and observer.dirty and not observer.retired
        if checked and _settle_definition(k, observer):
            return True
    k.evaluation.unwatched = not len(k.store.indexes)
    failed = _settle_and_plan(k)
    due = is_window_due(k)
    failed = failed or (due and _retrack_rates(k, True)) or trace_settled(k) or step_all(k)
    if due and k.crowd.vectorised and not failed:
        # Some have only now been found to take another branch.
        evaluate_now(k)
        failed = _retrack_rates(k, False)
    k.evaluation.unwatched = False
    k.evaluation.epoch += 1
    return failed


def _settle_and_plan(k: Kernel) -> bool:
    failed = settle_all(k)
    if not k.grid.planned:
        plan(k)
    return failed


def look_ahead(k: Kernel) -> bool:
    """Take the steps and set the timers that say when something next happens."""
    while True:
        if (
            _step_by_rk4(k)
            if k.options.method == Method.RK4
            else _settle_and_plan(k) or step_all(k)
        ):
            return True
        if k.crossings.chattering:
            if start_sliding(k):
                return True
        elif search_all(k):
            return True
        elif not len(k.stepper.restarts):  # none has overshot a flip
            return False
        evaluate_now(k)
