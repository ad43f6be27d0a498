"""How cells add up to a model as they are run, edited and run again, in any order.

`Session` adds or removes the text of a cell, and gets new `Cells`, which give the definitions and
macros to compile.

Everything here is immutable, so a cell that fails leaves no trace.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from os.path import realpath
from pathlib import Path

from shift_nb.compiler.compile_options import given_macros
from shift_nb.syntax.definitions import Cell, Definition, parse_cell
from shift_nb.syntax.macros import Macro
from shift_nb.syntax.preprocessor import Context

Key = tuple[Hashable, ...]
Defines = tuple[tuple[str, str], ...]


@dataclass(frozen=True)
class Typed:
    """A cell or a loaded file as the user gave it. `id` stays the same when it is run again.

    `defines` is the one in use of the `readings` of its -D options.
    """

    id: Hashable
    label: str
    text: str
    file: Path | None
    directory: Path
    defines: Defines = ()
    include_path: tuple[Path, ...] = ()
    readings: tuple[Defines, ...] = ()


@dataclass(frozen=True)
class Parsed:
    """`sees` are the other cells' macros that it was read with; `lost` what others redefined."""

    typed: Typed
    cell: Cell
    sees: Mapping[str, Macro]
    lost: frozenset[Key] = frozenset()

    @classmethod
    def read(cls, typed: Typed, sees: Mapping[str, Macro]) -> Parsed:
        # Each cell reads its own copy of an included file, so it depends on no other for it.
        file = typed.file
        macros = {**sees, **given_macros(dict(typed.defines)).macros}
        cell = parse_cell(
            typed.text,
            file=typed.label,
            first_line=1 if file else 2,  # after the magic's own line
            context=Context(macros, frozenset([realpath(file)] if file else [])),
            directory=typed.directory,
            include_path=typed.include_path,
        )
        return cls(typed, cell, sees)

    @cached_property
    def macros(self) -> dict[str, Macro]:
        """The macros that this cell defines itself."""
        after = self.cell.context.macros
        return {name: macro for name, macro in after.items() if macro is not self.sees.get(name)}

    @cached_property
    def definitions(self) -> dict[Key, list[Definition]]:
        """Two definitions under one key are both kept, for the compiler to complain of."""
        found: dict[Key, list[Definition]] = {}
        setups: Counter[Hashable] = Counter()
        for each in self.cell.definitions:
            if each.name:
                # The library's stands beside the user's, to come back if the user's is deleted.
                key: Key = (*each.key, each.origin == "library")
            else:
                file = self.typed.file if each.origin == "user" else each.place.file
                home = realpath(file) if file else self.typed.id
                setups[home] += 1
                key = ("setup", home, setups[home])
            found.setdefault(key, []).append(each)
        return found

    def own(self, *, named: bool) -> list[Definition]:
        """The named definitions, or the setups, that are typed in this very cell."""
        return [d for d in self.cell.definitions if d.origin == "user" and bool(d.name) == named]

    def yielding_to(self, new: Parsed) -> Parsed:
        """This cell without what the new one redefines."""
        theirs, mine = new.definitions, self.definitions
        typed_here = [key for key, group in mine.items() if group[0].origin == "user"]
        lost = {key for key in typed_here if key in theirs}
        if new.own(named=False) and self._copied_by(new):
            lost |= {key for key in typed_here if key[0] == "setup"}
        return replace(self, lost=self.lost | lost)

    def _copied_by(self, new: Parsed) -> bool:
        """Setups have no name, so a pasted or id-less version of a cell is known by the rest."""
        if names := {each.key for each in self.own(named=True)}:
            return names <= {each.key for each in new.own(named=True)}
        return self.typed.text.split() == new.typed.text.split()


@dataclass(frozen=True)
class Cells:
    """The cells of one model, the last run last. `order` has their ids as they were first run."""

    parsed: Mapping[Hashable, Parsed] = field(default_factory=dict)
    order: tuple[Hashable, ...] = ()

    @property
    def definitions(self) -> list[Definition]:
        """Their order owes nothing to past edits, so a restarted kernel gives the same."""
        latest = {
            key: group
            for each in self.parsed.values()
            for key, group in each.definitions.items()
            if key not in each.lost
        }
        keys: list[Key] = []
        for id in self.order:
            keys = _arrange(keys, list(self.parsed[id].definitions))
        return [definition for key in keys for definition in latest.get(key, ())]

    @property
    def context(self) -> Context:
        included = (each.cell.context.included for each in self.parsed.values())
        return Context(_macros(self.parsed), frozenset().union(*included))

    def with_cell(self, typed: Typed, wanted: Collection[str] = ()) -> Cells:
        """Add a cell, or run it again. `wanted` are undefined names that a macro may supply."""
        others = self._others(typed.id)
        new = Parsed.read(typed, _macros(others))
        kept = {id: each.yielding_to(new) for id, each in others.items()}
        order = tuple(dict.fromkeys([*self.order, typed.id]))
        return Cells(_reparse({**kept, typed.id: new}, wanted), order)

    def read_as(self, chosen: Mapping[Hashable, Defines]) -> Cells:
        """These cells, with that reading of the options of some."""
        cells = dict(self.parsed)
        for id, each in self.parsed.items():
            if (defines := chosen.get(id, each.typed.defines)) != each.typed.defines:
                again = Parsed.read(replace(each.typed, defines=defines), each.sees)
                cells[id] = replace(again, lost=each.lost)
        return self if cells == self.parsed else Cells(_reparse(cells, ()), self.order)

    def without_cell(self, id: Hashable) -> Cells:
        return Cells(_reparse(self._others(id), ()), tuple(i for i in self.order if i != id))

    def _others(self, id: Hashable) -> dict[Hashable, Parsed]:
        return {other: each for other, each in self.parsed.items() if other != id}


def _macros(cells: Mapping[Hashable, Parsed], but: Parsed | None = None) -> dict[str, Macro]:
    others = (each for each in cells.values() if each is not but)
    return {name: macro for each in others for name, macro in each.macros.items()}


def _reparse(cells: dict[Hashable, Parsed], wanted: Collection[str]) -> dict[Hashable, Parsed]:
    """Read again each cell whose macros have changed.

    A new macro reaches an older cell only to supply an undefined name: it must not rewrite a
    variable of the same name there.
    """
    for id, each in cells.items():
        offered = _macros(cells, but=each)
        sees = {name: m for name, m in offered.items() if name in each.sees or name in wanted}
        if sees != each.sees:
            cells[id] = replace(Parsed.read(each.typed, sees), lost=each.lost)
    return cells


def _arrange(order: Sequence[Key], keys: Sequence[Key]) -> list[Key]:
    """Put a cell's keys into the order, which is the one in which globals are initialised.

    Known keys keep their places, and new ones go just ahead of the next known one, or else last,
    so that the cell's own order holds.
    """
    known = set(order) & set(keys)
    waiting = iter(keys)
    arranged = []
    for key in order:
        if key not in known:
            arranged.append(key)
            continue
        for following in waiting:
            arranged.append(following)
            if following in known:
                break
    return [*arranged, *waiting]
