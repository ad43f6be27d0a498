"""`world.plot`: recorded variables against time or against each other.

It takes the world, the names of variables and the user's options, reads the traces, and gives
matplotlib Axes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, is_color_like
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from shift_nb import arguments
from shift_nb.errors import ArgumentError, ShiftError
from shift_nb.views import palette, selection
from shift_nb.views.literal import literal, without_math
from shift_nb.views.plots.axes import add_legend, add_swatches, axes_for, note_empty, note_sample
from shift_nb.views.plots.quantities import GLOBALS, Floats, Quantity, Table, beside, quantities
from shift_nb.views.plots.reading import NOBODY, read_traces, sample_spacing
from shift_nb.views.plots.timeline import stays

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST_NAMED = 8
MOST_GRADED = 100
PIECE_ROWS = 20_000
SHADES = 48
SHADE_ALPHA = 0.16
DASHES = ("-", "--", ":", "-.")
RAMP = LinearSegmentedColormap.from_list("shift_nb", palette.RAMP)


@dataclass
class _Family:
    """One quantity for all the chosen components. A component's rows lie together."""

    name: str
    owner: str
    steps: bool
    ids: list[int]
    bounds: list[int]
    time: Floats
    x: Floats
    y: Floats
    tint: Floats | None
    colour: str | None = None

    def rows(self) -> list[slice]:
        return [slice(*pair) for pair in pairwise(self.bounds)]


def plot(
    world: World,
    *variables: str | Sequence[str],
    x: str | None = None,
    ids: object = None,
    color: Any = None,
    colors: object = None,
    shade: bool = False,
    since: float | None = None,
    until: float | None = None,
    ax: Axes | None = None,
    **line_style: Any,
) -> Axes:
    """Carries out `World.plot`, whose docstring describes the options."""
    names = selection.flat_names(variables, 'world.plot("Car.x")') or [_only_type(world)]
    wanted = [found for name in names for found in quantities(world, name)]
    if len({each.numeric for each in wanted}) > 1:
        raise ArgumentError("Numbers and other values cannot share an axis. Plot them apart.")
    across = None if x in (None, "time") else selection.flat_names([[x]], 'x="Car.x"')[0]
    if shade and across:
        raise ArgumentError('shade=True needs time on the x axis. Use color="state" here.')
    selection.check_period(since, until)
    style = _checked_style(line_style)
    of_components = all(each.table.of_components for each in wanted)
    if colors is not None and color is None and not shade and of_components:
        color = "state"
    tint = _tint(world, color, wanted[0])
    chosen = selection.chosen_colors(world, colors, symbols=bool(tint and tint.column != "state"))
    state_colours = palette.state_colors(world.model.program) | chosen
    if color is not None and tint is None:
        style["color"] = color

    columns: dict[Table, set[str]] = {}
    for each in wanted:
        others = (beside(world, name, each) for name in (across, tint and color) if name)
        columns.setdefault(each.table, set()).update(q.column for q in (each, *others))
    traces, total = read_traces(world, columns, selection.chosen_ids(ids), since, until)
    levels: dict[str, list[str]] = {"x": [], "y": [], "tint": []}
    families = [
        _family(world, each, traces[each.table], across, color if tint else None, levels)
        for each in wanted
    ]
    types = [table.name for table in traces if table.of_components]
    for family, each in zip(families, wanted, strict=True):
        family.colour = state_colours[each.column] if each.counted else None
        if len({table.name for table in traces} - {GLOBALS}) > 1 and family.owner != GLOBALS:
            family.name = f"{family.owner}.{family.name}"
    drawn = sorted({number for family in families for number in family.ids} - {NOBODY})
    if shade and not types:
        raise ArgumentError("shade=True follows one component. Plot one of its variables too.")
    if shade and len(drawn) > 1:
        raise ArgumentError(
            f"shade=True follows one component, but there are {total:,}. "
            f'Choose one, as in ids={drawn[0]}, or use color="state".'
        )

    ax = axes_for(ax)
    if shade and drawn:
        pairs = zip(families, wanted, strict=True)
        times, each = next((f.time, each) for f, each in pairs if drawn[0] in f.ids)
        _shade(ax, world, each, drawn[0], times, state_colours)
    if tint is None:
        _draw_plain(ax, families, style, portrait=across is not None)
    elif any(family.ids for family in families):
        colours = _level_colours(
            levels["tint"], state_colours if tint.column == "state" else chosen
        )
        _draw_tinted(ax, families, style, tint.name, colours, portrait=across is not None)
    if not any(len(f.time) > len(f.ids) and (world.time or NOBODY not in f.ids) for f in families):
        absent = f"No {' or '.join(types)} was there." if types else "The run ends before that."
        hint = "Run the world first." if world.time == 0 else absent
        note_empty(ax, f"Nothing to draw. {selection.never_created(world, types) or hint}")

    _label_axis(ax.xaxis, [across.rpartition(".")[2] if across else "time"], levels["x"])
    counts = all(each.counted for each in wanted)
    labels = [f"number of {f.owner}" if counts and families[1:] else f.name for f in families]
    _label_axis(ax.yaxis, labels, levels["y"])
    if counts:
        ax.yaxis.set_major_locator(MaxNLocator(integer=True, steps=[1, 2, 5, 10]))
    ax.set_xmargin(0.05 if across else 0)
    ax.grid(alpha=0.25)
    note_sample(ax, len(drawn), total, sample_spacing(world, traces))
    if len(ax.get_legend_handles_labels()[1]) > 1 or "label" in style or levels["tint"]:
        add_legend(ax, tint.name if tint and levels["tint"] else None)
    return ax


