"""What the matplotlib pictures have in common: their axes, legends and notes.

`lines`, `timeline` and `network` call these to get their Axes and to annotate them.
"""

from __future__ import annotations

from collections.abc import Mapping

from matplotlib.axes import Axes
from matplotlib.patches import Patch

from shift_nb.errors import ArgumentError
from shift_nb.views.literal import literal, unguard

MOST_LEGEND_ENTRIES = 16


def axes_for(ax: Axes | None, height: float = 3.6) -> Axes:
    """The user's axes, or new ones."""
    if ax is not None:
        if not isinstance(ax, Axes):
            raise ArgumentError(
                f"ax= takes one matplotlib Axes, not a {type(ax).__name__}. "
                "Of several subplots, give one: ax=axes[0]."
            )
        return ax
    import matplotlib.pyplot as plt

    _, ax = plt.subplots(figsize=(7.6, height), layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def add_swatches(ax: Axes, colours: Mapping[str, str], alpha: float = 1.0) -> None:
    """Entries for the legend that draw nothing themselves."""
    for name, colour in colours.items():
        ax.fill([], [], color=colour, alpha=alpha, linewidth=0, label=literal(name))


def add_legend(ax: Axes, title: str | None = None, *, beside: bool = False) -> None:
    """Beside the axes if the figure makes room for it there, and otherwise inside."""
    handles, labels = ax.get_legend_handles_labels()
    entries = dict(zip(labels, handles, strict=True))
    if len(entries) > MOST_LEGEND_ENTRIES:
        rest = f"and {len(entries) - MOST_LEGEND_ENTRIES + 1} more"
        entries = dict(list(entries.items())[: MOST_LEGEND_ENTRIES - 1])
        entries[rest] = Patch(visible=False)
    if not entries:
        return
    legend = ax.legend(entries.values(), entries, title=title, fontsize="small")
    if beside or ax.figure.get_constrained_layout():
        legend.set_loc("upper left")
        legend.set_bbox_to_anchor((1.01, 1))
        legend.set_frame_on(False)
    else:
        # The search for the best place looks at every point.
        few = len(ax.lines) + len(ax.collections) < 50
        legend.set_loc("best" if few else "upper right")
    unguard(legend)
    for line in legend.get_lines():
        line.set(alpha=1.0, linewidth=max(line.get_linewidth(), 1.5))


def note_sample(ax: Axes, shown: int, total: int, spacing: float | None = None) -> None:
    """Says what was left out: components, or samples that now lie `spacing` apart."""
    notes = [f"{shown:,} of {total:,} components; choose with ids="] * (shown < total)
    if spacing:
        notes.append(f"thinned to a sample every {spacing:.3g}")
    if notes:
        ax.set_title("; ".join(notes), loc="right", fontsize="small")


def note_empty(ax: Axes, text: str) -> None:
    ax.text(0.5, 0.5, text, transform=ax.transAxes, ha="center", va="center", color="grey")
