"""Looks at the guards, and compares two looks.

With events="locate" a look also fills a *stream* with *atoms*: a number for each comparison, and
for each kink such as abs, whose sign changes when that does. Each component has a segment of the
stream, which begins with its length, since `and`, `or` and `if` skip what they do not need.

Something periodic, such as sin or floor, could look calm when it is sampled too seldom. So it also
leaves the mark PACE and then its argument, in half periods.
"""

from shift_nb.engine.kernel.algebra import refresh
from shift_nb.engine.kernel.state import (
    EVERY,
    FOR_GUARDS,
    GROUP_ROW,
    LATCH,
    LATCH_WORDS,
    ROOM_ATOMS,
    ROOM_FIRED,
    WATCH,
    Kernel,
    invoke,
    request,
)

# Streams 0 and 1 take turns as `Kernel.low` and `Kernel.high`. The last two hold no looks, but
# each atom's change over the last step, and the change of that.
THIRD, TWO_THIRDS, SLOPE, BEND, STREAMS = 2, 3, 4, 5, 6

PACE = 1e150
# Looks lie at most this many half periods apart.
BRISK = 0.4


def watch(k: Kernel, stream: int, mode: int) -> int:
    """Returns how many components have a guard that has turned true, and lists them in `fired`."""
    if k.due_count:
        refresh(k, FOR_GUARDS)
    return watch_fresh(k, stream, mode)


def watch_fresh(k: Kernel, stream: int, mode: int) -> int:
    """When the definitions are up to date."""
    k.stream = stream
    while True:
        k.risen = 0
        length = 0
        for i in range(k.watcher_count):
            g = k.watchers[i]
            length = invoke(k, k.groups[g * GROUP_ROW + WATCH], g, mode, length)
        if not k.locating:
            return k.risen
        if length <= k.atom_room:
            k.lengths[stream] = length
            return k.risen
        if request(k, ROOM_ATOMS, length):
            k.lengths[stream] = 0
            return 0


def scan(k: Kernel, g: int) -> int:
    """List the members of one group that have any true guard."""
    k.risen = 0
    if k.sizes[g] <= k.fired_room or not request(k, ROOM_FIRED, k.sizes[g]):
        k.stream = THIRD
        invoke(k, k.groups[g * GROUP_ROW + WATCH], g, EVERY, 0)
    return k.failed


def latch(k: Kernel) -> int:
    """Accept the last look: a guard that is true and waits for a partner is news only once."""
    for i in range(k.watcher_count):
        g = k.watchers[i]
        count = k.groups[g * GROUP_ROW + LATCH_WORDS]
        words, members = k.words, k.members[g]
        for word in range(count):
            held = k.groups[g * GROUP_ROW + LATCH] + 2 * word
            for m in range(k.sizes[g]):
                words[members[m] + held] = words[members[m] + held + 1]
    return 0


def unsettled(k: Kernel) -> int:
    """Whether any atom is near zero, judging by how it has bent over the last steps."""
    if k.lengths[k.low] != k.lengths[k.high]:
        k.calm = 0
        return 1
    low, high = k.streams[k.low], k.streams[k.high]
    slopes, bends = k.streams[SLOPE], k.streams[BEND]
    slack = 2.0 * k.instant / k.h
    suspect, last = k.calm < 2, 0.0
    for j in range(k.lengths[k.low]):
        a, b = low[j], high[j]
        slope = b - a
        bend = abs(slope - slopes[j]) if k.calm else 0.0
        margin = bend + bends[j] + slack * abs(slope)
        near = (a * b <= 0.0) | (min(abs(a), abs(b)) <= margin)
        suspect |= near & (abs(a) + abs(b) > k.noise)
        suspect |= (last == PACE) & (abs(slope) > BRISK)
        last = a
        slopes[j] = slope
        bends[j] = bend
    k.calm += 1
    return suspect


def first_flip(k: Kernel, stream: int) -> int:
    """Whether an atom's sign differs from the low stream's. Notes the one that flipped first."""
    low, high = k.streams[k.low], k.streams[stream]
    earliest = 2.0
    i, j, segment = 0, 0, 0
    while i < k.lengths[k.low] and j < k.lengths[stream]:
        for atom in range(1, int(min(low[i], high[j]))):
            a, b = low[i + atom], high[j + atom]
            if (a > 0.0) != (b > 0.0):
                if not abs(a) + abs(b) <= k.noise:
                    guess = a / (a - b)
                    guess = guess if guess <= 1.0 else 1.0
                    if guess < earliest:
                        earliest = guess
                        k.segment = segment
                        k.atom = atom
                if low[i] != high[j]:
                    break
        i += int(low[i])
        j += int(high[j])
        segment += 1
    return earliest < 2.0


def noted_atom(k: Kernel, stream: int, missing: float) -> float:
    atoms = k.streams[stream]
    i = 0
    for _ in range(k.segment):
        if i < k.lengths[stream]:
            i += int(atoms[i])
    return atoms[i + k.atom] if i < k.lengths[stream] and k.atom < int(atoms[i]) else missing


def doubtful(k: Kernel) -> int:
    """Whether an atom could dip through zero between four even looks that all agree in sign."""
    s0, s1 = k.streams[k.low], k.streams[THIRD]
    s2, s3 = k.streams[TWO_THIRDS], k.streams[k.high]
    i0, i1, i2, i3 = 0, 0, 0, 0
    while i0 < k.lengths[k.low]:
        length = s0[i0]
        if s1[i1] == length and s2[i2] == length and s3[i3] == length:
            for atom in range(1, int(length)):
                a, b, c, d = s0[i0 + atom], s1[i1 + atom], s2[i2 + atom], s3[i3 + atom]
                if s0[i0 + atom - 1] == PACE and abs(d - a) > 3.0 * BRISK:
                    return 1
                bend = max(abs(a - 2.0 * b + c), abs(b - 2.0 * c + d))
                if bend > k.noise and min(min(abs(a), abs(b)), min(abs(c), abs(d))) <= bend:
                    rising = min(min(b - a, c - b), d - c) > bend
                    if not rising and not min(min(a - b, b - c), c - d) > bend:
                        return 1
        i0 += int(length)
        i1 += int(s1[i1])
        i2 += int(s2[i2])
        i3 += int(s3[i3])
    return 0
