"""Solves (shift * I - J) x = b for complex shifts, at a cost that follows J's nonzeros.

The pattern is taken to be symmetric and there is no pivoting. A poor pivot only slows Newton's
method, which then shortens the step, and that makes the diagonal dominant.
"""

from __future__ import annotations

from shift_nb.engine.kernel.failure import poll
from shift_nb.engine.kernel.state.continuous import SparseMatrix
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.arithmetic import divide
from shift_nb.engine.subset.memory import push, resize, zero
from shift_nb.engine.subset.types import Array, Vector, inline

SHIFTS = 3


@inline
def _zeroed(k: Kernel, vector: Vector[int], length: int) -> None:
    resize(k, vector, length)
    zero(vector.storage, length)


@inline
def _other_end(matrix: SparseMatrix, place: int, variable: int) -> int:
    nonzero = matrix.nonzeros[matrix.incident[place]]
    return nonzero.row + nonzero.column - variable


def _list_incident(k: Kernel, matrix: SparseMatrix) -> None:
    starts, count = matrix.starts, len(matrix.nonzeros)
    _zeroed(k, starts, matrix.size + 2)
    for i in range(count):
        starts[matrix.nonzeros[i].row + 2] += 1
        starts[matrix.nonzeros[i].column + 2] += 1
    for i in range(matrix.size):
        starts[i + 2] += starts[i + 1]
    resize(k, matrix.incident, 2 * count)
    for i in range(count):
        for end in range(2):
            after = 1 + (matrix.nonzeros[i].column if end else matrix.nonzeros[i].row)
            matrix.incident[starts[after]] = i
            starts[after] += 1


def _choose_order(k: Kernel, matrix: SparseMatrix) -> None:
    """Leaves first, which leaves trees and chains without fill; then reverse Cuthill-McKee."""
    size, order, rank, degrees = matrix.size, matrix.order, matrix.rank, matrix.scratch
    order.clear()
    _zeroed(k, rank, size)
    _zeroed(k, degrees, 2 * size)
    for i in range(size):
        for place in range(matrix.starts[i], matrix.starts[i + 1]):
            other = _other_end(matrix, place, i)
            degrees[i] += degrees[size + other] != i + 1
            degrees[size + other] = i + 1
        if degrees[i] <= 1:
            rank[i] = 1
            push(k, order, i)
    for leaf in order:
        for place in range(matrix.starts[leaf], matrix.starts[leaf + 1]):
            other = _other_end(matrix, place, leaf)
            if not rank[other]:
                degrees[other] -= 1
                if degrees[other] <= 1:
                    rank[other] = 1
                    push(k, order, other)
                break
    leaves = len(order)
    for root in range(size):
        done = len(order)
        if not rank[root]:
            rank[root] = 1
            push(k, order, root)
        while done < len(order):
            for place in range(matrix.starts[order[done]], matrix.starts[order[done] + 1]):
                other = _other_end(matrix, place, order[done])
                if not rank[other]:
                    rank[other] = 1
                    push(k, order, other)
            done += 1
    for i in range((size - leaves) >> 1):
        order[leaves + i], order[size - 1 - i] = order[size - 1 - i], order[leaves + i]
    for i in range(size):
        rank[order[i]] = i


def analyse(k: Kernel, matrix: SparseMatrix, most: int) -> bool:
    """Find the factors' pattern by the elimination tree. False if it has over `most` entries."""
    _list_incident(k, matrix)
    _choose_order(k, matrix)
    size, patterns, columns = matrix.size, matrix.patterns, matrix.column_starts
    _zeroed(k, matrix.scratch, 3 * size)
    parents, seen, stack = (
        matrix.scratch.at(0),
        matrix.scratch.at(size),
        matrix.scratch.at(2 * size),
    )
    _zeroed(k, columns, size + 1)
    _zeroed(k, matrix.pattern_starts, size + 1)
    patterns.clear()
    for i in range(size):
        variable, top = matrix.order[i], size
        seen[i] = i
        for place in range(matrix.starts[variable], matrix.starts[variable + 1]):
            j, length = matrix.rank[_other_end(matrix, place, variable)], 0
            while j < i and seen[j] != i:
                parents[j] = parents[j] if parents[j] else i
                stack[length], seen[j] = j, i
                length += 1
                j = parents[j]
            while length:
                length, top = length - 1, top - 1
                stack[top] = stack[length]
        for place in range(top, size):
            push(k, patterns, stack[place])
            columns[stack[place] + 1] += 1
        matrix.pattern_starts[i + 1] = len(patterns)
        if len(patterns) > most:
            return False
    matrix.cost = 0.0
    for i in range(size):
        matrix.cost += float(columns[i + 1] * columns[i + 1])
        columns[i + 1] += columns[i]
    resize(k, matrix.rows, len(patterns))
    resize(k, matrix.factors, 4 * SHIFTS * len(patterns) + 1)
    resize(k, matrix.pivots, 2 * SHIFTS * size)
    resize(k, matrix.work, 4 * size)
    return True


