"""Judges an attempted step, member by member, and proposes the length of the next."""

from __future__ import annotations

from shift_nb.engine.kernel.clock import instant_at
from shift_nb.engine.kernel.continuous.batch import evaluate, row
from shift_nb.engine.kernel.failure import forgive
from shift_nb.engine.kernel.jitter import scatter
from shift_nb.engine.kernel.state.continuous import Member, Row
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.kernel.state.model import State
from shift_nb.engine.subset.arithmetic import EPSILON, power
from shift_nb.engine.subset.memory import zero
from shift_nb.engine.subset.types import inline
from shift_nb.engine.tolerances import (
    DEEP_TOLERANCE,
    LEAST_CHANGES,
    LONGEST_STEP_IN_USED,
    MOST_CHANGES,
    NEAR_POLE,
    NEGLIGIBLE,
    POLE_NOISE,
    ROUNDING,
    TINY,
)

SAFETY, LEAST_FACTOR, MOST_FACTOR = 0.9, 0.1, 6.0
# For a step with next to no error, as the very first ones are.
LEAP_FACTOR, LEAP_ERROR = 30.0, 1e-9
# By which a slow member of a fast cluster finds its way back to the window.
CREEP = 1.02
NOISE_LINKS = 3
# No rounding moves a variable by this share of its peak in a step.
JUMP = 1e-10


@inline
def tolerance(k: Kernel, state: State, i: int, size: float, change: float) -> float:
    """For the state's ith integrated variable, of this size, which changes so much in the step."""
    options = k.options
    if options.atol >= 0.0:
        return options.atol + max(options.rtol, EPSILON) * size
    scale = max(min(size, MOST_CHANGES * change), LEAST_CHANGES * change)
    floor = options.rtol * NEGLIGIBLE * k.variables[state.integrated[i].number].peak
    if state.proportional[i]:
        floor = min(floor, DEEP_TOLERANCE * max(size, change))
    return max(max(options.rtol * scale, floor), ROUNDING * size) + TINY


def weigh_errors(k: Kernel, h: float, first_try: float) -> float:
    """Set each member's error from the rows ERROR and NOISE, and return the largest.

    In the shortest of steps a variable is held only to its peak. One that sets out from rest, as
    t ** 6 does, has the same relative error in a step of any length.
    """
    start, errors, noise = row(k, Row.START), row(k, Row.ERROR), row(k, Row.NOISE)
    change, bow, largest = row(k, Row.TERMS), row(k, Row.TERMS + 1), 0.0
    shortest = h <= max(instant_at(k, k.now.high), 1e-9 * first_try)
    near_pole = h <= NEAR_POLE * k.now.high
    for m in range(len(k.batch.members)):
        member = k.batch.members[m]
        state, worst = member.component.state, 0.0
        for i in range(len(state.integrated)):
            j, peak = member.first + i, k.variables[state.integrated[i].number].peak
            size = max(abs(start[j]), abs(start[j] + change[j]))
            allowed = tolerance(k, state, i, size, abs(change[j]) + abs(bow[j]))
            if shortest:
                allowed = max(allowed, k.options.rtol * peak)
                if start[j] == 0.0 and row(k, Row.START_RATE)[j] == 0.0:
                    continue
            error = abs(errors[j]) - noise[j]
            noisy = peak > 0.0 and min(noise[j], abs(errors[j])) > POLE_NOISE * max(size, peak)
            # A jump inside a Python function looks the same, and is no pole.
            if near_pole and noisy and not (state.rates.calls_python or _sets_out(k, member, j, h)):
                error, member.pole = abs(errors[j]), True
            if not error <= worst * allowed:
                worst, member.worst = min(1e30, error / allowed), i
        rough = member.roughness * member.roughness
        member.error = max(worst, rough * rough * member.roughness)
        if member.deferred or (k.stepper.unchecked and state.rates.calls_python):
            member.error = 0.0
        largest = max(largest, member.error)
    return largest


def _sets_out(k: Kernel, member: Member, j: int, h: float) -> bool:
    """Whether a rate has only just begun to rise, so that its variable is still mostly rounding."""
    rising = abs(h * row(k, Row.START_RATE)[j]) <= abs(row(k, Row.TERMS)[j])
    return rising and k.now.high - member.component.motion.since <= NEAR_POLE * k.now.high


