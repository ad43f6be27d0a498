"""Actions and creation on symbolic values, in the simulator's order.

`set_up` runs the globals' initial values and the setups, and so finds the population. `system` uses
the other functions for the actions of transitions.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shift_nb.compiler import typed as t
from shift_nb.experiments.verify.evaluate import Evaluator, Valuation
from shift_nb.experiments.verify.population import Cell, Component, Inputs, Population, default
from shift_nb.experiments.verify.question import OutsideError
from shift_nb.experiments.verify.terms import (
    Choice,
    Items,
    Number,
    Truth,
    Value,
    both,
    is_known,
    ite,
)

MOST_COMPONENTS = 40


@dataclass(frozen=True)
class Write:
    when: Truth
    owner: Component
    variable: t.Variable
    indexes: list[Number]
    value: Value
    assign: t.Assign


def run_defines(scope: Evaluator, action: t.Action, when: Truth) -> None:
    for define in action.defines:
        value = scope.value(define.value, when)
        if isinstance(define.target, t.Local):
            scope.locals[define.target] = value
        elif define.target:
            scope.valuation.put((scope.me, define.target), value)


def writes_of(scope: Evaluator, action: t.Action, when: Truth) -> list[Write]:
    """Works out a `do` without writing anything. Its creations come last."""
    late = [a for a in action.assigns if any(isinstance(n, t.Create) for n in t.walk(a.value))]
    destinations, values = {}, {}
    for assign in action.assigns:
        if assign.target:
            indexes = [scope.value(index, when) for index in assign.indexes]
            destinations[assign] = (
                assign.target.variable,
                indexes,
                scope.owners(assign.target, when),
            )
        if assign not in late:
            values[assign] = scope.value(assign.value, when)
    values.update({assign: scope.value(assign.value, when) for assign in late})
    return [
        Write(
            both(when, holds, scope.valuation.is_live(c)), c, variable, at, values[assign], assign
        )
        for assign, (variable, at, owners) in destinations.items()
        for c, holds in owners
    ]


def apply_writes(old: Valuation, cells: dict[Cell, Value], writes: Sequence[Write]) -> None:
    """Plain writes, of which the last wins; then writes to items; then updates.

    `cells` must already hold the old value of a defined variable whose definition ends.
    """
    scope = Evaluator(old, old.population.top)
    for write in sorted(writes, key=lambda w: (w.assign.operator != ":=", bool(w.indexes))):
        cell = write.owner, write.variable
        if write.when is not False:
            cells[cell] = _changed(scope, cells[cell], write.indexes, write, write.when)


def _changed(
    scope: Evaluator, old: Value, indexes: list[Number], write: Write, when: Truth
) -> Value:
    if when is False:
        return old
    if indexes:
        hits = scope.locate(old, indexes[0], when)
        entries = (
            (there, _changed(scope, item, indexes[1:], write, both(when, hit)))
            for hit, (there, item) in zip(hits, old.entries, strict=True)
        )
        return Items(tuple(entries), False)
    sign = write.assign.operator[0]
    if sign == ":":
        return ite(when, write.value, old)
    if isinstance(old, Items):
        return scope.combine(old, sign, write.value.keeping(lambda _: when), when)
    if (new := scope.combine(old, sign, write.value, when)) is None:
        raise OutsideError("is not linear", write.assign.place)
    return ite(when, new, old)


def set_up(population: Population, given: Mapping[str, Value], inputs: Inputs) -> Valuation:
    """The moment before the first transition. `given` replaces initial values of globals."""
    valuation = Valuation(population, {})
    program, top = population.program, population.top

    def create(node: t.Create, values: list[Value], when: Truth) -> Component:
        if when is not True:
            raise OutsideError("creates a component in some runs only", node.place)
        if len(population.components) == MOST_COMPONENTS:
            raise OutsideError(f"makes more than {MOST_COMPONENTS} components", node.place)
        c = Component(len(population.components), program.types[node.type.name])
        population.components.append(c)
        build(c, dict(zip(node.variables, values, strict=True)))
        return c

    def build(c: Component, arguments: dict[t.Variable, Value]) -> None:
        valuation.put((c, "state"), Choice.of(c.type.states[0].name))
        valuation.put((c, "time" if c is top else "elapsed"), 0.0)
        for variable in c.type.variables:
            start = default(variable.type, variable.place)
            valuation.put((c, variable), arguments.get(variable, start) if c is top else start)
        scope = Evaluator(valuation, c, inputs, create)
        for equation in c.type.initial:
            if c is not top or equation.variable not in arguments:
                valuation.put((c, equation.variable), scope.value(equation.value, True))
        for variable, value in arguments.items() if c is not top else ():
            valuation.put((c, variable), value)
        for setup in c.type.setups:
            _run_setup(scope, setup)

    build(top, {v: given[v.name] for v in top.type.variables if v.name in given and not v.hidden})
    return valuation


def _run_setup(scope: Evaluator, setup: t.Setup) -> None:
    valuation = scope.valuation
    for joint in setup.event_connections:
        raise OutsideError("connects events", joint.place)
    run_defines(scope, setup.action, True)
    writes = writes_of(scope, setup.action, True)
    cells = dict(valuation.cells)
    apply_writes(valuation, cells, writes)
    for write in writes:
        valuation.put((write.owner, write.variable), cells[write.owner, write.variable])
    for connection in setup.connections:
        link = scope.value(connection.link, True)
        targets = [c for c, holds in link.cases.items() if holds is True and c]
        if not is_known(link) or not targets:
            raise OutsideError("connects a component that is not fixed", connection.place)
        cell = targets[0], connection.variable
        valuation.population.connections[cell] = scope.me, connection
        valuation.put(cell, valuation.cells[cell])
