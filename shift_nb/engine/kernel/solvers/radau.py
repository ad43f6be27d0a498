"""Radau IIA with five stages: implicit, L-stable and of order 9, for stiff flows.

The stages are found by a simplified Newton iteration. The error that is controlled is that of the
collocation polynomial *inside* the step, from its defect, since samples and events are read off it.
"""

from __future__ import annotations

from shift_nb.engine.kernel.clock import between
from shift_nb.engine.kernel.continuous.batch import (
    begin_attempt,
    check_result,
    evaluate,
    row,
    scatter_values,
)
from shift_nb.engine.kernel.continuous.error_control import measure_noise, tolerance
from shift_nb.engine.kernel.evaluation.paths import change_at, terms_of
from shift_nb.engine.kernel.jitter import scatter
from shift_nb.engine.kernel.solvers.jacobian import find_jacobian, spectral_radius
from shift_nb.engine.kernel.solvers.radau_tableau import (
    COEFFICIENTS,
    DERIVATIVES,
    EIGENVALUES_IMAGINARY,
    EIGENVALUES_REAL,
    LEFT_IMAGINARY,
    LEFT_REAL,
    NODES,
    PROBE,
    PROBE_DERIVATIVE,
    PROBE_VALUE,
    RIGHT_IMAGINARY,
    RIGHT_REAL,
)
from shift_nb.engine.kernel.solvers.sparse_lu import SHIFTS, analyse, factor, solve
from shift_nb.engine.kernel.state.continuous import Convergence, Row
from shift_nb.engine.kernel.state.kernel import Kernel, Method, Pacing
from shift_nb.engine.subset.arithmetic import EPSILON, INFINITY
from shift_nb.engine.subset.memory import number_of, resize, zero
from shift_nb.engine.subset.types import Array, inline

STAGES = 5
MOST_ITERATIONS = 10
# Newton's method stops when what is left to correct is this share of the tolerance.
NEWTON_TOLERANCE = 0.05
# Unless the user insists, factors with more entries than this are not worth having.
MOST_ENTRIES = 4_000_000


@inline
def _stage_changes(k: Kernel) -> Array[float]:
    return k.implicit.work.at(0)


@inline
def _stage_rates(k: Kernel) -> Array[float]:
    return k.implicit.work.at(STAGES * k.batch.size)


@inline
def _complex_vector(k: Kernel, which: int) -> Array[float]:
    return k.implicit.work.at(2 * (STAGES + which) * k.batch.size)


def attempt_radau(k: Kernel, step: int, first_try: int, _: int, __: int) -> int:
    """Returns a Convergence. It is compiled on first need, and so has a Function's signature."""
    h, size, matrix = number_of(step), k.batch.size, k.implicit.jacobian
    begin_attempt(k)
    resize(k, k.implicit.work, 2 * (STAGES + SHIFTS) * size)
    if evaluate(k, 0.0, row(k, Row.START), row(k, Row.START_RATE)) or k.batch.faulty:
        return Convergence.DIVERGED
    zero(row(k, Row.NOISE), size)
    # The Jacobian does not show the rounding of clocks, or of components outside the batch.
    if measure_noise(k, h):
        return Convergence.DIVERGED
    scatter_values(k, 0.0, row(k, Row.START))
    if find_jacobian(k, h):
        return Convergence.DIVERGED
    if not analyse(k, matrix, 1 << 62 if k.options.method == Method.STIFF else MOST_ENTRIES):
        return Convergence.TOO_DENSE
    k.implicit.radius = spectral_radius(k) if k.options.method == Method.AUTO else INFINITY
    for which in range(SHIFTS):
        if factor(k, matrix, which, EIGENVALUES_REAL[which] / h, EIGENVALUES_IMAGINARY[which] / h):
            return Convergence.DIVERGED
    _estimate_noise(k, h)
    _guess(k, h, first_try != 0)
    k.evaluation.pacing = Pacing.COMPARE
    if not _iterate(k, h):
        return Convergence.DIVERGED
    changes, terms = _stage_changes(k), row(k, Row.TERMS)
    for j in range(size):
        for i in range(STAGES):
            total = 0.0
            for stage in range(STAGES):
                total += COEFFICIENTS[STAGES * i + stage] * changes[stage * size + j]
            terms[i * size + j] = total
    if _estimate_error(k, h):
        return Convergence.DIVERGED
    check_result(k)
    return Convergence.CONVERGED


def _estimate_noise(k: Kernel, h: float) -> None:
    """How far rounding can move each variable in the step, on top of what was measured."""
    matrix, noise, start = k.implicit.jacobian, row(k, Row.NOISE), row(k, Row.START)
    terms = row(k, Row.ERROR)
    for j in range(matrix.size):
        terms[j] = abs(matrix.diagonal[j] * start[j])
    for i in range(len(matrix.nonzeros)):
        nonzero = matrix.nonzeros[i]
        terms[nonzero.row] += abs(nonzero.value * start[nonzero.column])
    for j in range(matrix.size):
        damping = 1.0 + h * abs(matrix.diagonal[j])
        noise[j] = (noise[j] + 4.0 * EPSILON * h * terms[j]) / damping
    # One variable's noise passes on to those whose rates read it.
    zero(terms, matrix.size)
    for i in range(len(matrix.nonzeros)):
        nonzero = matrix.nonzeros[i]
        terms[nonzero.row] += abs(nonzero.value) * noise[nonzero.column]
    x, rank = _complex_vector(k, 0), matrix.rank
    for j in range(matrix.size):
        sign = 1.0 if scatter(31 * j + k.statistics.evaluations) > 0.0 else -1.0
        x[2 * rank[j]] = sign * terms[j] / (1.0 + h * abs(matrix.diagonal[j]))
        x[2 * rank[j] + 1] = 0.0
    solve(matrix, 0, x)
    for j in range(matrix.size):
        noise[j] = max(noise[j], EIGENVALUES_REAL[0] * abs(x[2 * rank[j]]))


