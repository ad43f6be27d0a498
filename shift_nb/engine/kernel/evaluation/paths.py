"""Reads integrated variables off their paths.

A record holds them as they were at the time of the last evaluation that read them. So an event
brings only those components to its instant that it reads.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between, rounding_of_sum, set_time
from shift_nb.engine.kernel.evaluation.lanes import term_offset, values_of
from shift_nb.engine.kernel.failure import fail
from shift_nb.engine.kernel.jitter import jitter_factor
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.continuous import PATH_HEAD, TERMS, Motion, Path
from shift_nb.engine.kernel.state.kernel import Cause, Kernel
from shift_nb.engine.kernel.state.model import Variable
from shift_nb.engine.kernel.state.vectorised import Term
from shift_nb.engine.subset.arithmetic import INFINITY
from shift_nb.engine.subset.memory import allocate, copy, deallocate, push, zero
from shift_nb.engine.subset.types import NIL, Array, inline

# A path may be read this share of its length past its end, where events fall in the same instant.
OVERRUN = 1e-3


@inline
def terms_of(path: Path, variable: int) -> Array[float]:
    return path.reals.at(PATH_HEAD + TERMS * variable)


@inline
def change_at(terms: Array[float], s: float) -> float:
    """The value less terms[0]."""
    r = 1.0 - s
    return terms[1] + s * (
        terms[2] + r * (terms[3] + s * (terms[4] + r * (terms[5] + s * terms[6])))
    )


@inline
def integrated_index(c: Component, variable: Variable) -> int:
    """Its place among those that the component's state integrates, or -1."""
    for j in range(len(c.state.integrated)):
        if c.state.integrated[j] == variable:
            return j
    return -1


@inline
def is_displaced(k: Kernel, c: Component, variable: int) -> bool:
    """Whether the record's value of an integrated variable, given by its number, may be old.

    Lanes that hold the values keep the records up to date with those that other lanes gather.
    """
    scattered = k.crowd.holds_values and k.variables[variable].gathered_by_rates
    return not scattered and c.placed != k.evaluation.placement


def place(k: Kernel, c: Component) -> bool:
    """Set the integrated variables for the time of the evaluation."""
    evaluation, motion = k.evaluation, c.motion
    values = values_of(k, c)
    if values:
        for j in range(len(c.state.offsets)):
            c.reals[c.state.offsets[j]] = values[term_offset(Term.VALUE, j)]
    elif motion:
        path = motion.forecast if evaluation.forecasting else motion.path
        if path:
            s = between(path.start, evaluation.time) / path.length
            if s > 1.0 + OVERRUN:
                k.failure.bound = path.length
                return fail(k, Cause.BEYOND_STEP, c, 0, path.length - between(path.start, k.now))
            offsets = c.state.offsets
            for j in range(len(offsets)):
                terms = terms_of(path, j)
                c.reals[offsets[j]] = terms[0] + change_at(terms, s)
            if evaluation.jitter != 0.0:
                for j in range(len(offsets)):
                    c.reals[offsets[j]] *= jitter_factor(k, c, j)
        elif evaluation.forecasting:
            return fail(k, Cause.NO_FORECAST, c, 0, 0.0)
    c.placed = evaluation.placement
    return False


def copy_to_records(k: Kernel) -> None:
    """From the lanes, if those hold the values."""
    for state in k.model.states:
        members = k.store.populations[state.number].members
        for i in range(len(members) if k.crowd.holds_values and len(state.offsets) else 0):
            place(k, members[i])


@inline
def path_words(width: int) -> int:
    return PATH_HEAD + TERMS * width


@inline
def new_path(k: Kernel, width: int) -> Path:
    return Path(allocate(k, path_words(width)))


@inline
def drop_forecast(k: Kernel, motion: Motion, width: int) -> None:
    """The path moves into the forecast's block, so a crowd's paths keep their order in memory."""
    if motion.forecast and motion.forecast != motion.path:
        copy(motion.forecast, motion.path, path_words(width))
        deallocate(k, motion.path, path_words(width))
        motion.path = motion.forecast
    motion.forecast = NIL


def drop_paths(k: Kernel, motion: Motion, width: int) -> None:
    drop_forecast(k, motion, width)
    if motion.path:
        deallocate(k, motion.path, path_words(width))
    motion.path = NIL


@inline
def note_use(k: Kernel, motion: Motion) -> float:
    """The path ends now. Returns how far along it that is, from 0 to 1."""
    elapsed = between(motion.path.start, k.now)
    if elapsed > 0.0:
        motion.used = max(0.9 * motion.used, elapsed)
    return elapsed / motion.path.length


def freeze(k: Kernel, c: Component) -> None:
    """Make the path stand still at its present values, and withdraw the forecast."""
    motion, offsets = c.motion, c.state.offsets
    drop_forecast(k, motion, len(offsets))
    old = motion.path
    path = old if old else new_path(k, len(offsets))
    s = note_use(k, motion) if old else 0.0
    for j in range(len(offsets)):
        terms = terms_of(path, j)
        start = terms[0] if old else c.reals[offsets[j]]
        change = change_at(terms, s) if old else 0.0
        zero(terms, TERMS)
        terms[0], terms[1] = start + change, rounding_of_sum(start, change)
    set_time(path.start, k.now)
    path.length, motion.path = INFINITY, path


@inline
def restart(k: Kernel, c: Component) -> None:
    """Have the component take a new step from now."""
    if c.motion and not c.motion.restarting:
        c.motion.restarting = True
        push(k, k.stepper.restarts, c)
