"""Checks flows and discrete states: a type's syntax in, its typed `State`s out.

`program` calls it. Each state gets its own equations merged with the default flow, and its
algebraic equations in dependency order.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import own_reads
from shift_nb.compiler.check.declarations import items
from shift_nb.compiler.check.matrices import scalar_equations
from shift_nb.compiler.report import AbandonError, listing
from shift_nb.compiler.scope import Scope
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node, Syntax

# The equation in force for each variable, and whether it is a differential one.
_Flow = dict[t.Variable, tuple[t.Equation, bool]]


def condition(scope: Scope, syntax: Syntax, what: str) -> t.Expression:
    """A guard or an invariant, which may stand in braces."""
    if isinstance(syntax, Node) and syntax.kind == "set_literal" and len(syntax.parts) == 1:
        syntax = syntax.parts[0]
    return replace(scope, pure_context=what).value(
        syntax, t.LOGICAL, f"{what.capitalize()} must be"
    )


def check_states(scope: Scope, node: Node) -> list[t.State]:
    """The states of the type that `node` defines, with exit last."""
    flows = _Flows(replace(scope, pure_context="a flow"), items(node, "flows"))
    default = flows.named.get("default", {})
    report, place = scope.report, node.parts[0].place
    states: dict[str, t.State] = {}
    for item in items(node, "discrete"):
        name, body, invariant = item.parts
        lines = body.parts if isinstance(body, Node) else [body] if body else []
        stop = isinstance(body, Token) or ("stop" not in flows.named and _names(lines) == ["stop"])
        own = flows.merge([line for line in lines if not stop or isinstance(line, Node)])
        holds = condition(scope, invariant, "an invariant") if invariant else None
        if name.value in states:
            hint = f"The first is on line {states[name.value].place.line}."
            report.fail(f"There are two states called '{name.value}'.", name.place, hint)
        elif name.value == "exit" and not states:
            hint = "The first state is the initial one. Put exit last, or leave it out."
            report.fail("A component cannot start in the state exit.", name.place, hint)
        elif name.value == "all":
            hint = "In a transition, 'all' stands for every state."
            report.fail("A state cannot be called 'all'.", name.place, hint)
        if own and (stop or name.value == "exit"):
            message = f"Nothing changes in the state {name.value}, so its equations have no effect."
            report.warn(message, name.place)
        if name.value == "exit":
            state = t.State("exit", (), (), None, True, item.place)
        else:
            differential, algebraic = flows.split({} if stop else default | own, name.value)
            state = t.State(name.value, differential, algebraic, holds, stop, item.place)
        states.setdefault(state.name, state)
    if not states:
        states["default"] = t.State("default", *flows.split(default, "default"), None, False, place)
    flows.warn_of_unused(list(states.values()))
    last = states.pop("exit", None) or t.State("exit", (), (), None, True, place)
    return [*states.values(), last]


def _names(lines: list[Syntax]) -> list[str]:
    return [line.value for line in lines if isinstance(line, Token)]


class _Flows:
    def __init__(self, scope: Scope, nodes: list[Node]) -> None:
        self.scope = scope
        self.report = scope.report
        self._unused = {node.parts[0].value: node.parts[0] for node in nodes}
        self._reads: dict[t.Equation, list[t.Variable]] = {}
        bodies: dict[str, list[Syntax]] = {}
        for node in nodes:
            bodies.setdefault(node.parts[0].value, []).extend(node.parts[1].parts)
        self.named: dict[str, _Flow] = {name: {} for name in ("default", *bodies)}
        try:
            uses = {name: _names(lines) for name, lines in bodies.items()}
            order = list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            name = next(node.parts[0] for node in nodes if node.parts[0].value == cycle[0])
            self.report.fail(f"A flow cannot include itself: {' -> '.join(cycle)}.", name.place)
            order = list(bodies)
        for name in order:
            if name in bodies:
                self.named[name] = self.merge(bodies[name])

    def merge(self, lines: list[Syntax]) -> _Flow:
        flow: _Flow = {}
        for line in lines:
            with suppress(AbandonError):
                flow |= self._named(line) if isinstance(line, Token) else self._equations(line)
        return flow

    def warn_of_unused(self, states: list[t.State]) -> None:
        """An unused flow is harmless, unless a variable then has no equation at all."""
        defined = {e.variable for state in states for e in (*state.differential, *state.algebraic)}
        for word, name in self._unused.items():
            idle = [variable.name for variable in self.named[word] if variable not in defined]
            if idle and word != "default":
                self.report.warn(
                    f"No state uses the flow '{word}', so nothing gives '{idle[0]}' an equation.",
                    name.place,
                    f"Name it in a state, as in 'discrete s {{ {word} }}', or call it 'default'.",
                )

    def _named(self, name: Token) -> _Flow:
        if name.value in self.named:
            self._unused.pop(name.value, None)
            return self.named[name.value]
        if name.value in self.scope.variables:
            hint = f"An equation is written {name.value}' = ... or {name.value} = ..."
        else:
            hint = self.report.suggest(name.value, self.named, listing("There are", self.named))
        raise self.report.fail(f"There is no flow called '{name.value}'.", name.place, hint)

    def _equations(self, node: Node) -> _Flow:
        differential = node.parts[1] is not None
        place = node.place
        flow: _Flow = {}
        if node.kind == "matrix_equation":
            for name, value in scalar_equations(self.scope, node):
                with suppress(AbandonError):
                    variable = self._target(name, differential)
                    self.scope.convert(value, variable.type, f"'{variable.name}' holds")
                    flow[variable] = t.Equation(variable, value, place), differential
            return flow
        name, (sign, right) = node.parts[0], node.parts[2].parts
        if sign.value == ":=":
            hint = "':=' belongs in a transition's do { }, where it sets a value once."
            self.report.fail("An equation is written with '=', not ':='.", sign.place, hint)
        try:
            variable = self._target(name, differential)
        except AbandonError:
            self.scope.check(right)
            raise
        subject = "A derivative must be" if differential else f"'{variable.name}' holds"
        value = self.scope.value(right, variable.type, subject)
        return {variable: (t.Equation(variable, value, place), differential)}

    def _target(self, name: Token, differential: bool) -> t.Variable:
        word, place, scope = name.value, name.place, self.scope
        assert scope.owner is not None
        variable = scope.variables.get(word)
        if variable is None and word in scope.environment.globals:
            hint = "A flow defines only its own type's state variables and outputs."
            raise self.report.fail(f"'{word}' is a global, so no flow can define it.", place, hint)
        if variable is None:
            declare = f"Declare it, as in 'state continuous number {word};'."
            hint = self.report.suggest(word, scope.variables, declare)
            message = f"{scope.owner.name} has no variable called '{word}'."
            if scope.owner.parent or scope.owner.name in scope.environment.incomplete_types:
                raise self.report.missing(f"{scope.owner.name}.{word}", message, place, hint)
            raise self.report.fail(message, place, hint)
        if variable.role == "input":
            hint = "Others set or connect an input. Declare it under 'output' or 'state' instead."
            raise self.report.fail(f"'{word}' is an input, so no flow can define it.", place, hint)
        if differential and not variable.continuous:
            if variable.type.kind != "number":
                scope.environment.require_known(variable.type)
                message = f"'{word}' has no derivative: only a continuous number has one."
                raise self.report.fail(message, place)
            message = f"'{word}' is a plain number, which has no derivative."
            raise self.report.fail(message, place, f"Declare it as 'continuous number {word}'.")
        return variable

    def split(
        self, flow: _Flow, state: str
    ) -> tuple[tuple[t.Equation, ...], tuple[t.Equation, ...]]:
        """The differential equations, and the algebraic ones in the order of evaluation."""
        differential = tuple(equation for equation, rate in flow.values() if rate)
        algebraic = {variable: equation for variable, (equation, rate) in flow.items() if not rate}
        order: TopologicalSorter[t.Variable] = TopologicalSorter()
        for variable, equation in algebraic.items():
            if equation not in self._reads:
                self._reads[equation] = own_reads(equation.value)
            order.add(variable, *(read for read in self._reads[equation] if read in algebraic))
        try:
            return differential, tuple(algebraic[variable] for variable in order.static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
        first = cycle[0].name
        self.report.fail(
            "These algebraic definitions form a cycle, each needing the next: "
            f"{' -> '.join(variable.name for variable in cycle)}.",
            algebraic[cycle[0]].place,
            f"In the state {state}, give one of them by its rate of change ({first}' = ...), "
            f"or set it in a transition ({first} := ...).",
        )
        return differential, tuple(algebraic.values())
