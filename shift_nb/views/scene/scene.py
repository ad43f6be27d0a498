"""`Scene`: what the animation and the dashboard draw.

They pass the user's options and then rows of the world's DataFrames. They get columns of positions,
sizes and colours, and the bounds of all the rows so far.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shift_nb import arguments
from shift_nb.errors import ArgumentError
from shift_nb.views import palette
from shift_nb.views.backdrop import Backdrop, all_points, as_json
from shift_nb.views.scene.layers import TYPE_OPTIONS, Layer, Source, choose_layers
from shift_nb.views.scene.shapes import lamps
from shift_nb.views.selection import chosen_colors, variables_of

if TYPE_CHECKING:
    from shift_nb.api.world import World

# Whole numbers stand for ids and words; floats for quantities.
Columns = dict[str, NDArray[Any]]

SCENE_OPTIONS = (
    "types",
    *TYPE_OPTIONS,
    *("colors", "color_range", "trail", "backdrop", "view", "stretch", "follow", "height", "speed"),
)
ANIMATION_OPTIONS = ("since", "until", "megabytes")
DASHBOARD_OPTIONS = ("sliders", "traces", "window")
MARKERS = 4
FARTHEST = 1e150  # so that differences and products of coordinates stay finite


@dataclass
class Frame:
    """One instant: columns for each layer, linked pairs of ids, and (x, y, tint) along trails."""

    time: float
    layers: list[Columns]
    edges: list[tuple[int, int]]
    trails: list[tuple[int, NDArray[np.float64]]] = field(default_factory=list)


def gather_options(
    world: World, caller: str, own: Sequence[str], types: Sequence[Any], given: Mapping[str, Any]
) -> dict[str, Any]:
    """The options in force: those given, over those of `world.scene`."""
    allowed = (*SCENE_OPTIONS, *own)
    arguments.known_options(caller, given, allowed)
    defaults = (*SCENE_OPTIONS, *ANIMATION_OPTIONS, *DASHBOARD_OPTIONS)
    arguments.known_options("world.scene", world.scene, defaults)
    # `chosen_colors` adds the colours of `world.scene` one by one.
    merged = {**world.scene, "colors": None, **given}
    if types:
        if "types" in given:
            raise ArgumentError(f"{caller} was given its types twice.")
        merged["types"] = types[0] if len(types) == 1 else types
    return {key: merged.get(key) for key in allowed}


def own_rows(frame: pd.DataFrame, layer: Layer) -> pd.DataFrame:
    """The rows of exactly the layer's type: each subtype has a layer of its own."""
    return frame[frame["type"] == layer.type.name] if "type" in frame.columns else frame


def current_rows(world: World, layer: Layer) -> pd.DataFrame:
    """The live components of a layer, in the form of a trace."""
    return own_rows(world[layer.type.name], layer).reset_index().assign(time=world.time)


def targets(value: Any) -> list[int]:
    """The ids in a cell of a link, set or array column."""
    members = value if isinstance(value, tuple) else (value,)
    return [int(member) for member in members if not pd.isna(member)]


