"""Suggestions for misspelt names.

Any layer passes an unknown name and the known ones, and gets the nearest or an error that offers
it.
"""

from collections.abc import Iterable
from difflib import get_close_matches

from shift_nb.errors import UnknownNameError


def nearest(name: str, known: Iterable[str]) -> str | None:
    """The known name that was probably meant, whatever its letter case."""
    by_lower = {candidate.lower(): candidate for candidate in known if candidate != name}
    matches = get_close_matches(name.lower(), by_lower, n=1)
    return by_lower[matches[0]] if matches else None


def unknown(problem: str, name: object, known: Iterable[str]) -> UnknownNameError:
    """An error such as "Car has no variable 'sped'. Did you mean 'speed'?"."""
    names = list(known)
    if near := nearest(str(name), names):
        advice = f"Did you mean {near!r}?"
    elif names:
        advice = f"Choose from: {', '.join(names[:20])}{', ...' if names[20:] else '.'}"
    else:
        advice = "There are none."
    return UnknownNameError(f"{problem} {name!r}. {advice}")
