"""A scene drawn by matplotlib: the still picture, and the frames of a movie.

The animation and the dashboard pass a `Scene` and a `Frame`, and get an image.

Sizes and scales follow camera.js and paint.js.
"""

from __future__ import annotations

from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.style import context as style_context
from matplotlib.transforms import IdentityTransform
from numpy.typing import NDArray
from PIL import Image

from shift_nb.views import palette
from shift_nb.views.literal import literal, unguard
from shift_nb.views.scene import still_shapes
from shift_nb.views.scene.scene import Columns, Frame, Scene

WIDTH, DPI, PADDING = 800, 100, 14
CLOSE_UP = 40  # pixels of a followed vehicle
FAINT, GRID, RAIL = "#59636e", "#e8eaed", "#c9ced4"
# Outlines in the complex plane, one unit long, pointing along the real axis.
DOTS = [
    0.5 * np.exp(2j * np.pi * np.arange(24) / 24),
    0.62 * np.exp(2j * np.pi * (np.arange(4) + 0.5) / 4),
    0.62 * np.exp(2j * np.pi * np.arange(4) / 4),
    0.62j * np.exp(2j * np.pi * np.arange(3) / 3),
]
VEHICLE = np.array([-0.5 - 0.5j, 0.38 - 0.5j, 0.5 - 0.2j, 0.5 + 0.2j, 0.38 + 0.5j, -0.5 + 0.5j])
DART = np.array([0.7, -0.7 + 0.5j, -0.35, -0.7 - 0.5j])


