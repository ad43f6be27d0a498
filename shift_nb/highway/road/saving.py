"""Roads in files: the JSON of `road.save`, and the opening and writing that OpenDRIVE shares.

The builder and the designer pass lists of calls, and get them back from a file. What is read is
checked for its form here, and for its sense by the builder.
"""

from __future__ import annotations

import json
import os
from inspect import Parameter
from pathlib import Path
from typing import TYPE_CHECKING, Any

from shift_nb import limits
from shift_nb.arguments import whole
from shift_nb.errors import ArgumentError, ShiftError
from shift_nb.files import write_atomically
from shift_nb.highway.road.calls import Calls, arguments_of, is_branch, parameters, replay
from shift_nb.suggestions import unknown
from shift_nb.syntax.source import decode

if TYPE_CHECKING:
    from shift_nb.highway.road.builder import Road

FORMAT = "shift_nb road"
VERSION = 1


def save(builder: type[Road], calls: Calls, path: object) -> Path:
    file = path_of(path)
    if file.suffix.lower() == ".xodr":
        raise ArgumentError(f"save writes JSON. For {file.name!r}, use to_opendrive.")
    check(builder, calls, f"Cannot save {file.name!r}")
    head = f'  "format": "{FORMAT}",\n  "version": {VERSION},\n'
    return write(file, f'{{\n{head}  "road": {_listed(calls, "  ")}\n}}\n')


def load(builder: type[Road], path: object) -> Road:
    return replay(builder, read_calls(builder, path), f"{path}: ")


def read_calls(builder: type[Road], path: object) -> Calls:
    text = read(path, limits.FILE_BYTES)
    if not text.strip():
        raise ShiftError(f"{path}: The file is empty.")
    if text.lstrip().startswith("<"):
        raise ShiftError(f"{path}:1:1: This is XML. For OpenDRIVE, use Road.from_opendrive.")
    try:
        found = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        reason = "The file is cut short." if cut else f"This is not JSON. {error.msg}."
        raise ShiftError(f"{path}:{error.lineno}:{error.colno}: {reason}") from None
    except (ValueError, RecursionError) as error:
        raise ShiftError(f"{path}: This is not a saved road: {error}.") from None
    if not isinstance(found, dict) or found.get("format") != FORMAT:
        raise ShiftError(f'{path}: This is not a saved road, which has "format": "{FORMAT}".')
    if whole(f"{path}: version", found.get("version"), 1, floats=True) > VERSION:
        raise ShiftError(
            f"{path}: The file has version {found['version']!r:.20}, and this shift_nb reads "
            f"version {VERSION}. A newer shift_nb may read it."
        )
    return check(builder, found.get("road"), str(path))


def check(builder: type[Road], calls: Any, place: str) -> Calls:
    """The calls, if they name only what the builder has, and are not too many."""
    known, count = parameters(builder), 0

    def visit(calls: Any, within: str, depth: int) -> None:
        nonlocal count
        if not is_branch(calls) or calls[0]["call"] != "Road":
            raise ShiftError(f'{within}a road is a list that begins with {{"call": "Road"}}.')
        count += len(calls)
        if count > limits.ROAD_STEPS or depth > limits.BRANCH_DEPTH:
            raise ShiftError(
                f"{place}: A road may have {limits.ROAD_STEPS:,} steps, and branches of branches "
                f"{limits.BRANCH_DEPTH} deep."
            )
        for number, call in enumerate(calls, 1):
            step, name = f"{within}step {number}", isinstance(call, dict) and call.get("call")
            if not isinstance(name, str):
                raise ShiftError(f'{step} must be like {{"call": "straight", "length": 100}}.')
            if name not in known or (name == "Road" and number > 1):
                raise unknown(f"{step}: no step is called", name[:60], list(known)[1:])
            step += f" ({name})"
            for key, value in arguments_of(call).items():
                if key not in known[name]:
                    raise unknown(f"{step} has no argument", key[:60], known[name])
                annotation = known[name][key].annotation
                if annotation == "bool" and not isinstance(value, bool):
                    raise ShiftError(f"{step}: {key} must be true or false, not {value!r:.60}.")
                if "Road" in annotation and not isinstance(value, str | None):
                    visit(value, f"{step}, ", depth + 1)
                elif not _is_flat(value):
                    raise ShiftError(f"{step}: {key} cannot be {value!r:.60}.")
            for key, parameter in known[name].items():
                if parameter.default is Parameter.empty and key not in call:
                    raise ShiftError(f"{step} needs a {key}.")

    visit(calls, f"{place}: ", 0)
    return calls  # type: ignore[no-any-return]


def path_of(path: object) -> Path:
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise ArgumentError(f"Expected the name of a file, not {path!r:.60}.")
    return Path(os.path.expanduser(path))


def read(path: object, most: int) -> str:
    """The text of a file of at most so many bytes, however an editor saved it."""
    file = path_of(path)
    try:
        with file.open("rb") as stream:
            data = stream.read(most + 1)
    except OSError as error:
        raise ShiftError(f"Cannot read {file}: {error.strerror}.") from None
    if len(data) > most:
        raise ShiftError(f"Cannot read {file}: it is larger than the limit of {most:,} bytes.")
    return decode(data).lstrip("\ufeff").rstrip("\x1a\0")


def write(path: object, text: str) -> Path:
    file = path_of(path)
    try:
        write_atomically(file, text)
    except OSError as error:
        raise ShiftError(f"Cannot write {file}: {error.strerror}.") from None
    return file


def _listed(calls: Calls, indent: str) -> str:
    """One call a line, so that people and diffs can read it."""
    inner, lines = indent + "  ", []
    for call in calls:
        pairs = (
            f'"{key}": {_listed(value, inner) if is_branch(value) else json.dumps(value)}'
            for key, value in call.items()
        )
        lines.append(f"{inner}{{{', '.join(pairs)}}}")
    return "[\n" + ",\n".join(lines) + f"\n{indent}]"


def _is_flat(value: Any) -> bool:
    members = value.values() if isinstance(value, dict) else value
    return not isinstance(value, dict | list) or not any(
        isinstance(member, dict | list) for member in members
    )


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found:
            raise ValueError(f"{key!r:.60} is given twice in {dict(pairs)!r:.100}")
        found[key] = value
    return found