def _only_type(world: World) -> str:
    types = world.model.program.types
    roots = [name for name, each in types.items() if each.parent is None]
    if len(roots) != 1:
        names = [f"{t.name}.{v.name}" for t in types.values() for v in t.variables if v.continuous]
        raise ArgumentError(f'Say what to plot, as in world.plot("{[*names, "Car.x"][0]}").')
    return roots[0]


def _checked_style(line_style: dict[str, Any]) -> dict[str, Any]:
    long_names = {"lw": "linewidth", "ls": "linestyle", "c": "color"}
    style = {long_names.get(name, name): value for name, value in line_style.items()}
    if "y" in style:
        raise ArgumentError('What goes on the y axis comes first: world.plot("Car.v", x="x").')
    options = ["x", "ids", "color", "colors", "shade", "since", "until", "ax", "label", "linewidth"]
    arguments.known_options("plot", [n for n in style if not hasattr(Line2D, f"set_{n}")], options)
    for name, value in style.items():
        try:
            Line2D([], []).set(**{name: value})
        except (ValueError, TypeError) as error:
            raise ArgumentError(f"{name}={value!r}: {error}") from None
    return style


def _tint(world: World, color: Any, first: Quantity) -> Quantity | None:
    """The quantity that `color` names. A variable called `r` comes before the colour red."""
    if isinstance(color, str):
        try:
            return beside(world, color, first)
        except ShiftError:
            if not is_color_like(color):
                raise
    elif color is not None and not is_color_like(color):
        raise ArgumentError(f'color= takes "state", a variable or a colour, not {color!r}.')
    return None


def _family(
    world: World,
    shown: Quantity,
    trace: pd.DataFrame,
    across: str | None,
    tint: str | None,
    levels: dict[str, list[str]],
) -> _Family:
    ids, starts = np.unique(trace["id"].to_numpy(), return_index=True)
    time = trace["time"].to_numpy(dtype=float)
    y = shown.values(trace, levels["y"])
    if shown.indexes and len(y) and np.isnan(y).all():
        raise ArgumentError(f"No {shown.owner.name} has an item {shown.name}. Items count from 0.")
    return _Family(
        name=shown.name,
        owner=shown.owner.name,
        steps=shown.steps and not across,
        ids=ids.tolist(),
        bounds=[*starts.tolist(), len(trace)],
        time=time,
        x=beside(world, across, shown).values(trace, levels["x"]) if across else time,
        y=y,
        tint=beside(world, tint, shown).values(trace, levels["tint"]) if tint else None,
    )