class Painter:
    """Draws frames of one scene. The ground is drawn again only when the view moves."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self._ground: Any = None
        data = scene.data()
        colors = [scene.colors.get(word, palette.GREY) for word in data["words"]]
        self._colors = to_rgba_array(colors)
        ramp = LinearSegmentedColormap.from_list("ramp", palette.RAMP)
        low, high = scene.ramp_range() or (0, 1)
        self._shades = ScalarMappable(Normalize(low - (low == high), high + (low == high)), ramp)
        # The user's style is for their plots; it could turn this picture's labels white on white.
        with style_context("default"):
            self._lay_out()

    def _lay_out(self) -> None:
        scene = self.scene
        height = min(scene.height(), 2000) // 2 * 2  # video codecs want even sizes
        self.figure = Figure((WIDTH / DPI, height / DPI), dpi=DPI)
        self.canvas = FigureCanvasAgg(self.figure)
        left = min(max([64, *(16 + 8 * len(name) for name in scene.lanes)]), WIDTH // 4)
        right = 90 if scene.ramp_range() else 14
        self._area = (WIDTH - left - right, height - 72)
        box = (left / WIDTH, 42 / height, self._area[0] / WIDTH, self._area[1] / height)
        ax = self.ax = self.figure.add_axes(box)
        if scene.backdrop is not None:
            scene.backdrop.draw(ax)
        else:
            ax.grid(color=GRID)
        ax.set_axisbelow(True)
        ax.spines[:].set_color(RAIL)
        ax.tick_params(color=RAIL, labelcolor=FAINT, labelsize=9)
        self._aim(None)
        ax.set_ylabel(scene.label("y"), color=FAINT, size=9)
        if scene.label("x") == "id":
            ax.locator_params("x", integer=True, min_n_ticks=1)
        elif not scene.label("x"):
            ax.set_xticks([])
        if scene.layout == "plane" and not scene.label("y"):
            ax.set_yticks([])
        if scene.layout == "row":
            ax.set_yticks(-np.arange(len(scene.lanes)), scene.lanes)
            ax.grid(axis="y", color=RAIL, linewidth=2)
        self._hide_covered_texts()
        self._add_legend(box)
        self._rails = LineCollection([], colors=RAIL, linewidths=2)
        self._trails = LineCollection([], capstyle="round" if scene.layout == "chart" else "butt")
        self._edges = LineCollection([], colors=FAINT, linewidths=0.7)
        self._shapes = PolyCollection([], edgecolors=FAINT, transform=IdentityTransform())
        self._shapes.set_linewidth(0.4 if scene.ramp_range() else 0)
        self._moving = [self._rails, self._trails, self._edges, self._shapes]
        for collection in self._moving:
            ax.add_collection(collection, autolim=False).set_animated(True)
        self._clock = self.figure.text(
            box[0] + box[2], 1 - 20 / height, "", ha="right", weight="bold", animated=True
        )

    def _hide_covered_texts(self) -> None:
        placed: list[Any] = []
        for text in self.ax.texts:
            box = text.get_window_extent()
            if box.x0 < self.ax.bbox.x0 or box.x1 > self.ax.bbox.x1:
                text.set(ha="left" if box.x0 < self.ax.bbox.x0 else "right")
                box = text.get_window_extent()
            text.set(visible=not any(box.overlaps(other) for other in placed), color=FAINT)
            placed += [box] * text.get_visible()

    def _add_legend(self, box: tuple[float, float, float, float]) -> None:
        scene = self.scene
        entries = [(word, color, "o") for word, color in scene.colors.items()]
        dotted = [i for i in scene.seen if scene.layers[i].dots]
        if len({scene.marker(index) for index in dotted}) > 1:
            entries += [(scene.layers[i].type.name, FAINT, "osD^"[scene.marker(i)]) for i in dotted]
        widths = np.cumsum([30 + 7 * len(word) for word, _, _ in entries])
        rows = 1 if (widths < self._area[0] - 100).all() else 2
        entries = entries[: np.searchsorted(widths, rows**1.2 * (self._area[0] - 100))]
        if entries:
            legend = self.ax.legend(
                [Line2D([], [], color=c, marker=m, ls="", ms=7 - rows) for _, c, m in entries],
                [literal(word) for word, _, _ in entries],
                loc="lower left",
                bbox_to_anchor=(0, 1),
                ncols=-(-len(entries) // rows),
                frameon=False,
                fontsize=11 - 2 * rows,
                borderaxespad=0,
                handletextpad=0,
                columnspacing=0.6,
                labelspacing=0.2,
            )
            unguard(legend)
        if scene.ramp_range():
            axes = self.figure.add_axes((1 - 78 / WIDTH, box[1], 10 / WIDTH, box[3]))
            bar = self.figure.colorbar(self._shades, cax=axes)
            bar.set_label(scene.ramp_label(), color=FAINT, size=9)
            axes.tick_params(color=RAIL, labelcolor=FAINT, labelsize=9)

    def _aim(self, followed: Columns | None) -> None:
        """Sets the limits of the axes: on everything, or round the followed component."""
        scene = self.scene
        x0, x1, y0, y1 = scene.first_view()
        spans = np.array([x1 - x0, y1 - y0])
        scales = (np.array(self._area) - 2 * PADDING) / spans
        if scene.layout == "plane":
            fits, stretch = scales, scene.stretch or 1
            scale = fits[0] if len(scene.view) == 2 else min(fits[0], fits[1] / stretch)
            closer = scale
            vehicle = followed is not None and "width" in followed and followed["length"] > 0
            if followed is not None and vehicle and not scene.view:
                closer = max(scale, CLOSE_UP / float(followed["length"]))
            scales = np.array([closer, closer * stretch])
            short = int(spans.argmin())
            legible = scene.breadth * scale >= 5 if scene.breadth else spans[short] * scale >= 70
            if spans.max() > 6 * spans.min() and not legible and scene.stretch is None:
                scales[short] = max(closer, min(fits[short], 15 / (scene.breadth or 1e-300)))
        centre = np.array([x0 + x1, y0 + y1]) / 2
        if followed is not None:
            free = [scene.layout != "column", scene.layout in ("plane", "column")]
            centre = np.where(free, [followed["x"], followed["y"]], centre)
        self._scales = scales * [1, -1 if scene.y_down else 1]
        half = np.array(self._area) / 2 / self._scales
        self.ax.set_xlim(centre[0] - half[0], centre[0] + half[0])
        self.ax.set_ylim(centre[1] - half[1], centre[1] + half[1])
        factor, label = scales.max() / scales.min(), scene.label("x")
        if scene.layout == "plane" and factor > 1.05:
            name = scene.label("xy"[scales.argmax()])
            label += f"  ({name} stretched {float(f'{factor:.2g}'):g}\u00d7)"
        self.ax.set_xlabel(label, color=FAINT, size=9, labelpad=2)

    def _color(self, index: int, tints: NDArray[Any]) -> Any:
        if self.scene.layers[index].shaded:
            return self._shades.to_rgba(tints)
        return self._colors[tints.astype(int)]

    def _size_scale(self) -> float:
        """Pixels to a unit of a component's size."""
        across, down = self._scales[0], abs(self._scales[1])
        return float({"plane": min(across, down), "column": down}.get(self.scene.layout, across))

    def _on_screen(self, heading: Any) -> Any:
        """Directions as complex numbers of length one."""
        across, down = self._scales if self.scene.layout == "plane" else np.sign(self._scales)
        way = across * np.cos(heading) + 1j * down * np.sin(heading)
        return way / np.abs(way)

    def _shape(
        self, index: int, row: dict[str, Any], color: Any, radius: float
    ) -> still_shapes.Polygons:
        """The parts of one component of a layer that has a shape."""
        scene, layer, scale = self.scene, self.scene.layers[index], self._size_scale()
        centre = complex(*self.ax.transData.transform((row["x"], row["y"])))
        unsized = 2 * radius * (1 if layer.shape == "box" else 2.4)
        width = max(row["length"] * scale, 4) if "length" in row else unsized
        height = max(row["width"] * scale, 4) if "width" in row else width
        if layer.shape == "pendulum":
            pivot = complex(*self.ax.transData.transform((row["pivot_x"], row["pivot_y"])))
            return still_shapes.pendulum(centre, pivot, radius, color)
        if layer.shape == "tank":
            full = row.get("full", scene.full_level())
            return still_shapes.tank(centre, width, height, full and row["level"] / full, color)
        if layer.shape == "light":
            lit = [
                lamp["color"] if row["tint"] in map(scene.words.get, lamp["states"]) else None
                for lamp in scene.lamps(layer)
            ]
            return still_shapes.light(centre, height, lit or [color])
        return still_shapes.box(
            centre, width, height, self._on_screen(row.get("heading", 0)), color
        )

    def _polygons(self, index: int, columns: Columns, radius: float) -> list[tuple[Any, Any]]:
        """The outlines of a layer in pixels, each with its colour."""
        colors = self._color(index, columns["tint"])
        if not self.scene.layers[index].shape:
            return list(zip(self._outlines(index, columns, radius), colors, strict=True))
        rows = ({name: values[n] for name, values in columns.items()} for n in range(len(colors)))
        return [
            (np.c_[outline.real, outline.imag], part_color)
            for row, color in zip(rows, colors, strict=True)
            for outline, part_color in self._shape(index, row, color, radius)
        ]

    def _outlines(self, index: int, columns: Columns, radius: float) -> NDArray[np.float64]:
        """A polygon in pixels for each component of a layer."""
        scale = self._size_scale()
        size = columns.get("length", np.full(len(columns["id"]), 2 * radius / scale)) * scale
        if "heading" not in columns:
            least = 4.0 if "length" in columns else 0.0
            shapes = np.outer(np.maximum(size, least), DOTS[self.scene.marker(index)])
        else:
            shapes = np.outer(np.maximum(size, 5), DART)
            if "width" in columns:
                x0, x1, _, _ = self.scene.bounds()
                least = min(max(0.7 * (x1 - x0) * self._scales[0] / max(self.scene.crowd, 1), 5), 9)
                shapes = np.outer(np.maximum(size, least), VEHICLE.real) + 1j * np.outer(
                    np.maximum(columns["width"] * scale, 4), VEHICLE.imag
                )
            shapes *= self._on_screen(columns["heading"])[:, None]
        centres = self.ax.transData.transform(np.c_[columns["x"], columns["y"]])
        return np.asarray(np.dstack([shapes.real, shapes.imag]) + centres[:, None, :])

    def paint(self, frame: Frame) -> Image.Image:
        scene = self.scene
        layers = [(i, columns) for i, columns in enumerate(frame.layers) if len(columns["id"])]
        places: dict[int, tuple[float, float]] = {}
        for _, columns in layers:
            points = zip(columns["x"], columns["y"], strict=True)
            places.update(zip(columns["id"].tolist(), points, strict=True))
            for row in np.flatnonzero(columns["id"] == scene.follow):
                self._aim({name: values[row] for name, values in columns.items()})
                self._ground = None
        if self._ground is None:
            with style_context("default"):
                self.canvas.draw()  # type: ignore[no-untyped-call]
            self._ground = self.canvas.copy_from_bbox(self.figure.bbox)  # type: ignore[no-untyped-call]
        self.canvas.restore_region(self._ground)  # type: ignore[no-untyped-call]

        radius = min(max(12 / max(scene.crowd, 1) ** 0.22, 1.2), 10)
        polygons = [each for i, columns in layers for each in self._polygons(i, columns, radius)]
        self._shapes.set_verts([outline for outline, _ in polygons])
        self._shapes.set_facecolor([color for _, color in polygons])
        self._edges.set_segments(
            [self._link(places[a], places[b]) for a, b in frame.edges if {a, b} <= places.keys()]
        )
        if scene.layout == "column" and scene.crowd <= 40:
            ends = self.ax.get_ylim()
            self._rails.set_segments([[(x, end) for end in ends] for x, _ in places.values()])
        self._set_trails(frame, radius)
        self._clock.set_text(
            f"t = {frame.time:.2f}" if frame.time >= 1 else f"t = {frame.time:.3g}"
        )
        for artist in (*self._moving, self._clock):
            self.figure.draw_artist(artist)
        return Image.fromarray(np.asarray(self.canvas.buffer_rgba())).convert("RGB")  # type: ignore[no-untyped-call]

    def _link(self, start: tuple[float, float], end: tuple[float, float]) -> Any:
        """On a track a straight link would lie hidden in the rail."""
        if self.scene.layout != "row" or start[1] != end[1]:
            return start, end
        rise = min(40, abs(end[0] - start[0]) * self._scales[0] / 2 + 8) / self._scales[1]
        share = np.linspace(0, 1, 13)
        return np.linspace(start, end, 13) + np.outer(2 * share * (1 - share), (0, rise))

    def _set_trails(self, frame: Frame, radius: float) -> None:
        pieces, colors = [], []
        for index, trail in frame.trails:
            changes = np.flatnonzero(trail[1:, 2] != trail[:-1, 2]) + 1
            for low, high in zip([0, *changes], [*changes, len(trail)], strict=True):
                if not np.isnan(trail[low, 2]):
                    pieces.append(trail[low : high + 1, :2])
                    colors.append(self._color(index, trail[low : low + 1, 2])[0])
        chart = self.scene.layout == "chart"
        width = min(max(radius / 3, 1), 2.5) if chart else max(radius / 2, 1)
        self._trails.set(segments=pieces, color=colors, alpha=1 if chart else 0.4, lw=0.72 * width)


def still_picture(scene: Scene, frame: Frame) -> bytes:
    """One frame as a small PNG."""
    file = BytesIO()
    few_colors(Painter(scene).paint(frame)).save(file, "PNG", optimize=True)
    return file.getvalue()


def few_colors(picture: Image.Image) -> Image.Image:
    # Median cut would spend the palette on the shades of white and lose small dots' colours.
    return picture.quantize(255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
