"""Validates the `functions`, `defines` and `include_path` arguments for `api.model`.

The user's values go in. A macro context or a list of paths comes out, or an ArgumentError.
"""

from __future__ import annotations

import numbers
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from shift_nb.errors import ArgumentError
from shift_nb.syntax.definitions import parse_cell
from shift_nb.syntax.preprocessor import GIVEN, Context


def check_functions(functions: object) -> None:
    for name, function in _named(functions, "functions", '{"f": f}').items():
        if not callable(function):
            raise ArgumentError(f"functions[{name!r}] must be callable, not {function!r:.80}.")


def given_macros(defines: Mapping[str, float | str] | None) -> Context:
    """The context in which a text starts, given `defines=`."""
    lines = []
    for name, value in _named(defines, "defines", '{"N": 10}').items():
        if not re.fullmatch(r"[^\W\d]\w*(\([\w, ]*\))?", name):
            raise ArgumentError(f"{name!r} in defines is not a name.")
        lines.append(f"#define {name} {macro_text(f'defines[{name!r}]', value)}")
    return parse_cell("\n".join(lines), file=GIVEN).context if lines else Context()


def macro_text(name: str, value: Any) -> str:
    """A Python value as SHIFT. A string is SHIFT already, but a word in a list is a symbol."""
    if isinstance(value, str):
        return " ".join(value.splitlines())
    if hasattr(value, "tolist"):  # NumPy's and pandas' values
        value = value.tolist()
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, numbers.Real) and value < 1e308 and not value <= -1e308:
        text = repr(float(value)).removesuffix(".0")
        return f"({text})" if value < 0 else text
    if isinstance(value, list | tuple | range | set | frozenset):
        items = [
            f"${item}" if isinstance(item, str) and item.isidentifier() else macro_text(name, item)
            for item in value
        ]
        if isinstance(value, set | frozenset):
            return "{" + ", ".join(sorted(items)) + "}"  # the same order in every process
        return "[" + ", ".join(items) + "]"
    raise ArgumentError(
        f"{name} must be a finite number, True or False, text, or a list or set of those, "
        f"not {value!r:.80}."
    )


def _named(given: object, option: str, example: str) -> Mapping[str, object]:
    if given is None:
        return {}
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise ArgumentError(f"{option} must be a dict such as {example}, not {given!r:.80}.")
    return given


def folders(include_path: Any) -> list[Path]:
    single = isinstance(include_path, str | os.PathLike)
    try:
        return [Path(os.path.expanduser(f)) for f in ([include_path] if single else include_path)]
    except TypeError:
        raise ArgumentError(f"include_path must list folders, not {include_path!r:.80}.") from None
