"""Colours that colour-blind viewers can tell apart, on a light page and on a dark one.

The views pass an index, a program or a user's colour, and get hex codes.
"""

from __future__ import annotations

import re
from collections import Counter

from shift_nb.compiler.typed import Program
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
# States with these names look it, and then no state beside them gets a colour that is too alike.
NAMED = {
    "red": ("#ff0000", "#d55e00"),
    "orange": ("#ff8c00", "#e69f00", "#d55e00"),
    "amber": ("#ffbf00", "#e69f00", "#f0e442"),
    "yellow": ("#ffd700", "#f0e442", "#e69f00"),
    "green": ("#00a000", "#009e73", "#44aa99"),
    "blue": ("#0050ff", "#0072b2", "#56b4e9"),
    "purple": ("#9020c0", "#882255"),
    "pink": ("#ff80b0", "#cc79a7"),
    "brown": ("#8b4513",),
    "black": ("#333333",),
    "grey": ("#808080",),
    "gray": ("#808080",),
    "white": ("#e0e0e0",),
}
# Viridis without its darkest part, which would vanish on a dark page.
RAMP = ("#46327e", "#365c8d", "#277f8e", "#1fa187", "#4ac16d", "#a0da39", "#fde725")


def color(index: int) -> str:
    """The colour of the index-th thing in a picture."""
    return COLORS[index % len(COLORS)]


def named_color(word: str) -> str | None:
    """Red for "red" or "RED". Rarer names are left out, as a state "snow" would be invisible."""
    return NAMED[word.lower()][0] if word.lower() in NAMED else None


def state_colors(program: Program) -> dict[str, str]:
    """The colour of each state's name, in every picture of this model. `exit` is grey.

    The states of one type differ as far as the colours go. Beyond that, the least used is taken.
    """
    groups = [[state.name for state in each.states[:-1]] for each in program.types.values()]
    groups.sort(key=lambda names: len(names) < 2)  # the first colours go where they tell most
    colors = {name: own for names in groups for name in names if (own := named_color(name))}
    uses: Counter[str] = Counter()
    for name in (name for names in groups for name in names):
        if name not in colors:
            beside = {other for names in groups if name in names for other in names}
            taken = Counter(colors[other] for other in beside if other in colors)
            taken.update(alike for other in beside for alike in NAMED.get(other.lower(), ()))
            colors[name] = min(COLORS, key=lambda each: (taken[each], uses[each]))
            uses[colors[name]] += 1
    return {**colors, "exit": GREY}


def as_hex(name: object) -> str:
    """Any colour that matplotlib knows, in the form that it and a browser both read."""
    if isinstance(name, str) and re.fullmatch(r"#([0-9a-fA-F]{2}){3,4}", name):
        return name
    from matplotlib.colors import to_hex

    try:
        return to_hex(name, keep_alpha=True)  # type: ignore[arg-type]
    except (ValueError, TypeError):
        raise ArgumentError(f"{name!r} is not a colour. Write '#0072b2' or 'grey'.") from None
