"""Colours that colour-blind viewers can tell apart, on a light page and on a dark one.

The views pass an index, a type's states or a user's colour, and get hex codes.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from itertools import count

from shift_nb.compiler.typed import ComponentType
from shift_nb.errors import ArgumentError

# Okabe and Ito's colours without black, then three of Paul Tol's.
COLORS = (
    "#0072b2",
    "#e69f00",
    "#009e73",
    "#cc79a7",
    "#56b4e9",
    "#d55e00",
    "#f0e442",
    "#882255",
    "#999933",
    "#44aa99",
)
GREY = "#999999"
# Viridis without its darkest part, which would vanish on a dark page.
RAMP = ("#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")


def color(index: int) -> str:
    """The colour of the index-th thing in a picture."""
    return COLORS[index % len(COLORS)]


def state_color(component_type: ComponentType, state: str) -> str:
    """The colour of a discrete state in every picture of this type. `exit` is grey."""
    return state_colors([component_type]).get(state, GREY)


def state_colors(component_types: Iterable[ComponentType]) -> dict[str, str]:
    """A colour for each state name of types that share a picture.

    The first type keeps the colours it has alone; the others' states take the next ones.
    """
    names = dict.fromkeys(
        state.name for each in component_types for state in each.states if state.name != "exit"
    )
    return {**dict(zip(names, map(color, count()), strict=False)), "exit": GREY}


def as_hex(name: object) -> str:
    """Any colour that matplotlib knows, in the form that it and a browser both read."""
    if isinstance(name, str) and re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", name):
        return name
    from matplotlib.colors import to_hex

    try:
        return to_hex(name, keep_alpha=True)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise ArgumentError(f"{name!r} is not a colour. Write '#0072b2' or 'grey'.") from None
