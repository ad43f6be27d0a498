"""What a plot can put on an axis: a name such as "Car.x", and its values in a trace.

`lines` passes a world and a name, and gets a `Quantity`, which takes an array of floats from a
trace.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from shift_nb.compiler.typed import NUMBER, SYMBOL, ComponentType, ValueType, Variable
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown
from shift_nb.views.selection import family, find_type, variables_of

if TYPE_CHECKING:
    from shift_nb.api.world import World

Floats = NDArray[np.float64]

GLOBALS = "global"  # the name of a program's top, which no type can have
COUNT = "#"
_NAME = re.compile(r"(?:(\w+)\.)?(\w+)((?:\[\d+\])*)")


class Table(NamedTuple):
    """The trace of a type or of the globals, or the counts of a type."""

    name: str
    counted: bool

    @property
    def of_components(self) -> bool:
        return not self.counted and self.name != GLOBALS


@dataclass(frozen=True)
class Quantity:
    """A column of a type's trace, or an item of it. `steps` if it changes only by jumps.

    The `owner` of a global is the program's top. A `counted` column is a state's count.
    """

    owner: ComponentType
    column: str
    type: ValueType
    indexes: tuple[int, ...] = ()
    steps: bool = True
    counted: bool = False

    @property
    def table(self) -> Table:
        return Table(self.owner.name, self.counted)

    @property
    def name(self) -> str:
        name = self.column + "".join(f"[{index}]" for index in self.indexes)
        return f"size({name})" if self.type.kind == "set" else name

    @property
    def numeric(self) -> bool:
        return self.type.kind in ("number", "set")

    def values(self, trace: pd.DataFrame, levels: list[str]) -> Floats:
        """Numbers as they are. Anything else as its place in `levels`, which grows to hold it."""
        if self.counted:
            return trace[COUNT + self.column].to_numpy(dtype=float)
        if self.column == "type" and "type" not in trace:
            column = pd.Series(self.owner.name, index=trace.index)
        else:
            column = trace[self.column]
        for index in self.indexes:
            items = [a[index] if isinstance(a, tuple) and index < len(a) else None for a in column]
            column = pd.Series(items, dtype=object)
        if self.type.kind == "set":
            return np.array([np.nan if s is None else len(s) for s in column], dtype=float)
        if self.numeric:
            return column.to_numpy(dtype=float, na_value=np.nan)
        codes, found = pd.factorize(column, sort=self.type.kind == "link")
        names = [
            str(value).lower() if self.type.kind == "logical" else str(value) for value in found
        ]
        names += ["nil"] * bool((codes < 0).any())  # last, where the code -1 finds it
        known = ["false", "true"] if self.type.kind == "logical" else ["nil"] * ("nil" in names)
        levels[:] = dict.fromkeys([*levels, *known, *names])
        places = {name: place for place, name in enumerate(levels)}
        return np.array([places[name] for name in names], dtype=float)[codes]


def quantities(world: World, text: str) -> list[Quantity]:
    """What "Car.x" names, or "x" where one type has it, or "Car" for its continuous variables.

    A name that is no variable of a type may be a global, or a state, which stands for its count.
    """
    program = world.model.program
    if text in program.types or text == "globals":
        owner = _owner(world, text)
        numbers = {n: v for n, v in variables_of(owner).items() if v.type.kind == "number"}
        names = [name for name, variable in numbers.items() if variable.continuous] or [*numbers]
        if not names:
            other = "" if owner is program.top else f' Try world.timeline("{text}").'
            raise ArgumentError(f"{text} has no numbers to plot.{other}")
        return [quantity(world, name, owner) for name in names]
    prefix, column, _ = _split(text)
    if prefix:
        owner = _owner(world, prefix)
        if column in variables_of(owner) or owner is program.top:
            return [quantity(world, text, owner)]
        if text == f"{prefix}.counts":
            return [_count(world, state, owner) for state in _states(world, owner)]
        find = _count if column in _states(world, owner) else quantity
        return [find(world, text, owner)]
    holders = [t for t in program.types.values() if column in ("state", *variables_of(t))]
    if not holders and column in variables_of(program.top):
        return [quantity(world, text, program.top)]
    holders = holders or [t for t in program.types.values() if column in _own_states(t)]
    owners = [t for t in holders if t.parent not in holders]
    if len(owners) == 1:
        return quantities(world, f"{owners[0].name}.{text.strip()}")
    if owners:
        choices = " or ".join(f'"{owner.name}.{text}"' for owner in owners[:6])
        raise ArgumentError(f"Several types have {column!r}. Write {choices}.")
    known = [*program.types, *variables_of(program.top)]
    known += [n for t in program.types.values() for n in (*variables_of(t), *_own_states(t))]
    raise unknown("The model has no type or variable", column, dict.fromkeys(known))


def beside(world: World, text: str, shown: Quantity) -> Quantity:
    """The quantity that goes with each value of another: its x, or its colour."""
    return (_count if shown.counted else quantity)(world, text, shown.owner)


def _owner(world: World, name: str) -> ComponentType:
    program = world.model.program
    return (
        program.top if name == "globals" and name not in program.types else find_type(world, name)
    )


def _own_states(owner: ComponentType) -> list[str]:
    return [state.name for state in owner.states if state.name != "exit"]


def _states(world: World, owner: ComponentType) -> list[str]:
    return list(dict.fromkeys(name for each in family(world, owner) for name in _own_states(each)))


def _count(world: World, text: str, owner: ComponentType) -> Quantity:
    name = text.strip().removeprefix(f"{owner.name}.")
    if name not in _states(world, owner):
        complaint = f"A count goes only with others of its type, and {owner.name} has no state"
        raise unknown(complaint, name, _states(world, owner))
    return Quantity(owner, name, NUMBER, counted=True)


def quantity(world: World, text: str, owner: ComponentType) -> Quantity:
    """The quantity of this type that "x" or "Car.x" names."""
    prefix, column, indexes = _split(text)
    if prefix and not owner.is_a(_owner(world, prefix).name):
        raise ArgumentError(
            f"{text!r} belongs to {prefix}, but the line is drawn for a {owner.name}. "
            "Join their traces to set one type against another."
        )
    variables = variables_of(owner)
    if column in ("time", "id") and column + "_" in variables:
        column += "_"
    if owner.name == GLOBALS and column not in variables:
        raise unknown("There is no global", column, variables)
    if column in ("state", "type"):
        return Quantity(owner, column, SYMBOL)
    if column == "id":
        return Quantity(owner, column, ValueType("number"))
    if column not in variables:
        for subtype in family(world, owner):
            if column in variables_of(subtype):
                raise ArgumentError(
                    f'{owner.name} has no variable {column!r}. Write "{subtype.name}.{column}".'
                )
        raise unknown(f"{owner.name} has no variable", column, [*variables, "state", "counts"])
    value_type = variables[column].type
    for _ in indexes:
        if value_type.kind != "array" or value_type.element is None:
            raise ArgumentError(f"{text!r} takes an item of a {value_type}, which is no array.")
        value_type = value_type.element
    if value_type.kind == "array":
        raise ArgumentError(f'{text!r} is an array. Plot one item of it: "{text}[0]".')
    if value_type.kind == "external":
        raise ArgumentError(f"{text!r} holds Python objects, which cannot be plotted.")
    flows = value_type.kind == "number" and _flows(world, owner, variables[column])
    return Quantity(owner, column, value_type, indexes, steps=not flows)


def _split(text: str) -> tuple[str | None, str, tuple[int, ...]]:
    match = _NAME.fullmatch(text.strip())
    if match is None:
        raise ArgumentError(
            f'Expected a name such as "Car.x" or "Car.position[0]", not {text!r}. '
            "To plot an expression, work it out from world.trace(...)."
        )
    return match[1], match[2], tuple(map(int, re.findall(r"\d+", match[3])))


def _flows(world: World, owner: ComponentType, variable: Variable) -> bool:
    """Whether the variable can change while time passes."""
    program = world.model.program
    setups = [setup for t in (program.top, *program.types.values()) for setup in t.setups]
    states = [state for member in family(world, owner) for state in member.states]
    return any(
        equation.variable is variable
        for state in states
        for equation in state.differential + state.algebraic
    ) or any(one.variable is variable for setup in setups for one in setup.connections)