def judge(k: Kernel, h: float, first_try: float) -> bool:
    """For an explicit step. Errors that rounding explains are no reason to shorten it."""
    zero(row(k, Row.NOISE), k.batch.size)
    # Noise passes from a rate to its variable, and from there to the next rate: v' to x' = v.
    for _ in range(NOISE_LINKS):
        if weigh_errors(k, h, first_try) <= 1.0 or k.batch.faulty or not _may_be_noise(k):
            return False
        if measure_noise(k, h):
            return True
    weigh_errors(k, h, first_try)
    return False


def _may_be_noise(k: Kernel) -> bool:
    for m in range(len(k.batch.members)):
        member = k.batch.members[m]
        if member.error > 1.0 and member.roughness <= 1.0:
            return True
    return False


def _perturb_sums(k: Kernel, size: float, salt: int) -> None:
    """A small x shows no rounding of its own in 1 + x, so one term of each sum is moved as well."""
    factors = k.evaluation.perturbation
    factors.first = 1.0 + size * scatter(salt + 101)
    factors.second = 1.0 + size * scatter(3 * salt + 211)
    factors.third = 1.0 + size * scatter(7 * salt + 307)


def measure_noise(k: Kernel, h: float) -> bool:
    """Raise the row NOISE to how far the rates move when all values move by a few roundings."""
    start, trial, noise = row(k, Row.START), row(k, Row.TRIAL), row(k, Row.NOISE)
    moved, salt = row(k, Row.END_RATE), k.statistics.evaluations
    for j in range(k.batch.size):
        trial[j] = start[j] + (8.0 * EPSILON * abs(start[j]) + noise[j]) * scatter(31 * j + salt)
    k.evaluation.jitter, k.evaluation.pacing = 8.0 * EPSILON, Pacing.IGNORE
    _perturb_sums(k, 32.0 * EPSILON, salt)
    failed = evaluate(k, min(4.0 * EPSILON * k.now.high, 1e-3 * h), trial, moved)
    k.evaluation.jitter = 0.0
    _perturb_sums(k, 0.0, salt)
    for m in range(len(k.batch.members)):
        member = k.batch.members[m]
        if not (failed or member.faulty):
            _raise_noise(k, member, h)
        member.faulty = False
    k.batch.faulty = False
    return forgive(k)


def _raise_noise(k: Kernel, member: Member, h: float) -> None:
    start, noise, state = row(k, Row.START), row(k, Row.NOISE), member.component.state
    rates, moved = row(k, Row.START_RATE), row(k, Row.END_RATE)
    for i in range(len(state.integrated)):
        j = member.first + i
        found = 0.5 * h * abs(moved[j] - rates[j])
        if state.rates.calls_python:
            # What was measured may be a jump inside the function.
            found = min(found, JUMP * k.variables[state.integrated[i].number].peak)
        if noise[j] > 64.0 * EPSILON * abs(start[j]) and found > 16.0 * noise[j]:
            # Noise that feeds on itself excuses nothing: the step is unstable.
            zero(noise.at(member.first), len(state.integrated))
            member.stiff = True
            return
        noise[j] = max(noise[j], found)


@inline
def passes(member: Member) -> bool:
    return member.error <= 1.0 and not member.faulty


def step_factor(error: float, order: float) -> float:
    if error < 1e-5:
        return LEAP_FACTOR if error < LEAP_ERROR else MOST_FACTOR
    return min(MOST_FACTOR, max(LEAST_FACTOR, SAFETY * power(error, -1.0 / order)))


def propose(k: Kernel, member: Member, h: float, order: float) -> None:
    motion = member.component.motion
    factor = 0.5 if member.faulty else step_factor(member.error, order)
    # A step that others have cut short says nothing against a longer one.
    kept = CREEP * motion.step if factor == LEAP_FACTOR else motion.step
    motion.step = max(kept, h * factor) if factor >= MOST_FACTOR else h * factor
    motion.step = min(motion.step, min(1e100, LONGEST_STEP_IN_USED * motion.used))
    if member.component.state.rates.calls_python:
        # Nothing shows where a Python function has a pulse.
        motion.step = k.options.dt if k.stepper.unchecked else min(motion.step, k.options.dt)