class Scene:
    """The checked options of one animation or dashboard, and what it has seen of the world."""

    def __init__(self, world: World, options: Mapping[str, Any], *, live: bool) -> None:
        def optional(key: str, check: Any, *limits: Any) -> Any:
            return None if options[key] is None else check(key, options[key], *limits)

        self.backdrop: Backdrop | None = options["backdrop"]
        if not isinstance(self.backdrop, Backdrop | None):
            raise ArgumentError(f"backdrop must be a Backdrop, not {self.backdrop!r}.")
        form = "(x0, x1) or (x0, x1, y0, y1)"
        self.view: list[float] = optional("view", arguments.intervals, (2, 4), form) or []
        self.color_range = optional("color_range", arguments.intervals, (2,), "(low, high)")
        self.trail: float | None = optional("trail", arguments.number, 0)
        self.stretch: float | None = optional("stretch", arguments.positive)
        self.speed: float = optional("speed", arguments.positive) or max(1.0, 10 * world.dt)
        self._height: float | None = optional("height", arguments.number, 120)
        follow = getattr(options["follow"], "id", options["follow"])
        if follow is not None and not (arguments.is_number(follow) and follow == int(follow)):
            raise ArgumentError(f"follow must be a component or its id, not {follow!r}.")
        self.follow = None if follow is None else int(follow)
        self.layers, self.layout, self.lanes = choose_layers(
            world.model.program,
            options["types"],
            {key: options[key] for key in TYPE_OPTIONS},
            live=live,
            has_backdrop=self.backdrop is not None,
        )
        symbols = any(layer.color not in ("state", "type") for layer in self.layers)
        self._chosen = chosen_colors(world, options["colors"], symbols=symbols)
        self.state_colors = palette.state_colors(world.model.program) | self._chosen
        self._places: dict[int, int] = {}
        self.y_down = self.backdrop is not None and self.backdrop.y_down
        self.crowd = 0
        # An axis that is outgrown grows by this share more, so that it then holds still a while.
        self.slack = 0.0
        self.breadth: float | None = None
        self.words: dict[str, int] = {}
        self.colors: dict[str, str] = {}
        self.seen: list[int] = []
        self._ranges = {role: [math.inf, -math.inf] for role in ("x", "y", "tint", "level")}
        if self.backdrop is not None and (corners := all_points(self.backdrop)):
            for axis, values in zip("xy", np.transpose(corners), strict=True):
                self._widen(axis, values)

    def columns(self, index: int, rows: pd.DataFrame) -> Columns:
        """What is drawn and what hovering shows, for rows of a layer's trace."""
        layer = self.layers[index]

        def read(source: Source) -> NDArray[np.float64]:
            if isinstance(source, str):
                return rows[source].to_numpy(dtype=float).clip(-FARTHEST, FARTHEST)
            return np.full(len(rows), source)

        if len(rows) and index not in self.seen:
            self._introduce(index)
        columns: Columns = {"id": rows["id"].to_numpy(dtype=np.int64)}
        columns.update(x=read(layer.x), y=read(layer.y))
        columns["tint"] = read(layer.color) if layer.shaded else self._tints(layer, rows)
        for role, source in zip(("length", "width"), layer.size, strict=False):
            columns[role] = np.abs(read(source))
        if len(layer.heading) == 2:
            columns["heading"] = np.arctan2(read(layer.heading[1]), read(layer.heading[0]))
        elif layer.heading:
            columns["heading"] = read(layer.heading[0])
        columns.update(zip(("level", "full"), map(read, layer.level), strict=False))
        if layer.side_by_side:
            for each in np.unique(columns["id"]).tolist():
                self._places.setdefault(each, len(self._places))
            columns["x"] = pd.Series(columns["id"]).map(self._places).to_numpy(dtype=float)
        if layer.shape == "pendulum":
            self._swing(columns, [read(source) for source in layer.heading])
        for entry in self._hover(layer):
            name, key = entry["label"], entry["column"]
            if key in columns:
                continue
            if entry["kind"] == "word":
                columns[key] = self._encode(*_labels(rows[name]))
            elif entry["kind"] == "link":
                columns[key] = rows[name].to_numpy(dtype=np.int64, na_value=-1)
            else:
                columns[key] = read(name)
        self._learn(layer, columns)
        return columns

    def _swing(self, columns: Columns, heading: list[NDArray[np.float64]]) -> None:
        """Moves a pendulum's position from its pivot to its bob, which the trail follows."""
        if len(heading) == 1:  # from straight down
            heading = [np.sin(heading[0]), np.cos(heading[0]) * (1 if self.y_down else -1)]
        length = columns.pop("length", None)
        scale = 1 if length is None else length / np.maximum(np.hypot(*heading), 1 / FARTHEST)
        columns.pop("width", None)
        del columns["heading"]
        for axis, offset in zip("xy", heading, strict=True):
            columns[f"pivot_{axis}"] = columns[axis]
            columns[axis] = columns[axis] + scale * offset

    def _hover(self, layer: Layer) -> list[dict[str, str]]:
        """A value that is drawn as well is not stored twice."""
        drawn = {layer.y: "y", layer.x: "x", layer.color if layer.shaded else None: "tint"}
        if layer.shape == "pendulum":
            drawn |= {layer.y: "pivot_y", layer.x: "pivot_x"}
        drawn.update(zip(layer.level, ("level", "full"), strict=False))
        entries = []
        if len(layer.type.states) > 2:
            column = "tint" if layer.color == "state" else ".state"
            entries.append({"label": "state", "column": column, "kind": "word"})
        for name in layer.hover:
            kind: str = variables_of(layer.type)[name].type.kind
            kind = kind if kind in ("number", "link") else "word"
            entries.append({"label": name, "column": drawn.get(name, f".{name}"), "kind": kind})
        return entries

    def _by_type(self, layer: Layer) -> bool:
        """A type's only state tells nothing, unless it has a colour of its own."""
        first = layer.type.states[0].name
        plain = len(layer.type.states) <= 2 and not (
            first in self._chosen or palette.named_color(first)
        )
        return (
            (layer.color == "state" and plain)
            or layer.color == "type"
            or layer.color.startswith("#")
        )

    def _state_legend(self, layer: Layer) -> dict[str, str]:
        if layer.color != "state" or self._by_type(layer):
            return {}
        return {state.name: self.state_colors[state.name] for state in layer.type.states[:-1]}

    def _introduce(self, index: int) -> None:
        """Gives all of a type's states their colours at once, so that the legend holds still."""
        self.seen.append(index)
        layer = self.layers[index]
        if layer.color.startswith("#"):
            self.colors[layer.type.name] = layer.color
        elif self._by_type(layer):
            self._give_color(layer.type.name, self._chosen.get(layer.type.name))
        self.colors.update(self._state_legend(layer))

    def _give_color(self, word: str, own: str | None) -> None:
        """Its own colour, or else one that nothing in the scene has, or will have as a state."""
        if word not in self.colors:
            states = (color for each in self.layers for color in self._state_legend(each).values())
            taken = {*self.colors.values(), *states}
            free = (color for color in palette.COLORS if color not in taken)
            self.colors[word] = own or next(free, palette.color(len(self.colors)))

    def _tints(self, layer: Layer, rows: pd.DataFrame) -> NDArray[np.int64]:
        if self._by_type(layer):
            return self._encode(np.zeros(len(rows), dtype=np.intp), [layer.type.name])
        codes, labels = _labels(rows[layer.color])
        if layer.color != "state":
            labels = [f"{layer.color} = {label}" for label in labels]
            for label in labels:
                value = label.partition(" = ")[2]
                self._give_color(label, self._chosen.get(value) or palette.named_color(value))
        return self._encode(codes, labels)

    def _encode(self, codes: NDArray[np.intp], labels: list[str]) -> NDArray[np.int64]:
        return np.array([self._code(label) for label in labels], dtype=np.int64)[codes]

    def _code(self, word: str) -> int:
        return self.words.setdefault(word, len(self.words))

    def _learn(self, layer: Layer, columns: Columns) -> None:
        if not len(columns["id"]):
            return
        reach = columns["length"] / 2 if "length" in columns else 0
        if layer.shape and "width" in columns:
            reach = np.maximum(reach, columns["width"] / 2)
        if layer.shape == "pendulum":
            # A small swing would make a thin scene, which would be stretched.
            rod = np.hypot(columns["x"] - columns["pivot_x"], columns["y"] - columns["pivot_y"])
            self._widen("x", np.r_[columns["pivot_x"] - rod / 2, columns["pivot_x"] + rod / 2])
            self._widen("y", columns["pivot_y"])
        if len(layer.level) == 1:
            self._widen("level", columns["level"])
        for axis in "xy":
            sized = self.layout == "plane" and self.backdrop is None
            self._widen(axis, columns[axis] - reach * sized)
            self._widen(axis, columns[axis] + reach * sized)
        if layer.shaded:
            self._widen("tint", columns["tint"])
        if "width" in columns and not self.breadth:
            self.breadth = float(np.median(columns["width"]))

    def _widen(self, role: str, values: NDArray[np.float64]) -> None:
        low, high = self._ranges[role]
        least, most = min(low, float(values.min())), max(high, float(values.max()))
        if self.slack and role != "tint" and low < high:
            span = most - least
            least = least - self.slack * span if low - least > span / 100 else low
            most = most + self.slack * span if most - high > span / 100 else high
        self._ranges[role] = [least, most]

    def bounds(self) -> list[float]:
        """(x0, x1, y0, y1) round everything seen so far; never empty."""
        ends = [self._ranges[axis] for axis in "xy"]
        ends = [[0.0, 0.0] if low > high else [low, high] for low, high in ends]
        if self.layout == "row":
            ends[1] = [0.5 - max(len(self.lanes), 1), 0.5]
        if any(layer.x == "id" for layer in self.layers):
            ends[0] = [ends[0][0] - 0.5, ends[0][1] + 0.5]
        longest = max(high - low for low, high in ends) if self.layout == "plane" else 0
        for pair in ends:
            if pair[1] - pair[0] <= 1e-12 * abs(pair[0]) + 1 / FARTHEST:
                margin = max(longest / 12 or abs(pair[0]) / 10 or 1, 1e-9 * abs(pair[0]))
                margin += 1 / FARTHEST
                pair[:] = pair[0] - margin, pair[1] + margin
        return [*ends[0], *ends[1]]

    def first_view(self) -> list[float]:
        return self.view + self.bounds()[len(self.view) :]

    def ramp_range(self) -> list[float] | None:
        low, high = self._ranges["tint"]
        return None if low > high else self.color_range or [low, high]

    def trail_length(self) -> float:
        """In simulated seconds. Unasked, a few things on an empty plane get a second of play."""
        if self.trail is not None:
            return self.trail
        if self.layout == "chart":
            return FARTHEST
        sparse = self.layout == "plane" and self.backdrop is None and self.crowd <= 100
        return self.speed if sparse else 0

    def height(self) -> int:
        """Of the scene with its legend, in pixels."""
        if self._height is not None:
            return round(self._height)
        if self.layout == "row":
            return min(110 + 50 * len(self.lanes), 400)
        if self.layout != "plane":
            return 330
        x0, x1, y0, y1 = self.first_view()
        return round(min(max(800 * (y1 - y0) / (x1 - x0) + 90, 240), 440))

    def label(self, axis: str) -> str:
        sources = [getattr(self.layers[index], axis) for index in sorted(self.seen)]
        sources = sources or [getattr(layer, axis) for layer in self.layers]
        label = ", ".join(list(dict.fromkeys(s for s in sources if isinstance(s, str)))[:3])
        return "" if label == "id" and self.layout == "column" else label

    def marker(self, index: int) -> int:
        """Types that share a plane get dots of different shapes."""
        if self.layout == "row":
            return 0
        order = sorted(
            range(len(self.layers)),
            key=lambda other: (not self.layers[other].dots, other not in self.seen),
        )
        return order.index(index) % MARKERS

    def spec(self) -> dict[str, Any]:
        """What the browser needs once."""
        backdrop = self.backdrop
        return {
            "layout": self.layout,
            "lanes": self.lanes,
            "xLabel": self.label("x"),
            "yLabel": self.label("y"),
            "yDown": self.y_down,
            "backdrop": backdrop and as_json(backdrop),
            "ramp": palette.RAMP,
            "rampLabel": self.ramp_label(),
            "layers": [
                {
                    "name": layer.type.name,
                    "marker": self.marker(index),
                    "dots": layer.dots,
                    "shape": layer.shape,
                    "lamps": self.lamps(layer),
                    "shaded": layer.shaded,
                    "hover": self._hover(layer),
                }
                for index, layer in enumerate(self.layers)
            ],
            **{key: getattr(self, key) for key in ("view", "stretch", "follow", "speed")},
        }

    def lamps(self, layer: Layer) -> list[dict[str, Any]]:
        """Empty for a light that is not coloured by state: its one lamp takes the tint."""
        by_state = layer.shape == "light" and layer.color == "state" and not self._by_type(layer)
        return lamps(layer.type, self.state_colors) if by_state else []

    def full_level(self) -> float:
        """Of the tanks that were not told theirs: a little above the highest level seen."""
        highest = self._ranges["level"][1]
        return 1.1 * highest if highest > 0 else 1.0

    def ramp_label(self) -> str:
        return ", ".join(dict.fromkeys(layer.color for layer in self.layers if layer.shaded))

    def data(self) -> dict[str, Any]:
        """What the browser needs whenever more of the world has been seen."""
        return {
            "entries": [[self._code(word), color] for word, color in self.colors.items()],
            "words": list(self.words),
            "range": self.ramp_range(),
            "seen": sorted(self.seen),
            "bounds": self.bounds(),
            "crowd": self.crowd,
            "breadth": self.breadth,
            "full": self.full_level(),
            "trail": self.trail_length(),
        }


def _labels(column: pd.Series[Any]) -> tuple[NDArray[np.intp], list[str]]:
    codes, values = pd.factorize(column, use_na_sentinel=False)
    logical = column.dtype.kind == "b"
    return codes, ["nil" if pd.isna(v) else str(v).lower() if logical else str(v) for v in values]
