"""`world.timeline`: which discrete state each component was in, and when.

It takes the world, the names of types and the user's options, and gives matplotlib Axes. `lines`
uses the same intervals to shade a plot.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.views import palette, selection
from shift_nb.views.literal import literal
from shift_nb.views.plots.axes import add_legend, axes_for, note_empty, note_sample

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_BARS = 400
MOST_NAMED = 24


def timeline(
    world: World,
    *types: str | Sequence[str],
    ids: object = None,
    colors: object = None,
    since: float | None = None,
    until: float | None = None,
    ax: Axes | None = None,
    **others: object,
) -> Axes:
    """Carries out `World.timeline`, whose docstring describes the options."""
    arguments.known_options("timeline", others, ("ids", "colors", "since", "until", "ax"))
    selection.check_period(since, until)
    wanted = selection.chosen_ids(ids)
    colours = palette.state_colors(world.model.program) | selection.chosen_colors(world, colors)
    everything = list(world.model.program.types.values())
    names = selection.flat_names(types, 'world.timeline("Car")')
    named = [m for name in names for m in selection.family(world, selection.find_type(world, name))]
    active = [each for each in everything if each.transitions or wanted]
    shown_types = list(dict.fromkeys(named or active or everything))
    with access.lock(world):
        spans = stays(world, [each.name for each in shown_types], wanted)
        log, now = world.transitions, world.time
    selection.check_found(wanted, spans["id"], f"recorded {' or '.join(names) or 'component'}")
    start = 0.0 if since is None else since
    end = now if until is None else min(until, now)
    spans = spans[(spans["end"] >= start) & (spans["start"] < end)]
    present = spans["id"].unique().tolist()
    drawn = selection.evenly(present, MOST_BARS)
    spans = spans[spans["id"].isin(drawn)]
    row_of = pd.Series(range(len(drawn)), index=drawn)

    ax = axes_for(ax, height=float(np.clip(1.1 + 0.26 * len(drawn), 1.7, 5.5)))
    seen = set(spans["type"])
    half = 0.4 if len(drawn) <= 60 else 0.5
    lasting = spans[spans["end"].clip(upper=end) > spans["start"].clip(lower=start)]
    for state in dict.fromkeys(s.name for t in shown_types if t.name in seen for s in t.states):
        own = lasting[lasting["state"] == state]
        if len(own):
            x = own[["start", "start", "end", "end"]].to_numpy().clip(start, end)
            y = row_of[own["id"]].to_numpy()[:, None] + np.array([-half, half, half, -half])
            boxes = list(np.stack([x, y], axis=-1))
            bars = PolyCollection(
                boxes, facecolor=colours[state], linewidth=0, label=literal(state)
            )
            ax.add_collection(bars)
    loops = log[log["source"].astype(str) == log["target"].astype(str)]
    loops = loops[loops["id"].isin(drawn) & loops["time"].between(start, end)]
    if len(loops):
        rows = row_of[loops["id"]].to_numpy()
        label = "transition to\nthe same state"
        ax.vlines(loops["time"], rows - half, rows + half, "#222", linewidth=0.7, label=label)

    type_of = dict(zip(spans["id"], spans["type"], strict=True))
    ticks = selection.evenly(range(len(drawn)), MOST_NAMED if len(drawn) <= MOST_NAMED else 12)
    ax.set_yticks(ticks, [f"{type_of[drawn[row]]} {drawn[row]}" for row in ticks])
    ax.set(xlabel="time", ylim=(max(len(drawn), 1) - 0.4, -0.6))
    if end > start:
        ax.set_xlim(start, end)
    if not len(lasting):
        note_empty(ax, "Nothing to draw." + " Run the world first." * (now == 0))
    note_sample(ax, len(drawn), len(present))
    add_legend(ax, beside=True)
    return ax


def stays(world: World, type_names: Sequence[str], ids: list[int] | None) -> pd.DataFrame:
    """A row for each stay of a component in a state: `type`, `id`, `state`, `start` and `end`.

    Only components of exactly these types count. The rows are in order of type, id and time.
    """
    parts = []
    for name in type_names:
        # A state changes only by a jump, so the samples are not needed.
        trace = access.trace(world, name, columns=(), ids=ids, most_rows=1)
        if "type" in trace:
            trace = trace[trace["type"] == name]
        trace = trace[["id", "state", "time"]].sort_values("id", kind="stable")
        first = trace["id"] != trace["id"].shift()
        entries = trace[first | (trace["state"] != trace["state"].shift())]
        ends = entries.groupby("id")["time"].shift(-1).fillna(world.time)
        part = entries.rename(columns={"time": "start"}).assign(type=name, end=ends)
        parts.append(part[part["state"] != "exit"].astype({"state": str}))
    empty = pd.DataFrame(columns=["id", "state", "start", "type", "end"])
    return pd.concat(parts, ignore_index=True) if parts else empty
