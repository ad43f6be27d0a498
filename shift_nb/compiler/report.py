"""Collects errors and warnings, so that one compilation reports them all.

The type checker adds them to a `Report`, and `program` takes them out in source order.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import TypeVar

from shift_nb import limits
from shift_nb.errors import Place, Problem
from shift_nb.suggestions import nearest

T = TypeVar("T")
U = TypeVar("U")


class AbandonError(Exception):
    """Stops checking a construct whose error is already reported. Checking resumes after it."""


@dataclass(frozen=True)
class Undefined:
    """A name that nothing defines. In a notebook, a later cell still may."""

    name: str
    problem: Problem


class Report:
    def __init__(self) -> None:
        # By position and message, since the body of a function is checked at each call.
        self.mistakes: dict[tuple[str, str], Problem] = {}
        self.undefined: dict[tuple[str, str], Undefined] = {}
        self.warnings: dict[tuple[str, str], Problem] = {}
        self.predefined: set[str] = set()  # the built-in names in use that a later macro may take

    def fail(self, message: str, place: Place, hint: str = "") -> AbandonError:
        """Records a mistake. Raise the result to give up on the construct."""
        self.mistakes.setdefault((str(place), message), Problem(message, place, hint))
        return AbandonError()

    def missing(self, name: str, message: str, place: Place, hint: str = "") -> AbandonError:
        problem = Problem(message, place, hint)
        self.undefined.setdefault((str(place), message), Undefined(name, problem))
        return AbandonError()

    def warn(self, message: str, place: Place, hint: str = "") -> None:
        self.warnings.setdefault((str(place), message), Problem(message, place, hint))

    def suggest(self, name: str, known: Iterable[str], otherwise: str = "") -> str:
        """A hint with the closest known name. The search is slow, so it stops after many errors."""
        if len(self.mistakes) + len(self.undefined) > 5 * limits.PROBLEMS or len(name) > 200:
            return otherwise
        near = nearest(name, known)
        return f"Did you mean '{near}'?" if near else otherwise


def each(check: Callable[[T], U], items: Iterable[T]) -> list[U]:
    """Checks every item before giving up, so that all their mistakes are reported."""
    results = []
    failed = False
    for item in items:
        try:
            results.append(check(item))
        except AbandonError:
            failed = True
    if failed:
        raise AbandonError
    return results


def in_order(problems: Iterable[Problem]) -> list[Problem]:
    """The first few in the order of the text, with the bundled library's last."""
    problems = list(problems)
    files = list(dict.fromkeys(problem.place.file for problem in problems))
    files.sort(key=lambda file: file.endswith(".shift>"))
    problems.sort(key=lambda p: (files.index(p.place.file), p.place.line, p.place.column))
    return problems[: limits.PROBLEMS]


def listing(label: str, names: Iterable[str]) -> str:
    """A hint such as "Its states are: a, b.", or nothing if there are no names."""
    names = list(names)
    return f"{label}: {', '.join(names[:12])}{', ...' if names[12:] else '.'}" if names else ""
