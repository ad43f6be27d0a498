"""Generated functions that are compiled together, and where each goes in the kernel's tables."""

from __future__ import annotations

from copy import copy
from typing import Any

from shift_nb.engine.codegen.source import NAME
from shift_nb.engine.subset.types import Function


class Unit:
    """Functions with the same text are one."""

    def __init__(self) -> None:
        self._names: dict[str, str] = {}
        self._inlined: dict[str, None] = {}
        self._uses: list[tuple[str, Any, str]] = []

    def add(self, text: str, struct: Any = None, field: str = "") -> str:
        """Returns its name. Once it is compiled, the field is set to it."""
        name = self._names.setdefault(text, f"f{len(self._names)}")
        if field:
            self._uses.append((name, struct, field))
        return name

    def inline(self, name: str) -> str:
        """For the body of a loop over members, in which the mode is then known."""
        self._inlined[name] = None
        return name

    @property
    def source(self) -> str:
        functions = (text.replace(NAME, name) for text, name in self._names.items())
        return "".join([*functions, *(f"inline({name})\n" for name in self._inlined)])

    @property
    def names(self) -> tuple[str, ...]:
        """Those that the tables need."""
        return tuple(dict.fromkeys(name for name, _, _ in self._uses))

    def split(self, *owners: type) -> tuple[Unit, Unit]:
        """The functions that go in structs of these types, and the rest."""
        chosen, rest = copy(self), copy(self)
        chosen._uses = [use for use in self._uses if isinstance(use[1], owners)]
        rest._uses = [use for use in self._uses if not isinstance(use[1], owners)]
        return chosen, rest

    def enter(self, functions: list[Function]) -> None:
        named = dict(zip(self.names, functions, strict=True))
        for name, struct, field in self._uses:
            setattr(struct, field, named[name])
