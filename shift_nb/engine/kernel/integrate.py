"""One step of RK4 or of Dormand-Prince, and the state anywhere inside it."""

from shift_nb.engine.kernel.algebra import refresh
from shift_nb.engine.kernel.state import (
    FOR_RATES,
    GROUP_ROW,
    RATES,
    STRIDE,
    Kernel,
    blow,
    invoke,
)
from shift_nb.engine.tolerances import NOISE, NOISE_BOUND, NOISE_RELATIVE

# `Kernel.slopes` has a row for each stage, then three for the interpolant.
END_SLOPE, BOW, SKEW, QUARTIC, SLOPE_ROWS = 6, 7, 8, 9, 10

# Dormand and Prince's tableau, a row a stage; then the weights of the error and of the interpolant.
# fmt: off
TABLEAU = (
    1 / 5, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0,
    3 / 40, 9 / 40, 0.0, 0.0, 0.0, 0.0, 0.0,
    44 / 45, -56 / 15, 32 / 9, 0.0, 0.0, 0.0, 0.0,
    19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0.0, 0.0, 0.0,
    9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0.0, 0.0,
    35 / 384, 0.0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84, 0.0,
    71 / 57600, 0.0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40,
    -12715105075 / 11282082432, 0.0, 87487479700 / 32700410799, -10690763975 / 1880347072,
    701980252875 / 199316789632, -1453857185 / 822651844, 69997945 / 29380423,
)
# fmt: on


def find_slopes(k: Kernel, first: int, last: int, row: int) -> int:
    if first < k.coupled_groups:
        refresh(k, FOR_RATES)
    for i in range(first, last):
        g = k.movers[i]
        invoke(k, k.groups[g * GROUP_ROW + RATES], g, 0, row * k.size + k.bases[g])
    return 0


def rk4(k: Kernel) -> int:
    k.at = 1.0
    k.dense = 0
    for i in range(k.coupled_groups, k.mover_count):
        g = k.movers[i]
        invoke(k, k.groups[g * GROUP_ROW + STRIDE], g, 0, k.bases[g])
    if k.coupled:
        rk4_coupled(k)
    return 0


def rk4_coupled(k: Kernel) -> int:
    heap, cells, start, slopes, size = k.heap, k.cells, k.start, k.slopes, k.size
    find_slopes(k, 0, k.coupled_groups, 0)
    h = k.h / 2.0
    for j in range(k.coupled):
        cell = cells[j]
        x = heap[cell]
        start[j] = x
        heap[cell] = x + h * slopes[j]
    for stage in range(1, 3):
        find_slopes(k, 0, k.coupled_groups, stage)
        for j in range(k.coupled):
            heap[cells[j]] = start[j] + h * slopes[stage * size + j]
        h = k.h
    find_slopes(k, 0, k.coupled_groups, 3)
    h = k.h / 6.0
    total = 0.0
    for j in range(k.coupled):
        middle = slopes[size + j] + slopes[2 * size + j]
        x = start[j] + h * (slopes[j] + 2.0 * middle + slopes[3 * size + j])
        heap[cells[j]] = x
        total += x
    if total - total != 0.0:
        blame(k, 4)
    return 0


def blame(k: Kernel, stages: int) -> int:
    """Find where a NaN or an infinity began: it spreads to neighbours with each stage."""
    for stage in range(stages + 1):
        for j in range(k.coupled):
            x = k.slopes[stage * k.size + j] if stage < stages else k.heap[k.cells[j]]
            if x - x != 0.0:
                return blow(k, k.cells[j], x)
    return 0


def weigh(k: Kernel, row: int, stages: int, j: int) -> float:
    total = 0.0
    for stage in range(stages):
        total += TABLEAU[row * 7 + stage] * k.slopes[stage * k.size + j]
    return k.h * total


def dormand_prince(k: Kernel) -> float:
    """Returns the largest error as a share of its tolerance."""
    k.at = 1.0
    k.dense = 0
    for j in range(k.size):
        k.start[j] = k.heap[k.cells[j]]
    find_slopes(k, 0, k.mover_count, 0)
    for stage in range(1, 7):
        for j in range(k.size):
            k.heap[k.cells[j]] = k.start[j] + weigh(k, stage - 1, stage, j)
        find_slopes(k, 0, k.mover_count, stage)
    worst = 0.0
    for j in range(k.size):
        x = k.heap[k.cells[j]]
        error = abs(weigh(k, 6, 7, j)) / (k.atol + k.rtol * max(abs(x), abs(k.start[j])))
        if error - error != 0.0 or x - x != 0.0:
            blame(k, 7)
            blow(k, k.cells[j], error)
            return 0.0
        if error > worst:
            worst = error
            k.worst = k.cells[j]
    return worst


def rewind(k: Kernel) -> int:
    for j in range(k.size):
        k.heap[k.cells[j]] = k.start[j]
    k.at = 0.0
    return 0


def interpolate(k: Kernel) -> int:
    """Fit the step just taken: Hermite's cubic, and for rk45 its quartic term as well."""
    size, slopes = k.size, k.slopes
    largest = 0.0
    for j in range(size):
        k.finish[j] = k.heap[k.cells[j]]
        largest = max(largest, abs(k.finish[j]))
    k.noise = min(max(NOISE, NOISE_RELATIVE * largest), NOISE_BOUND)
    if not k.adaptive:
        find_slopes(k, 0, k.mover_count, END_SLOPE)
        if k.coupled < size:
            rewind(k)
            find_slopes(k, k.coupled_groups, k.mover_count, 0)
    for j in range(size):
        change = k.finish[j] - k.start[j]
        bow = k.h * slopes[j] - change
        skew = change - k.h * slopes[END_SLOPE * size + j] - bow
        if skew - skew != 0.0:
            blow(k, k.cells[j], skew)
        slopes[BOW * size + j] = bow
        slopes[SKEW * size + j] = skew
        if k.adaptive:
            slopes[QUARTIC * size + j] = weigh(k, 7, 7, j)
    k.dense = 1
    return 0


def place(k: Kernel, at: float) -> int:
    """Put the heap at a position in the current step."""
    if at == k.at:
        return 0
    if not k.dense:
        interpolate(k)
    heap, cells, start, finish, slopes = k.heap, k.cells, k.start, k.finish, k.slopes
    size, rest = k.size, 1.0 - at
    k.at = at
    if at == 1.0:
        for j in range(size):
            heap[cells[j]] = finish[j]
        return 0
    for j in range(size):
        skew = slopes[SKEW * size + j]
        if k.adaptive:
            skew += rest * slopes[QUARTIC * size + j]
        bow = slopes[BOW * size + j] + at * skew
        heap[cells[j]] = start[j] + at * (finish[j] - start[j] + rest * bow)
    return 0


def euler(k: Kernel) -> int:
    """The shortest of steps, which needs the flows at its start alone."""
    find_slopes(k, 0, k.mover_count, 0)
    for j in range(k.size):
        k.finish[j] = k.start[j] + k.h * k.slopes[j]
        k.heap[k.cells[j]] = k.finish[j]
        if k.finish[j] - k.finish[j] != 0.0:
            blow(k, k.cells[j], k.finish[j])
        for row in range(BOW, SLOPE_ROWS):
            k.slopes[row * k.size + j] = 0.0
    k.at = 1.0
    k.dense = 1
    return 0
