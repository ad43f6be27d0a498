"""`Backdrop`: the static background of a scene, such as roads, walls and labels.

Users and the highway library add shapes to one. A scene draws it with matplotlib, or sends it to
the browser.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from shift_nb.errors import ArgumentError
from shift_nb.views.palette import as_hex

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Backdrop:
    """Shapes in the model's coordinates, drawn in the order given, with texts on top.

    The default colours suit a light page and a dark one. `y_down` makes y grow downwards.

    >>> road = Backdrop().polygon([(0, -4), (100, -4), (100, 4), (0, 4)])
    >>> road = road.line([(0, 0), (100, 0)], dashed=True).text(50, 6, "Main Street")
    >>> world.animate(backdrop=road)  # doctest: +SKIP
    """

    def __init__(self, y_down: bool = False) -> None:
        self.y_down = bool(y_down)
        self._shapes: list[dict[str, Any]] = []
        self._texts: list[dict[str, Any]] = []

    def polygon(self, points: ArrayLike, fill: str = "#88888850") -> Backdrop:
        """Add a filled shape with these (x, y) corners.

        `points` has three corners or more, and `fill` is a colour.

        >>> Backdrop().polygon([(0, 0), (10, 0), (5, 8)], fill="green")
        """
        self._shapes.append({"points": _points(points, 3, "A polygon"), "fill": as_hex(fill)})
        return self

    def line(
        self, points: ArrayLike, color: str = "#888888", width: float = 1.0, dashed: bool = False
    ) -> Backdrop:
        """Add a line through these (x, y) `points`. `width` is in pixels, whatever the zoom.

        `color` is any matplotlib colour, and `dashed` breaks the line into dashes.

        >>> Backdrop().line([(0, 0), (100, 0)], color="white", dashed=True)
        """
        if not (isinstance(width, int | float) and 0 < width < np.inf):
            raise ArgumentError(f"A line's width is a positive number of pixels, not {width!r}.")
        style = {"color": as_hex(color), "width": width, "dashed": bool(dashed)}
        self._shapes.append({"points": _points(points, 2, "A line"), **style})
        return self

    def text(self, x: float, y: float, text: str) -> Backdrop:
        """Add `text` centred on (`x`, `y`). A scene leaves it out if it would cover another.

        >>> Backdrop().text(50, 6, "Main Street")
        """
        [(x, y)] = _points([(x, y)], 1, "A text")
        self._texts.append({"x": x, "y": y, "text": str(text)})
        return self

    def draw(self, ax: Axes) -> Axes:
        """Draw on the matplotlib Axes `ax`, behind whatever else they hold, and return them.

        >>> Backdrop().line([(0, 0), (100, 0)]).draw(world.plot("Car.y", x="x"))
        """
        from matplotlib.patches import Polygon

        for shape in self._shapes:
            if "fill" in shape:
                ax.add_patch(Polygon(shape["points"], fc=shape["fill"], lw=0, zorder=0.6))
            else:
                ax.plot(
                    *zip(*shape["points"], strict=True),
                    color=shape["color"],
                    linewidth=0.72 * shape["width"],
                    linestyle=(0, (6, 6)) if shape["dashed"] else "-",
                    zorder=0.6,
                )
        for label in self._texts:
            x, y, text = label["x"], label["y"], label["text"]
            ax.text(x, y, text, ha="center", va="center", size=8, clip_on=True, parse_math=False)
            ax.update_datalim([(x, y)])
        ax.autoscale_view()
        if self.y_down:
            ax.yaxis.set_inverted(True)
        return ax

    def __repr__(self) -> str:
        return f"<Backdrop of {len(self._shapes)} shapes and {len(self._texts)} texts>"


def all_points(backdrop: Backdrop) -> list[list[float]]:
    """Every corner of a shape and position of a text, from which a scene takes its extent."""
    corners = [point for shape in backdrop._shapes for point in shape["points"]]
    return corners + [[label["x"], label["y"]] for label in backdrop._texts]


def as_json(backdrop: Backdrop) -> dict[str, Any]:
    """The backdrop in the form that the browser draws."""
    return {"shapes": backdrop._shapes, "texts": backdrop._texts}


def _points(points: ArrayLike, least: int, what: str) -> list[list[float]]:
    try:
        array = np.array(points, dtype=float)
    except (TypeError, ValueError):
        array = np.empty(0)
    if array.shape[1:] != (2,) or len(array) < least or not np.isfinite(array).all():
        raise ArgumentError(f"{what} needs {least} or more (x, y) pairs of finite numbers.")
    # Ten digits are more than any zoom shows, and keep saved animations small.
    return [[float(f"{x:.10g}"), float(f"{y:.10g}")] for x, y in array]
