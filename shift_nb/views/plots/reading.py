"""Reads as much of a world's history as a plot can show, and no more.

`lines` passes the columns that it needs of each table, and gets a trace for each, in order of id.
The rows of globals and of counts belong to no component, and have the id NOBODY.
"""

from __future__ import annotations

from collections.abc import Collection, Mapping
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from shift_nb.api import access
from shift_nb.errors import ArgumentError
from shift_nb.views import selection
from shift_nb.views.plots.quantities import COUNT, GLOBALS, Table

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_LINES = 2000  # of one type: more would only paint over these
MOST_POINTS = 2_000_000  # in one plot; matplotlib holds several copies of each
MOST_JUMP_ROWS = 500_000  # of one type, beyond which components are left out
ROUNDING = 1e-9
NOBODY = -1


def read_traces(
    world: World,
    columns: Mapping[Table, Collection[str]],
    ids: list[int] | None,
    since: float | None,
    until: float | None,
) -> tuple[dict[Table, pd.DataFrame], int]:
    """The rows to draw for each type, and the number of components that were asked for."""
    start = min(max((since or 0.0) - ROUNDING, 0.0), world.time + 1)
    end = None if until is None or until > world.time else until + ROUNDING
    most = MOST_POINTS // sum(map(len, columns.values()))
    read = partial(access.trace, world, since=start, until=end, most_rows=most)
    traces, asked = {}, set[int]()
    with access.lock(world):
        for table, wanted in columns.items():
            name = table.name
            if not table.of_components:
                whole = _counts(world, name, wanted) if table.counted else _globals(world, wanted)
                traces[table] = _between(whole, start, end).assign(id=NOBODY)
                continue
            chosen = ids
            if ids is None:
                chosen, everyone = selection.within_jumps(world, name, start, end, MOST_JUMP_ROWS)
                asked.update(everyone if chosen else ())
            trace = read(name, columns=wanted, ids=chosen)
            present = sorted(trace["id"].unique().tolist())
            asked.update(present)
            if len(present) > MOST_LINES:
                trace = read(name, columns=wanted, ids=selection.evenly(present, MOST_LINES))
            traces[table] = trace.sort_values("id", kind="stable")
        if ids and not asked.issuperset(ids):
            # It is no mistake to name a component that lived at another time.
            names = [table.name for table in columns if table.of_components]
            if not names:
                raise ArgumentError("ids= chooses components, and globals and counts have none.")
            ever = (access.trace(world, name, columns=(), ids=ids, most_rows=1) for name in names)
            found = (number for trace in ever for number in trace["id"].unique())
            selection.check_found(ids, found, f"recorded {' or '.join(names)}")
    return traces, len(asked)


def _counts(world: World, name: str, states: Collection[str]) -> pd.DataFrame:
    """A state may be called `time` or `id`, so its column gets a mark that no name has."""
    return access.changes_of_counts(world, name)[list(states)].add_prefix(COUNT).reset_index()


def _globals(world: World, names: Collection[str]) -> pd.DataFrame:
    """They change only by jumps, so of the regular samples only the last moment matters."""
    trace = access.trace(world, GLOBALS, columns=names, most_rows=1)
    return pd.concat([trace, trace.tail(1).assign(time=world.time)], ignore_index=True)


def _between(steps: pd.DataFrame, start: float, end: float | None) -> pd.DataFrame:
    """The rows of a step function, with those that hold at either end moved there."""
    times = steps["time"]
    first = max(int(times.searchsorted(start)) - 1, 0) if start <= times.iloc[-1] else len(steps)
    last = len(steps) if end is None else int(times.searchsorted(end, "right"))
    part = steps.iloc[first:last].assign(time=lambda rows: rows["time"].clip(lower=start))
    return part if end is None else pd.concat([part, part.tail(1).assign(time=end)])


def sample_spacing(world: World, traces: Mapping[Table, pd.DataFrame]) -> float | None:
    """The time between samples, if that is longer than the user asked the world to record."""
    gaps = (
        trace["time"].diff()[trace["id"].diff() == 0].max()
        for table, trace in traces.items()
        if len(trace) and table.of_components
    )
    longest = max((float(gap) for gap in gaps if gap > 0), default=0.0)
    return longest if longest > 1.5 * selection.recording_interval(world) else None
