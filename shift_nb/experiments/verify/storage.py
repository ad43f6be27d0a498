"""How the value of a cell is kept in the unknowns of a state."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

import z3

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.population import Population
from shift_nb.experiments.verify.question import OutsideError
from shift_nb.experiments.verify.terms import (
    Choice,
    Items,
    Truth,
    Value,
    all_of,
    any_of,
    both,
    negate,
)


@dataclass(frozen=True)
class Stored:
    """`value` reads the unknowns. `encode` gives what they must be to hold another value."""

    value: Value
    encode: Callable[[Value], list[Any]]


@dataclass
class Storage:
    """Makes the unknowns of the state. `overflows` say when a value does not fit in them."""

    context: z3.Context
    population: Population
    symbols: Sequence[str | None]
    unknowns: list[Any] = field(default_factory=list)
    overflows: list[Truth] = field(default_factory=list)

    def scalar(self, name: str, sort: Callable[..., Any]) -> Stored:
        self.unknowns.append(sort(f"{name}#{len(self.unknowns)}", self.context))
        return Stored(self.unknowns[-1], lambda value: [value])

    def choice(self, name: str, values: Sequence[Any]) -> Stored:
        """A Boolean for each value but the first. The last that is set counts."""
        flags = [self.scalar(name, z3.Bool).value for _ in values[1:]]
        cases = {
            value: both(flag, *map(negate, flags[index:]))
            for index, (value, flag) in enumerate(zip(values, [True, *flags], strict=True))
        }

        def encode(new: Choice) -> list[Any]:
            self.overflows.append(negate(new.among(values)))
            return [new.cases.get(value, False) for value in values[1:]]

        return Stored(Choice(cases), encode)

    def variable(self, variable: t.Variable, kind: t.ValueType, initial: Value) -> Stored:
        if kind.kind in ("number", "logical"):
            return self.scalar(variable.name, z3.Real if kind.kind == "number" else z3.Bool)
        if kind.element is None:
            return self.choice(variable.name, self._domain(kind))
        if kind.kind == "array":
            return self._array(variable, kind.element, initial)
        if kind.element.kind not in ("link", "symbol"):
            raise OutsideError("is a set that changes, and not of links or symbols", variable.place)
        return self._set(variable.name, self._domain(kind.element))

    def _domain(self, kind: t.ValueType) -> Sequence[Any]:
        return (
            self.symbols if kind.kind == "symbol" else [None, *self.population.of_type(kind.name)]
        )

    def _array(self, variable: t.Variable, element: t.ValueType, initial: Items) -> Stored:
        slots = [self.variable(variable, element, item) for _, item in initial.entries]

        def encode(new: Items) -> list[Any]:
            if not new.is_fixed() or len(new.entries) != len(slots):
                raise OutsideError("is an array whose length may change", variable.place)
            pairs = zip(slots, new.entries, strict=True)
            return [part for slot, (_, item) in pairs for part in slot.encode(item)]

        return Stored(Items(tuple((True, slot.value) for slot in slots), False), encode)

    def _set(self, name: str, domain: Sequence[Any]) -> Stored:
        """The members in order, since `one`, `find` and `exists` go by it. nil has no room."""
        members = domain[1:]
        slots = [self.choice(name, [None, *members]) for _ in members]
        entries = [(negate(slot.value.among([None])), slot.value) for slot in slots]

        def encode(new: Items) -> list[Any]:
            self.overflows.append(new.contains(Choice.of(None)))
            packed = [Choice.of(None) for _ in slots]
            for there, item in new.entries:
                free = [each.among([None]) for each in packed]
                firsts = [
                    both(there, free[k], all_of(map(negate, free[:k]))) for k in range(len(slots))
                ]
                self.overflows.append(both(there, negate(any_of(free))))
                packed = [
                    terms.ite(first, item, old) for first, old in zip(firsts, packed, strict=True)
                ]
            return [
                part for slot, item in zip(slots, packed, strict=True) for part in slot.encode(item)
            ]

        return Stored(Items(tuple(entries), True), encode)
