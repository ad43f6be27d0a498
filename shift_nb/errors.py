"""Errors, warnings, and the places in the user's text that they point at.

Every layer raises these errors, and `warn` is the one way to issue a Python warning.
"""

from __future__ import annotations

import inspect
import re
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field

from shift_nb import library_hints

# Generated code has no module name.
_OURS = ("shift_nb", "contextlib", "")


@dataclass(frozen=True)
class Place:
    """A stretch of text as the user typed it. Lines and columns count from 1."""

    file: str
    line: int
    column: int
    text: str = ""
    line_text: str = field(default="", repr=False)

    def __str__(self) -> str:
        return f"{self.file}:{self.line}:{self.column}"

    def excerpt(self) -> str:
        """The line, with carets under the stretch."""
        start = max(0, self.column - 61) if len(self.line_text) > 140 else 0
        # A binary file must not send its control codes to the terminal.
        shown = re.sub("[\0-\x08\n-\x1f\x7f-\x9f]", "\ufffd", self.line_text[start : start + 140])
        before = shown[: self.column - 1 - start].expandtabs(4)
        width = max(1, min(len(self.text.split("\n")[0]), len(shown) - (self.column - 1 - start)))
        return f"    {shown.expandtabs(4)}\n    {' ' * len(before)}{'^' * width}"


@dataclass(frozen=True)
class Problem:
    """One mistake in a model, with the way to mend it."""

    message: str
    place: Place
    hint: str = ""

    def __str__(self) -> str:
        hint = f"\n    {self.hint}" if self.hint else ""
        return f"{self.place}: {self.message}\n{self.place.excerpt()}{hint}"


class ShiftError(Exception):
    """The root of every error that shift_nb raises."""

    def _render_traceback_(self) -> list[str]:
        # IPython prints this in place of a traceback: the fault is in the model, not in Python.
        notes = getattr(self, "__notes__", ())
        return [f"\x1b[1;31m{type(self).__name__}\x1b[0m: {self}", *notes]


class CompileError(ShiftError):
    """Mistakes in a model's text. `line` and `column` are those of the first of `problems`."""

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(tuple(problems))
        self.problems = tuple(problems)
        self.line = problems[0].place.line
        self.column = problems[0].place.column

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class SimulationError(ShiftError):
    """A run cannot go on. The world stays at its last good state."""

    time: float | None = None
    component: int | None = None
    line: int | None = None
    place: Place | None = None

    def __str__(self) -> str:
        if self.place and library_hints.is_highway_library(self.place.file):
            return library_hints.with_cure(super().__str__(), self.place.text)
        return super().__str__()


class ZenoError(SimulationError):
    """Transitions follow one another without end while time stands still, or nearly so."""


class UnknownNameError(ShiftError, KeyError, AttributeError):
    """No such type, variable, global or component. Mappings and `hasattr` understand it."""

    def __str__(self) -> str:
        return str(self.args[0])


class ArgumentError(ShiftError, ValueError, TypeError):
    """A value given from Python that makes no sense where it was given."""


class ShiftWarning(UserWarning):
    """Something that is allowed, but probably not meant."""


def warn(message: str) -> None:
    """Issue a ShiftWarning in the name of the user's line, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").split(".")[0] in _OURS:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, ShiftWarning, stacklevel=level)