def factor(k: Kernel, matrix: SparseMatrix, which: int, real: float, imaginary: float) -> bool:
    """Row by row. An entry of `factors` is a complex number of L, then its mirror image in U."""
    size, work, filled = matrix.size, matrix.work.at(0), matrix.scratch
    factors = matrix.factors.at(4 * which * len(matrix.patterns))
    pivots = matrix.pivots.at(2 * which * size)
    zero(work, 4 * size)
    for i in range(size):
        variable = matrix.order[i]
        filled[i] = matrix.column_starts[i]
        for place in range(matrix.starts[variable], matrix.starts[variable + 1]):
            nonzero = matrix.nonzeros[matrix.incident[place]]
            j = matrix.rank[nonzero.row + nonzero.column - variable]
            if j < i:
                work[4 * j + (0 if nonzero.row == variable else 2)] = -nonzero.value
        dr, di, effort = real - matrix.diagonal[variable], imaginary, 4
        for place in range(matrix.pattern_starts[i], matrix.pattern_starts[i + 1]):
            j = matrix.patterns[place]
            own = work.at(4 * j)
            lr = own[0] * pivots[2 * j] - own[1] * pivots[2 * j + 1]
            li = own[0] * pivots[2 * j + 1] + own[1] * pivots[2 * j]
            ur, ui = own[2], own[3]
            zero(own, 4)
            for earlier in range(matrix.column_starts[j], filled[j]):
                into, f = work.at(4 * matrix.rows[earlier]), factors.at(4 * earlier)
                into[0] -= lr * f[2] - li * f[3]
                into[1] -= lr * f[3] + li * f[2]
                into[2] -= f[0] * ur - f[1] * ui
                into[3] -= f[0] * ui + f[1] * ur
            dr, di = dr - (lr * ur - li * ui), di - (lr * ui + li * ur)
            f = factors.at(4 * filled[j])
            f[0], f[1], f[2], f[3] = lr, li, ur, ui
            matrix.rows[filled[j]] = i
            filled[j] += 1
            effort += filled[j] - matrix.column_starts[j]
        scale = divide(1.0, abs(dr) + abs(di))
        dr, di = dr * scale, di * scale
        scale = divide(scale, dr * dr + di * di)
        pivots[2 * i], pivots[2 * i + 1] = dr * scale, -di * scale
        if poll(k, effort):
            return True
    return False


def solve(matrix: SparseMatrix, which: int, x: Array[float]) -> None:
    """In place. `x` has complex numbers in the order of elimination."""
    size, starts = matrix.size, matrix.column_starts
    factors = matrix.factors.at(4 * which * len(matrix.patterns))
    pivots = matrix.pivots.at(2 * which * size)
    for j in range(size):
        xr, xi = x[2 * j], x[2 * j + 1]
        for place in range(starts[j], starts[j + 1]):
            into, f = x.at(2 * matrix.rows[place]), factors.at(4 * place)
            into[0] -= f[0] * xr - f[1] * xi
            into[1] -= f[0] * xi + f[1] * xr
    j = size
    while j:
        j -= 1
        xr, xi = x[2 * j], x[2 * j + 1]
        for place in range(starts[j], starts[j + 1]):
            known, f = x.at(2 * matrix.rows[place]), factors.at(4 * place)
            xr -= f[2] * known[0] - f[3] * known[1]
            xi -= f[2] * known[1] + f[3] * known[0]
        x[2 * j] = xr * pivots[2 * j] - xi * pivots[2 * j + 1]
        x[2 * j + 1] = xr * pivots[2 * j + 1] + xi * pivots[2 * j]
