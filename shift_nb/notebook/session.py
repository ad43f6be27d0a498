"""The models of one notebook, and the Python variables that are bound to them.

The magics pass a model's name and a cell. `Session` compiles the model again, binds it and its
types in the user's namespace, and prints any warnings.
"""

from __future__ import annotations

import builtins
import keyword
import re
import sys
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice, product
from typing import Any
from weakref import WeakSet

from shift_nb.api import access
from shift_nb.api.model import Model, ModelType
from shift_nb.errors import ArgumentError, CompileError
from shift_nb.notebook.cells import Cells, Parsed, Typed
from shift_nb.notebook.hints import python_as_shift
from shift_nb.syntax.keywords import KEYWORDS

_NOTED_NAMES = 8
_READINGS = 32


@dataclass
class _Named:
    """`current` also holds earlier models that differ from `model` only in their cells' numbers."""

    cells: Cells
    model: Model
    current: WeakSet[Model] = field(default_factory=WeakSet)


class Session:
    """Turns cells into models in `namespace`, and touches no variable there but its own."""

    def __init__(self, namespace: dict[str, Any]) -> None:
        self._namespace = namespace
        self._models: dict[str, _Named] = {}
        self._types: dict[str, ModelType] = {}

    def cells(self, name: str) -> Cells:
        """A model whose variable was deleted starts afresh."""
        return self._models[name].cells if self._holds(name) else Cells()

    def model(self, name: str) -> Model | None:
        return self._models[name].model if self._holds(name) else None

    def run(self, name: str, typed: Typed) -> None:
        """Add a cell to a model, or raise and change nothing."""
        self._check_free(name)
        old, before = self.model(name), self.cells(name)
        wanted = access.open_names(old) if old else set()
        try:
            cells, model = self._best_reading(before, typed, wanted)
        except CompileError as error:
            if not typed.file and (advice := python_as_shift(error)):
                error.add_note(advice)
            error.add_note(_unchanged(name, error, typed, before) if old else "No model was made.")
            raise
        typed = cells.parsed[typed.id].typed
        self._leave_other_models(name, typed.id)
        self._publish(name, cells, model, outdates=not _repeats(typed, before, cells))
        parsed = cells.parsed[typed.id]
        self._claim_type_names(name, model, parsed)
        known = set(access.compiler_warnings(old)) if old else set()
        fresh = [
            w
            for w in access.compiler_warnings(model)
            if w not in known or w.place.file == typed.label
        ]
        # Printed, since Python would show a warning only once and name a line of IPython.
        for problem in (*parsed.cell.warnings, *fresh):
            print(f"Warning: {problem}", file=sys.stderr)
        _note_undefined(model, typed)

    def _holds(self, name: str) -> bool:
        return name in self._models and self._namespace.get(name) is self._models[name].model

    def _is_free(self, name: str) -> bool:
        """Whether a type may be bound to the name."""
        if name in self._namespace:
            return name in self._types and self._namespace[name] is self._types[name]
        return not hasattr(builtins, name)

    def _check_free(self, name: str) -> None:
        if not name.isidentifier() or keyword.iskeyword(name) or hasattr(builtins, name):
            advice = " To read a file, use %shift_load." * name.endswith((".shift", ".hs"))
            raise ArgumentError(
                f"A model becomes a Python variable, so it cannot be called {name!r}.{advice}"
            )
        if name in self._namespace and not self._holds(name):
            value = self._namespace[name]
            held = "a value of type " + type(value).__name__
            held = "a SHIFT type" if isinstance(value, ModelType) else held
            raise ArgumentError(
                f"The variable '{name}' is in use (it holds {held}), so nothing was changed. "
                f"Give the model another name, as in `%%shift my_{name}`, or run `del {name}`."
            )

    def _compile(self, cells: Cells) -> Model:
        return Model(cells.definitions, namespace=self._namespace, context=cells.context)

    def _best_reading(self, before: Cells, typed: Typed, wanted: set[str]) -> tuple[Cells, Model]:
        """The first reading of all cells' -D options that compiles with fewest undefined names.

        Whether `-D N=$n` means a symbol may show only in a later cell, which uses the macro.
        """
        everyone = {id: each.typed for id, each in before.parsed.items()} | {typed.id: typed}
        choices = {id: each.readings for id, each in everyone.items() if each.readings[1:]}
        # The present choices come last, so that the limit cannot exclude them.
        present = tuple(everyone[id].defines for id in choices)
        found, errors = [], []
        for reading in dict.fromkeys([*islice(product(*choices.values()), _READINGS), present]):
            chosen = dict(zip(choices, reading, strict=True))
            own = replace(typed, defines=chosen.pop(typed.id, typed.defines))
            try:
                cells = before.read_as(chosen).with_cell(own, wanted)
                found.append((cells, self._compile(cells)))
            except CompileError as error:
                errors.append(error)
                continue
            if not access.undefined_names(found[-1][1]):
                break
        if not found:
            raise min(errors, key=lambda error: len(error.problems))
        return min(found, key=lambda each: len(access.undefined_names(each[1])))

    def _leave_other_models(self, name: str, id: Hashable) -> None:
        """A cell that now names another model takes its definitions with it."""
        for other in list(self._models):
            if other != name and id in self.cells(other).parsed:
                with suppress(CompileError):  # then the other model needs them, and keeps them
                    cells = self.cells(other).without_cell(id)
                    self._publish(other, cells, self._compile(cells), outdates=True)

    def _publish(self, name: str, cells: Cells, model: Model, *, outdates: bool) -> None:
        named = self._models.setdefault(name, _Named(cells, model))
        if outdates:
            while named.current:
                access.mark_outdated(named.current.pop())
        for type_name, bound in list(self._types.items()):
            if access.model_of(bound) is named.model and self._is_free(type_name):
                self._namespace.pop(type_name, None)
                del self._types[type_name]
        named.cells, named.model = cells, model
        named.current.add(model)
        self._namespace[name] = model
        for each in model.types.values():
            if each.name not in self._namespace and self._is_free(each.name):
                self._bind(each)

    def _claim_type_names(self, name: str, model: Model, parsed: Parsed) -> None:
        """Where two models share a type's name, it shows the one that was run last."""
        for each in parsed.own(named=True):
            if each.kind != "type" or each.name not in model:
                continue
            if self._is_free(each.name):
                self._bind(model[each.name])
            else:
                print(f"Note: Python's {each.name} is left as it is.", end=" ")
                print(f'The type is {name}["{each.name}"].')

    def _bind(self, model_type: ModelType) -> None:
        self._namespace[model_type.name] = self._types[model_type.name] = model_type


