"""Lists the public interface of the shift_nb on the path, one entry a line.

    python tests/compatibility/interface.py > tests/compatibility/RELEASE/interface.txt

An entry is `name`, or `name: part, part`. The parts are parameters, library fields or flags.
"""

import contextlib
import inspect
import io
import re
from collections.abc import Iterator
from importlib import import_module
from typing import Any

from shift_nb import Model, cli, compile_model

LIBRARIES = ("smartahs", "smartahs/katy", "merging")
COMMANDS = ("check", "run", "tutorials")

Entry = tuple[str, list[str]]


def parameters(function: Any) -> list[str]:
    """The parameters as a signature writes them, with `name=` for one that has a default."""
    try:
        declared = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    parts: list[str] = []
    for each in declared:
        if each.kind is each.KEYWORD_ONLY and not any(part[0] == "*" for part in parts):
            parts.append("*")
        stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
        parts.append(stars + each.name + ("" if each.default is each.empty else "="))
    return parts


def python_entries() -> Iterator[Entry]:
    exported = {name: import_module(name).__all__ for name in ("shift_nb", "shift_nb.highway")}
    exported["shift_nb.views.backdrop"] = ["Backdrop"]
    for module, names in exported.items():
        for name in sorted(names):
            value = getattr(import_module(module), name)
            # Users get a Model from compile_model; its constructor is internal.
            yield f"call {module}.{name}", [] if value is Model else parameters(value)
            for member in dir(value) if inspect.isclass(value) else ():
                if not member.startswith("_") and not hasattr(Exception, member):
                    yield f"call {module}.{name}.{member}", parameters(getattr(value, member))


def library_entries() -> Iterator[Entry]:
    for library in LIBRARIES:
        program = compile_model(f"#include <{library}>").program
        for name, component in {"global": program.top, **program.types}.items():
            visible = [v for v in component.variables if v.role != "state" and not v.hidden]
            fields = [f"{variable.role} {variable.name}" for variable in visible]
            yield f"library <{library}> {name}", fields + [f"event {e}" for e in component.events]


def command_entries() -> Iterator[Entry]:
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as usage, contextlib.suppress(SystemExit):
            cli.main([command, "--help"])
        flags = re.findall(r"(?:^  |, )(--?[A-Za-z][\w-]*)", usage.getvalue(), re.MULTILINE)
        yield f"command shift-nb {command}", sorted(set(flags))


def entries() -> dict[str, list[str]]:
    return dict([*python_entries(), *library_entries(), *command_entries()])


def read_entries(text: str) -> dict[str, list[str]]:
    lines = (line.partition(": ") for line in text.splitlines())
    return {name: parts.split(", ") if parts else [] for name, _, parts in lines}


if __name__ == "__main__":
    for name, parts in entries().items():
        print(f"{name}: {', '.join(parts)}" if parts else name)