def _weight(lines: int) -> dict[str, Any]:
    """The more lines, the finer and fainter each, so that a crowd shows its density."""
    return {
        "linewidth": float(np.interp(np.log10(max(lines, 1)), [0.7, 2, 3], [1.6, 0.9, 0.5])),
        "alpha": float(np.interp(np.log10(max(lines, 1)), [1, 2, 3], [1.0, 0.7, 0.15])),
    }


def _draw_plain(ax: Axes, families: list[_Family], style: dict[str, Any], portrait: bool) -> None:
    """A colour for each line while they are few; then a gradient; then one for each variable."""
    count = sum(len(family.ids) for family in families)
    # Carry on from the colours of an earlier plot in the same axes.
    first = len({line.get_color() for line in ax.lines}.intersection(palette.COLORS))
    together = "label" in style or "color" in style
    for number, family in enumerate(families):
        size = len(family.ids)
        for place, rows in enumerate(family.rows()):
            label = literal(f"{family.owner} {family.ids[place]}")
            look: dict[str, Any] = {"color": family.colour or palette.color(first + number)}
            if together or len(families) > 1 or not 1 < size <= MOST_GRADED:
                name = literal(family.name)
                parts = [style.get("label"), name if len(families) > 1 else None]
                label = " ".join(str(part) for part in parts if part is not None)
                label = (label or name) if place == 0 else "_"
                if "color" in style or len(families) > len(palette.COLORS):
                    look["linestyle"] = DASHES[number % len(DASHES)]
            elif size <= MOST_NAMED:
                look["color"] = palette.color(first + place)
            else:
                look["color"] = RAMP(0.9 * place / (size - 1))
                label = label if place in (0, size // 2, size - 1) else "_"
            if family.steps:
                look["drawstyle"] = "steps-post"
            look = _weight(count) | look | style | {"label": label}
            _draw_line(ax, family, rows, look, portrait)
    ax.autoscale_view()


def _draw_line(
    ax: Axes, family: _Family, rows: slice, look: dict[str, Any], portrait: bool
) -> None:
    x, y = family.x[rows], family.y[rows]
    if len(x) == 1:
        look = {"marker": "."} | look
    if portrait:
        # Against time a jump is upright and plain to see. Here it would pass for a flow.
        jumps = np.flatnonzero(np.diff(family.time[rows]) == 0)
        jumps = jumps[(x[jumps] != x[jumps + 1]) | (y[jumps] != y[jumps + 1])]
        if len(jumps):
            ends = [np.c_[v[jumps], v[jumps + 1], np.nan * jumps].ravel() for v in (x, y)]
            dotted = {"linestyle": ":", "linewidth": 0.7 * look["linewidth"], "label": "_jumps"}
            ax.add_line(Line2D(ends[0], ends[1], **(look | dotted)))
            x, y = np.insert(x, jumps + 1, np.nan), np.insert(y, jumps + 1, np.nan)
    ax.add_line(Line2D(x, y, **look))


def _level_colours(levels: list[str], known: dict[str, str]) -> dict[str, str]:
    return {
        name: known.get(name) or palette.named_color(name) or palette.color(place)
        for place, name in enumerate(levels)
    }


def _draw_tinted(
    ax: Axes,
    families: list[_Family],
    style: dict[str, Any],
    name: str,
    colours: dict[str, str],
    portrait: bool,
) -> None:
    """Lines whose colour changes along the way: by `colours`, or with none on a scale."""
    tints = [np.nan_to_num(family.tint) for family in families if family.tint is not None]
    if colours:
        table: Any = list(colours.values())
    else:
        everything = np.concatenate(tints)
        low, high = float(everything.min()), float(everything.max())
        scale = Normalize(low, high) if low < high else Normalize(low - 1, high + 1)
        tints = [np.round(np.asarray(scale(tint)) * SHADES) for tint in tints]
        table = RAMP(np.linspace(0, 1, SHADES + 1))
        ax.figure.colorbar(ScalarMappable(scale, RAMP), ax=ax, label=name, pad=0.02)
    weight = _weight(sum(len(family.ids) for family in families))
    weight["alpha"] = max(weight["alpha"], 0.7)
    fitting = {k: v for k, v in style.items() if hasattr(LineCollection, f"set_{k}")}
    lasting: set[int] = set()
    for number, (family, tint) in enumerate(zip(families, tints, strict=True)):
        look = weight | {"linestyle": DASHES[number % len(DASHES)]} | fitting | {"label": "_"}
        for jump, pieces in enumerate(_pieces(family, tint)):
            shades = [table[level] for level, _ in pieces]
            dashes: dict[str, Any] = look | {"linestyle": ":"} if jump and portrait else look
            lines = LineCollection([piece for _, piece in pieces], colors=shades, **dashes)
            ax.add_collection(lines)
            lasting.update(level for level, _ in pieces if not jump)
        if len(families) > 1:
            label = literal(family.name)
            ax.plot([], [], color=palette.GREY, linestyle=look["linestyle"], label=label)
    add_swatches(ax, {k: v for place, (k, v) in enumerate(colours.items()) if place in lasting})
    ax.autoscale_view()


def _pieces(family: _Family, tint: Floats) -> tuple[list[tuple[int, Floats]], ...]:
    """Broken lines of one colour, each with its level: those of flow, and those that jump.

    Matplotlib is slow with many short lines and fails on a huge one, so a piece gathers the
    stretches of one colour from a few thousand rows, with NaN between them.
    """
    found: tuple[list[tuple[int, Floats]], ...] = ([], [])
    kinds = 2 * tint[:-1].astype(int) + (np.diff(family.time) == 0)
    kinds[np.array(family.bounds[1:-1], dtype=int) - 1] = -1  # from one component to the next
    points = np.c_[family.x, family.y]
    for offset in range(0, len(kinds), PIECE_ROWS):
        chunk = kinds[offset : offset + PIECE_ROWS]
        for kind in np.unique(chunk[chunk >= 0]).tolist():
            starts = offset + np.flatnonzero(chunk == kind)
            rows = np.union1d(starts, starts + 1)
            gaps = np.flatnonzero(~np.isin(rows[:-1], starts)) + 1
            piece = np.insert(points[rows], gaps, np.nan, axis=0)
            if family.steps:
                piece = np.c_[piece[:, 0].repeat(2)[1:], piece[:, 1].repeat(2)[:-1]]
            found[kind % 2].append((kind // 2, piece))
    return found


def _shade(
    ax: Axes, world: World, shown: Quantity, component: int, time: Floats, colours: dict[str, str]
) -> None:
    types = selection.family(world, shown.owner)
    own = stays(world, [each.name for each in types], [component])
    for state, rows in own.groupby("state", sort=False):
        spans = rows[["start", "end"]].to_numpy().clip(time[0], time[-1])
        boxes = [[(a, 0), (a, 1), (b, 1), (b, 0)] for a, b in spans if a < b]
        if boxes:
            look: dict[str, Any] = {
                "alpha": SHADE_ALPHA,
                "linewidth": 0,
                "label": literal(str(state)),
            }
            shading = PolyCollection(boxes, facecolor=colours[str(state)], **look)
            shading.set_transform(ax.get_xaxis_transform())
            ax.add_collection(shading, autolim=False)


def _label_axis(axis: Axis, names: list[str], levels: list[str]) -> None:
    """Add the names to those that an earlier plot left on the axis."""
    earlier = axis.get_label_text()
    known = list(dict.fromkeys([*(earlier.split(", ") if earlier else []), *names]))
    axis.set_label_text(", ".join(known) if len(known) <= 4 else "value")
    if levels:
        places = selection.evenly(range(len(levels)), 20)
        axis.set_ticks(places, [without_math(levels[place]) for place in places])
