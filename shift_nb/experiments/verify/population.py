"""The fixed population that the prover reasons about, and the unknowns of one of its steps."""

from __future__ import annotations

import math
import threading
from dataclasses import dataclass, field
from typing import Any, Literal

import z3

from shift_nb.compiler import typed as t
from shift_nb.errors import Place
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.question import OutsideError
from shift_nb.experiments.verify.terms import Choice, Items, Number, Truth, Value

_BELOW_ONE = math.nextafter(1.0, 0.0)


@dataclass(frozen=True, eq=False)
class Component:
    """The globals belong to one with the id -1."""

    id: int
    type: t.ComponentType


# A place that holds a value: a variable, or "state", "elapsed" or "time".
Cell = tuple[Component, t.Variable | str]


@dataclass
class Population:
    """`components` is in order of age. `connections` gives the owner of each connected input."""

    top: Component
    program: t.Program
    cancelled: threading.Event
    components: list[Component] = field(default_factory=list)
    connections: dict[Cell, tuple[Component, t.Connection]] = field(default_factory=dict)

    def of_type(self, name: str) -> list[Component]:
        return [each for each in self.components if each.type.is_a(name)]

    def check_time(self) -> None:
        if self.cancelled.is_set():
            raise TimeoutError


def default(kind: t.ValueType, place: Place) -> Value:
    if kind.kind == "external":
        raise OutsideError("holds a Python object", place)
    if kind.kind in ("set", "array"):
        return Items((), kind.kind == "set")
    return {"number": 0.0, "logical": False}.get(kind.kind, Choice.of(None))


@dataclass(frozen=True)
class Draw:
    """A call of random(), made if `when` holds, by what came of it.

    With u the number drawn, `value` is scale * u, scale * log(1 - u), or floor(scale * u).
    """

    when: Truth
    kind: Literal["uniform", "logarithm", "index"]
    value: Number
    scale: Number

    def number(self, value: float, scale: float) -> float:
        """The u that gives this value at this scale."""
        if scale == 0:
            return 0.5
        if self.kind == "index":
            return (value + 0.5) / scale
        return min(
            value / scale if self.kind == "uniform" else -math.expm1(value / scale), _BELOW_ONE
        )


@dataclass
class Inputs:
    """What is free in one step. Whatever the state, some values meet all the `constraints`."""

    context: z3.Context
    prefix: str
    unknowns: list[Any] = field(default_factory=list)
    constraints: list[Truth] = field(default_factory=list)
    draws: list[Draw] = field(default_factory=list)

    def fresh(self) -> Any:
        self.unknowns.append(z3.Real(f"{self.prefix}{len(self.unknowns)}", self.context))
        return self.unknowns[-1]

    def draw(self, when: Truth, kind: Literal["uniform", "logarithm"], scale: Number) -> Number:
        """An unknown for the whole product, so that a scale that varies leaves it linear."""
        value = self.fresh()
        if kind == "uniform":
            up = terms.both(value >= 0, terms.compare("<", value, scale))
            down = terms.both(value <= 0, terms.compare(">", value, scale))
        else:
            up, down = value <= 0, value >= 0
        signs = (terms.compare(">", scale, 0.0), up), (terms.compare("<", scale, 0.0), down)
        self.constraints.append(terms.select(signs, value == 0))
        self.draws.append(Draw(when, kind, value, scale))
        return value

    def choose(self, when: Truth, among: Items) -> list[Truth]:
        """For each entry, whether it is the one chosen."""
        index = self.fresh()
        *positions, size = among.positions()
        pairs = zip(among.entries, positions, strict=True)
        chosen = [terms.both(there, terms.compare("=", index, at)) for (there, _), at in pairs]
        some = terms.any_of(there for there, _ in among.entries)
        self.constraints.append(terms.either(terms.negate(some), *chosen))
        self.draws.append(Draw(terms.both(when, some), "index", index, size))
        return chosen
