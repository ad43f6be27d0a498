"""Finds the members of a set that are near a point, for a quantifier that bounds a distance."""

from __future__ import annotations

from shift_nb.engine.kernel.evaluation.edges import sign, track
from shift_nb.engine.kernel.evaluation.spatial_index import (
    FARTHEST,
    bucket_at,
    build_index,
    hashed,
    index_for,
    locate_member,
    settle_entries,
)
from shift_nb.engine.kernel.evaluation.switches import held_floor
from shift_nb.engine.kernel.failure import forgive, poll
from shift_nb.engine.kernel.state.components import (
    Bucket,
    Cell,
    List,
    ListCell,
    Mode,
    Observer,
    SpatialIndex,
)
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.kernel.state.model import CONTENT_BITS, Content, Role
from shift_nb.engine.kernel.values.lists import append, temporary_list
from shift_nb.engine.subset.arithmetic import finite
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL

LINKS = Content.ARRAY | Content.LINK << CONTENT_BITS


def _sort_passing(k: Kernel, index: SpatialIndex) -> bool:
    """For a time at which nothing holds the members in their cells, such as a stage of RK4."""
    for i in range(len(index.buckets)):
        index.buckets[i].passing = NIL
    for entry in index.entries:
        bucket = locate_member(k, entry, Mode.FREE)
        if not bucket:
            forgive(k)
            return True
        entry.next_passing, bucket.passing = bucket.passing, entry
    index.epoch = k.evaluation.epoch
    return poll(k, len(index.entries))


def _gather(k: Kernel, bucket: Bucket, passing: bool) -> None:
    """Insert in the set's order. Two cells can share a bucket, so some are met twice."""
    found = k.evaluation.candidates
    entry = bucket.passing if passing else bucket.first
    while entry:
        i = len(found)
        while i and found[i - 1].rank > entry.rank:
            i -= 1
        if not i or found[i - 1] != entry:
            push(k, found, entry)
            j = len(found) - 1
            while j > i:
                found[j] = found[j - 1]
                j -= 1
            found[i] = entry
        entry = entry.next_passing if passing else entry.next


def neighbours(
    k: Kernel, observer: Observer, mode: int, switching: int, cell: ListCell, key: int,
    radius: float, x: float, y: float, z: float,
) -> List:  # fmt: skip
    """At least those within `radius`, as a temporary in the set's order. Nil means: scan the set.

    `switching` is the mode for the query's own switches, the cells that it covers.
    """
    present = k.evaluation.mode == Mode.SETTLE
    index = index_for(cell, key)
    if not index and present and radius > 0.0 and finite(radius):
        index = build_index(k, cell, key, radius)
    if not index or (present and settle_entries(k)):
        return List(0)
    if mode == Mode.SETTLE:
        track(k, observer, index.whole)
    passing = not (present or k.evaluation.tying) and switching == Mode.FREE
    if index.unusable or (
        passing and index.epoch != k.evaluation.epoch and _sort_passing(k, index)
    ):
        return List(0)
    reach = (max(radius, 0.0) * (1.0 + 1e-9)) / index.width + 1e-6
    x0 = held_floor(k, observer, switching, 0, x / index.width - reach)
    x1 = held_floor(k, observer, switching, 0, x / index.width + reach)
    y0, y1, z0, z1 = 0.0, 0.0, 0.0, 0.0
    if len(index.axes) > 1:
        y0 = held_floor(k, observer, switching, 0, y / index.width - reach)
        y1 = held_floor(k, observer, switching, 0, y / index.width + reach)
    if len(index.axes) > 2:
        z0 = held_floor(k, observer, switching, 0, z / index.width - reach)
        z1 = held_floor(k, observer, switching, 0, z / index.width + reach)
    cells = (x1 - x0 + 1.0) * (y1 - y0 + 1.0) * (z1 - z0 + 1.0)
    if not (cells <= float(len(index.buckets) >> 3) and abs(x0) + abs(y0) + abs(z0) < FARTHEST):
        return List(0)
    k.evaluation.candidates.clear()
    for i in range(int(x0), int(x1) + 1):
        for j in range(int(y0), int(y1) + 1):
            for m in range(int(z0), int(z1) + 1):
                total = hashed(0, i)
                total = hashed(total, j) if len(index.axes) > 1 else total
                bucket = bucket_at(index, hashed(total, m) if len(index.axes) > 2 else total)
                if mode == Mode.SETTLE:
                    track(k, observer, Cell(bucket))
                if observer and observer.routine.role == Role.GUARDS:
                    sign(k, bucket)
                _gather(k, bucket, passing)
    result = temporary_list(k, LINKS)
    for entry in k.evaluation.candidates:
        append(k, result, entry.owner)
    return result
