"""Writes rows for the traces.

A sample is a word for its tick and id, then the variables that can vary. A jump has a row before
and a row after: time, side, then the id, the group and every variable.
"""

from shift_nb.engine.analysis.memory_layout import ID, STAMP
from shift_nb.engine.kernel.state import (
    COLUMN_COUNT,
    COLUMNS,
    EXITED,
    GROUP_ROW,
    ROOM,
    ROOM_JUMPS,
    ROOM_SAMPLES,
    SHAPE,
    TABLE_ROW,
    USED,
    Ints,
    Kernel,
    bits,
    copy,
    request,
)

TICK_SHIFT = 32
BEFORE, AFTER = 0, 1


def make_room(k: Kernel) -> int:
    """For one sample. Python may thin the samples meanwhile, which moves `tick` and `every`."""
    wanted, last = 0, 0
    for g in range(k.group_count):
        table = 2 * k.groups[g * GROUP_ROW + SHAPE]
        if table and k.sizes[g]:
            row = table * TABLE_ROW
            wanted = wanted if table == last else 0
            wanted += k.sizes[g] * (1 + k.tables[row + COLUMN_COUNT])
            last = table
            if k.tables[row + USED] + wanted > k.tables[row + ROOM]:
                request(k, ROOM_SAMPLES, table)
                return 1
    return 0


def sample(k: Kernel) -> int:
    words, offsets = k.words, k.offsets
    for g in range(k.group_count):
        table = 2 * k.groups[g * GROUP_ROW + SHAPE]
        if table and k.sizes[g]:
            row = table * TABLE_ROW
            rows, members, used = k.rows[table], k.members[g], k.tables[row + USED]
            first = k.tables[row + COLUMNS]
            last = first + k.tables[row + COLUMN_COUNT]
            tick = k.tick << TICK_SHIFT
            for m in range(k.sizes[g]):
                c = members[m]
                rows[used] = tick | words[c + ID]
                used += 1
                for column in range(first, last):
                    rows[used] = column_of(words, c, offsets[column])
                    used += 1
            k.tables[row + USED] = used
    k.tick += 1
    return 0


def column_of(words: Ints, c: int, offset: int) -> int:
    """A negative offset marks a link, which is written as an id; nil is -1."""
    if offset >= 0:
        return words[c + offset]
    link = words[c - offset]
    return words[link + ID] if link else -1


def remember(k: Kernel) -> int:
    return copy(k.before, k.words, k.heap_used)


def jumps(k: Kernel) -> int:
    """Write rows for each component that differs from the heap as `remember` saw it."""
    words, before, offsets = k.words, k.before, k.offsets
    for g in range(k.group_count):
        table = 2 * k.groups[g * GROUP_ROW + SHAPE] + 1
        first = k.tables[table * TABLE_ROW + COLUMNS]
        last = first + k.tables[table * TABLE_ROW + COLUMN_COUNT]
        for m in range(k.sizes[g] if table > 1 else 0):
            c = k.members[g][m]
            differs = words[c + STAMP] ^ before[c + STAMP]
            for column in range(first, last):
                cell = c + abs(offsets[column])
                differs |= words[cell] ^ before[cell]
            if differs:
                existed = before[c + STAMP] and before[c + ID] == words[c + ID]
                if existed and write_jump(k, table, before, c, BEFORE):
                    return k.failed
                if write_jump(k, table, words, c, AFTER):
                    return k.failed
        if k.groups[g * GROUP_ROW + EXITED]:
            k.sizes[g] = 0
    return remember(k)


def write_jump(k: Kernel, table: int, words: Ints, c: int, side: int) -> int:
    row = table * TABLE_ROW
    count = k.tables[row + COLUMN_COUNT]
    full = k.tables[row + USED] + 2 + count > k.tables[row + ROOM]
    if full and request(k, ROOM_JUMPS, table):
        return 1
    rows, used = k.rows[table], k.tables[row + USED]
    rows[used] = bits(k, k.now)
    rows[used + 1] = side
    for column in range(count):
        rows[used + 2 + column] = column_of(words, c, k.offsets[k.tables[row + COLUMNS] + column])
    k.tables[row + USED] = used + 2 + count
    return 0
