"""Reads as much of a world's history as a plot can show, and no more.

`lines` passes the columns that it needs of each type, and gets a trace for each, in order of id.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from shift_nb.api import access
from shift_nb.views import selection

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_LINES = 2000  # of one type: more would only paint over these
MOST_POINTS = 2_000_000  # in one plot; matplotlib holds several copies of each
ROUNDING = 1e-9


def read_traces(
    world: World,
    columns: Mapping[str, Collection[str]],
    ids: list[int] | None,
    since: float | None,
    until: float | None,
) -> tuple[dict[str, pd.DataFrame], int]:
    """The rows to draw for each type, and the number of components that were asked for."""
    start = min(max((since or 0.0) - ROUNDING, 0.0), world.time + 1)
    end = None if until is None or until > world.time else until + ROUNDING
    most = MOST_POINTS // sum(map(len, columns.values()))
    read = partial(access.trace, world, since=start, until=end, most_rows=most)
    traces, asked = {}, set[int]()
    with access.lock(world):
        for name, wanted in columns.items():
            trace = read(name, columns=wanted, ids=ids)
            present = sorted(trace["id"].unique().tolist())
            asked.update(present)
            if len(present) > MOST_LINES:
                trace = read(name, columns=wanted, ids=selection.evenly(present, MOST_LINES))
            traces[name] = trace.sort_values("id", kind="stable")
        if ids and not asked.issuperset(ids):
            # It is no mistake to name a component that lived at another time.
            ever = (access.trace(world, name, columns=(), ids=ids, most_rows=1) for name in columns)
            everyone = (number for trace in ever for number in trace["id"].unique())
            selection.check_found(ids, everyone, f"recorded {' or '.join(columns)}")
    return traces, len(asked)


def sample_spacing(world: World, traces: Mapping[str, pd.DataFrame]) -> float | None:
    """The time between samples, if that is longer than the user asked the world to record."""
    gaps = (
        trace["time"].diff()[trace["id"].diff() == 0].max()
        for trace in traces.values()
        if len(trace)
    )
    longest = max((float(gap) for gap in gaps if gap > 0), default=0.0)
    return longest if longest > 1.5 * selection.recording_interval(world) else None
