"""The batch's Jacobian by differences. A variable's column costs only the flows that read it."""

from __future__ import annotations

from shift_nb.engine.kernel.continuous.batch import member_of, member_rates, row
from shift_nb.engine.kernel.evaluation.readers import begin_visit, visit_dependents_of_motion
from shift_nb.engine.kernel.failure import poll
from shift_nb.engine.kernel.jitter import scatter
from shift_nb.engine.kernel.state.continuous import Differences, Member, Row
from shift_nb.engine.kernel.state.kernel import Kernel, Pacing
from shift_nb.engine.kernel.state.model import Role
from shift_nb.engine.subset.arithmetic import divide, finite, sqrt
from shift_nb.engine.subset.memory import add_row, push, resize, zero
from shift_nb.engine.tolerances import TINY

DIFFERENCE, FINE_DIFFERENCE = 2.0**-24, 2.0**-42
ABOVE_NOISE = 256.0


def find_jacobian(k: Kernel, h: float) -> bool:
    """The members must stand at the step's start, with START_RATE and NOISE filled in."""
    matrix, members, readers = k.implicit.jacobian, k.batch.members, k.implicit.readers
    matrix.size = k.batch.size
    matrix.nonzeros.clear()
    resize(k, matrix.diagonal, matrix.size)
    zero(matrix.diagonal.storage, matrix.size)
    k.evaluation.pacing = Pacing.IGNORE
    k.statistics.jacobians += 1
    for m in range(len(members)):
        c = members[m].component
        readers.clear()
        push(k, readers, members[m])
        if len(members) > 1:
            begin_visit(k)
            visit_dependents_of_motion(k, c, True)
            for observer in k.dependencies.found:
                other = member_of(k, observer.owner)
                if observer.routine.role == Role.RATES and other and other.component != c:
                    push(k, readers, other)
        for i in range(len(c.state.offsets)):
            if _find_column(k, members[m], i, h):
                return True
    return False


def _find_column(k: Kernel, member: Member, i: int, h: float) -> bool:
    column, matrix = member.first + i, k.implicit.jacobian
    x, noise, count = row(k, Row.START)[column], row(k, Row.NOISE)[column], len(matrix.nonzeros)
    peak = k.variables[member.component.state.integrated[i].number].peak
    size = max(abs(x), peak) if k.implicit.differences == Differences.WIDE or x == 0.0 else abs(x)
    size = size if size > 0.0 else abs(h * row(k, Row.START_RATE)[column])
    share = FINE_DIFFERENCE if k.implicit.differences == Differences.FINE else DIFFERENCE
    step = max(share * size, 1e-290) if size > 0.0 else DIFFERENCE
    if _take_differences(k, member, i, step):
        return True
    if step >= ABOVE_NOISE * noise or h * abs(matrix.diagonal[column]) * step >= 8.0 * noise:
        return False
    # The difference was lost in the rate's rounding.
    matrix.nonzeros.length = count
    return _take_differences(k, member, i, ABOVE_NOISE * noise)


def _take_differences(k: Kernel, member: Member, i: int, step: float) -> bool:
    c, column, matrix = member.component, member.first + i, k.implicit.jacobian
    rates, moved, x = row(k, Row.START_RATE), row(k, Row.END_RATE), row(k, Row.START)[column]
    # Away from zero, where many flows end.
    c.reals[c.state.offsets[i]] = x - step if x < 0.0 else x + step
    step = c.reals[c.state.offsets[i]] - x
    k.evaluation.epoch += 1
    for reader in k.implicit.readers:
        if member_rates(k, reader, moved):
            return True
        for j in range(reader.first, reader.first + len(reader.component.state.offsets)):
            value = (moved[j] - rates[j]) / step
            if reader.faulty or not finite(value):
                continue
            if j == column:
                matrix.diagonal[j] = value
            elif value != 0.0:
                nonzero = add_row(k, matrix.nonzeros)
                nonzero.row, nonzero.column, nonzero.value = j, column, value
        reader.faulty = False
    c.reals[c.state.offsets[i]], k.batch.faulty = x, False
    k.statistics.evaluations += len(k.implicit.readers)
    return poll(k, 8 * len(k.implicit.readers))


def spectral_radius(k: Kernel) -> float:
    """By the power method. Two rounds are taken together, for eigenvalues that come in pairs."""
    matrix = k.implicit.jacobian
    x, y, growth, earlier = matrix.work.at(0), matrix.work.at(matrix.size), 0.0, 0.0
    for i in range(matrix.size):
        x[i] = scatter(7 * i + 3)
    for _ in range(6):
        for i in range(matrix.size):
            y[i] = matrix.diagonal[i] * x[i]
        for i in range(len(matrix.nonzeros)):
            nonzero = matrix.nonzeros[i]
            y[nonzero.row] += nonzero.value * x[nonzero.column]
        earlier, growth = growth, TINY
        for i in range(matrix.size):
            growth = max(growth, abs(y[i]))
        for i in range(matrix.size):
            x[i] = divide(y[i], growth)
    return sqrt(growth) * sqrt(earlier)