def _guess(k: Kernel, h: float, extrapolate: bool) -> None:
    """Go on along the last step's polynomial, or else stay."""
    changes, size = _stage_changes(k), k.batch.size
    zero(changes, STAGES * size)
    for m in range(len(k.batch.members) if extrapolate else 0):
        member = k.batch.members[m]
        path = member.component.motion.path
        s = between(path.start, k.now) / path.length
        if h > 3.0 * path.length:
            continue
        for i in range(len(member.component.state.offsets)):
            terms = terms_of(path, i)
            for stage in range(STAGES):
                ahead = change_at(terms, s + NODES[stage] * h / path.length)
                changes[stage * size + member.first + i] = ahead - change_at(terms, s)


def _iterate(k: Kernel, h: float) -> bool:
    """Returns whether Newton's method has converged."""
    size, changes, rates = k.batch.size, _stage_changes(k), _stage_rates(k)
    start, low, trial, last = row(k, Row.START), row(k, Row.LOW), row(k, Row.TRIAL), 0.0
    for iteration in range(MOST_ITERATIONS):
        for stage in range(STAGES):
            for j in range(size):
                trial[j] = start[j] + (low[j] + changes[stage * size + j])
            if evaluate(k, NODES[stage] * h, trial, rates.at(stage * size)) or k.batch.faulty:
                return False
        _solve_for_corrections(k, h)
        norm = _correct(k)
        ratio = norm / last if iteration else 0.5
        if norm <= NEWTON_TOLERANCE or (
            ratio < 1.0 and ratio * norm <= NEWTON_TOLERANCE * (1.0 - ratio)
        ):
            return True
        if not norm < INFINITY or (iteration > 1 and ratio > 0.7) or ratio > 1e3:
            # Corrections that stall within the tolerance are rounding noise.
            return norm <= 1.0
        last = norm
    return False


def _solve_for_corrections(k: Kernel, h: float) -> None:
    size, changes, residuals = k.batch.size, _stage_changes(k), _stage_rates(k)
    rank, inverse = k.implicit.jacobian.rank, 1.0 / h
    for j in range(size):
        for i in range(STAGES):
            slope = 0.0
            for stage in range(STAGES):
                slope += DERIVATIVES[STAGES * i + stage] * changes[stage * size + j]
            residuals[i * size + j] -= slope * inverse
        for which in range(SHIFTS):
            real, imaginary = 0.0, 0.0
            for stage in range(STAGES):
                real += LEFT_REAL[STAGES * which + stage] * residuals[stage * size + j]
                imaginary += LEFT_IMAGINARY[STAGES * which + stage] * residuals[stage * size + j]
            x = _complex_vector(k, which).at(2 * rank[j])
            x[0], x[1] = real, imaginary
    for which in range(SHIFTS):
        solve(k.implicit.jacobian, which, _complex_vector(k, which))


def _correct(k: Kernel) -> float:
    """Returns the largest correction as a share of its variable's tolerance."""
    size, changes, rank = k.batch.size, _stage_changes(k), k.implicit.jacobian.rank
    start, noise, norm = row(k, Row.START), row(k, Row.NOISE), 0.0
    for m in range(len(k.batch.members)):
        member = k.batch.members[m]
        state = member.component.state
        for i in range(len(state.integrated)):
            j, largest, moved = member.first + i, 0.0, 0.0
            for stage in range(STAGES):
                correction = 0.0
                for which in range(SHIFTS):
                    x = _complex_vector(k, which).at(2 * rank[j])
                    correction += RIGHT_REAL[STAGES * which + stage] * x[0]
                    correction -= RIGHT_IMAGINARY[STAGES * which + stage] * x[1]
                changes[stage * size + j] += correction
                largest += abs(correction)
                moved = max(moved, abs(changes[stage * size + j]))
            allowed = tolerance(k, state, i, max(abs(start[j]), moved), moved) + noise[j]
            if not largest <= float(STAGES) * norm * allowed:
                norm = largest / (float(STAGES) * allowed) if largest < INFINITY else INFINITY
    return norm


def _estimate_error(k: Kernel, h: float) -> bool:
    size, changes, rank = k.batch.size, _stage_changes(k), k.implicit.jacobian.rank
    start, low, trial = row(k, Row.START), row(k, Row.LOW), row(k, Row.TRIAL)
    errors, rates, x = row(k, Row.ERROR), _stage_rates(k), _complex_vector(k, 0)
    for j in range(size):
        value, slope = 0.0, 0.0
        for stage in range(STAGES):
            value += PROBE_VALUE[stage] * changes[stage * size + j]
            slope += PROBE_DERIVATIVE[stage] * changes[stage * size + j]
        trial[j], errors[j] = start[j] + (low[j] + value), slope / h
    if evaluate(k, PROBE * h, trial, rates):
        return True
    for j in range(size):
        x[2 * rank[j]], x[2 * rank[j] + 1] = errors[j] - rates[j], 0.0
    solve(k.implicit.jacobian, 0, x)
    for j in range(size):
        errors[j] = x[2 * rank[j]]
    return False