def _repeats(typed: Typed, before: Cells, after: Cells) -> bool:
    """Whether running the cell again changed nothing, not even through an included file."""
    if typed.id not in before.parsed:
        return False
    old = before.parsed[typed.id]
    if replace(typed, label=old.typed.label) != old.typed:
        return False
    again = Parsed.read(old.typed, after.parsed[typed.id].sees)
    texts = [[each.text for each in cells.definitions] for cells in (before, after)]
    macros = [_macro_texts(cells) for cells in (before, after)]
    same_text = again.cell.definitions == old.cell.definitions
    return same_text and texts[0] == texts[1] and macros[0] == macros[1]


def _macro_texts(cells: Cells) -> dict[str, list[str]]:
    return {name: [t.value for t in macro.body] for name, macro in cells.context.macros.items()}


def _unchanged(name: str, error: CompileError, typed: Typed, before: Cells) -> str:
    others = {each.typed.label for each in before.parsed.values()} - {typed.label}
    if all(problem.place.file in others for problem in error.problems):
        return (
            f"This cell does not fit an earlier one, so '{name}' is unchanged. "
            f"Change both in one cell, or run `del {name}` and then the cells again."
        )
    return f"Nothing in this cell was taken: '{name}' is unchanged."


def _note_undefined(model: Model, typed: Typed) -> None:
    """One line: most such names are only waiting for a later cell, though some are typos."""
    notes: dict[str, str] = {}
    for each in access.undefined_names(model):
        place, note = each.problem.place, each.name
        near = re.match(r"Did you mean '(\w+)'", each.problem.hint)
        if near and near[1] not in KEYWORDS and place.file == typed.label:
            note += f" (line {place.line}; did you mean {near[1]}?)"
        notes.setdefault(each.name, note)
    if shown := list(notes.values())[:_NOTED_NAMES]:
        more = f" and {len(notes) - len(shown)} more" * (len(notes) > len(shown))
        print(f"Note: not defined yet: {', '.join(shown)}{more}.")
