"""The compiler's driver: parsed definitions in, a typed program and its diagnostics out.

`api.model` calls `check` for a model and `check_condition` for a debugger's condition. Everything
is declared first, so definitions may come in any order; then the modules of `check/` check the
bodies.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from shift_nb import library_hints, limits
from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import is_constant, own_reads
from shift_nb.compiler.check import calls, formers, operators
from shift_nb.compiler.check.declarations import (
    clauses,
    declare_function,
    declare_members,
    declare_types,
    initial_value,
    items,
    variable,
)
from shift_nb.compiler.check.flows import check_states, condition
from shift_nb.compiler.check.transitions import check_setup, check_transition
from shift_nb.compiler.report import AbandonError, Report, Undefined, in_order
from shift_nb.compiler.scope import Environment, Scope
from shift_nb.compiler.traps import warn_of_traps
from shift_nb.compiler.valuetypes import default
from shift_nb.errors import CompileError, Place, Problem
from shift_nb.syntax.definitions import Definition
from shift_nb.syntax.parser import parse
from shift_nb.syntax.source import Source
from shift_nb.syntax.tokens import tokenize
from shift_nb.syntax.tree import Node, leaves

_RULES: dict[str, Callable[[Scope, Any], t.Expression]] = {
    "NUMBER": operators.number,
    "SYMBOL": operators.symbol,
    "STRING": operators.string,
    "NAME": operators.name,
    **dict.fromkeys(("sum", "product"), operators.arithmetic),
    **dict.fromkeys(("disjunction", "exclusion", "conjunction"), operators.logic),
    "signed": operators.signed,
    "power": operators.power,
    "denial": operators.logical_not,
    "comparison": operators.comparison,
    "in_state": operators.in_state,
    "conditional": operators.conditional,
    "call": calls.call,
    "setting": calls.setting,
    **dict.fromkeys(("set_literal", "array_literal"), formers.literal),
    **dict.fromkeys(("set_former", "array_former"), formers.former),
    "index": formers.index,
    "range": formers.number_range,
    "count": formers.count,
    "search": formers.search,
    "quantified": formers.quantified,
}


@dataclass(frozen=True)
class Checked:
    """The outcome of a check. With mistakes or undefined names, `draft` is fit only to draw."""

    draft: t.Program
    mistakes: tuple[Problem, ...]
    undefined: tuple[Undefined, ...]
    warnings: tuple[Problem, ...]
    environment: Environment

    def complete(self) -> t.Program:
        """The program, or a CompileError with everything that is wrong or missing."""
        if self.mistakes or self.undefined:
            once_a_line: dict[tuple[str, str, int], Problem] = {}
            for use in self.undefined:
                place = use.problem.place
                once_a_line.setdefault((use.name, place.file, place.line), use.problem)
            raise CompileError(in_order([*self.mistakes, *once_a_line.values()]))
        return self.draft


@lru_cache(maxsize=32)
def check(definitions: tuple[Definition, ...]) -> Checked:
    """Equal definitions give the identical program, so that the engine can reuse its code."""
    environment = Environment(_RULES)
    report = environment.report
    nodes: dict[str, list[Node]] = {"type": [], "global": [], "function": [], "setup": []}
    for definition in _distinct(definitions, report):
        nodes[definition.kind].append(definition.node)

    bodies = declare_types(environment, nodes["type"])
    declared = [declare_members(environment, node) for node in bodies]
    for node in nodes["function"]:
        declare_function(environment, node)
    shared = [(variable(environment, node, "global"), node) for node in nodes["global"]]
    environment.globals = {each.name: each for each, _ in shared}

    _check_functions(environment)
    top = _check_top(Scope(environment), shared, nodes["setup"])
    for node, own in zip(bodies, declared, strict=True):
        _check_type(Scope(environment, environment.types[node.parts[0].value]), node, own)
    _check_connected_labels([top, *environment.types.values()], report)
    program = t.Program(environment.types, top, dict(environment.called))
    if not report.mistakes and not report.undefined:
        warn_of_traps(program, report)
    _blame_replacements(definitions, report)
    return Checked(
        program,
        tuple(report.mistakes.values()),
        tuple(report.undefined.values()),
        tuple(in_order(report.warnings.values())),
        environment,
    )


def _blame_replacements(definitions: Sequence[Definition], report: Report) -> None:
    """Errors inside the highway library are reported at the definition that caused them."""
    problems = {**report.mistakes, **{key: use.problem for key, use in report.undefined.items()}}
    inside = {k: p for k, p in problems.items() if library_hints.is_highway_library(p.place.file)}
    if not inside:
        return
    bundled = {each.key for each in definitions if each.origin == "library" and each.name}
    replacing = [each for each in definitions if each.origin != "library" and each.key in bundled]
    words = set(re.findall(r"\w+", " ".join(map(str, inside.values()))))
    named = [each for each in replacing if each.name in words]
    for culprit in named or [each for each in replacing if each.kind == "type"]:
        report.fail(
            f"This replaces the highway library's {culprit.kind} {culprit.name}, and the rest of "
            "the library does not work with it.",
            culprit.node.parts[culprit.kind == "global"].place,
            library_hints.cure_for_replacing(culprit.kind, culprit.name),
        )
        for key in inside:
            report.mistakes.pop(key, None)
            report.undefined.pop(key, None)


def _check_connected_labels(types: Sequence[t.ComponentType], report: Report) -> None:
    """Refuses labels that go through a connected input, whose value is algebraic."""
    connections = {c.variable: c for each in types for s in each.setups for c in s.connections}
    for each in types:
        joints = [joint.labels for setup in each.setups for joint in setup.event_connections]
        for labels in (*(transition.labels for transition in each.transitions), *joints):
            for label in labels:
                if label.through and (connection := connections.get(label.through)):
                    name = label.through.name
                    report.fail(
                        f"'{name}' is defined by a connection, so no event can go through it.",
                        label.place,
                        f"The connection is at {connection.place}. Set '{name}' with := instead.",
                    )


def _distinct(definitions: Sequence[Definition], report: Report) -> list[Definition]:
    """One definition for each name. The user's takes the place of the library's.

    An optional part of the library may likewise replace a function of a part that it includes.
    """
    chosen: dict[object, Definition] = {}
    for number, new in enumerate(definitions):
        key = number if new.kind == "setup" else new.key
        old = chosen.setdefault(key, new)
        if old is new:
            continue
        if (old.origin == "library") != (new.origin == "library"):
            chosen[key] = new if old.origin == "library" else old
        elif new.origin == "library" and new.kind == "function":
            chosen[key] = new
        elif "external" in (old.node.kind, new.node.kind):
            # `type T;` beside a full definition only announces it.
            chosen[key] = new if old.node.kind == "external" else old
        elif new.kind != "function" or _words(old) != _words(new):
            name = new.node.parts[new.kind == "global"]
            message = f"There are two {new.kind}s called '{new.name}'."
            report.fail(message, name.place, f"The first is at {old.place}.")
    return list(chosen.values())


def _words(definition: Definition) -> list[str]:
    return [token.value for token in leaves(definition.node)]


def _check_functions(environment: Environment) -> None:
    """Checks each function written in SHIFT by itself, since it may never be called."""
    scope = Scope(replace(environment, called={}, measuring=True), in_action=True)
    for signature in environment.signatures.values():
        function = signature.function
        if signature.body is not None:
            arguments = [default(wanted, function.place) for wanted in function.parameters]
            with suppress(AbandonError):
                calls.inline(scope, signature, arguments, function.place)
    # Those that call the first are too large as well, and need no error of their own.
    for name in [n for n, size in environment.sizes.items() if size > limits.EXPANDED_NODES][:1]:
        environment.report.fail(
            f"With the functions that it calls written out, {name} passes the limit of "
            f"{limits.EXPANDED_NODES:,} operations.",
            environment.signatures[name].function.place,
            "Look for functions that each call the one before several times.",
        )


def _initial(scope: Scope, declared: Sequence[tuple[t.Variable, Node]]) -> list[t.Equation]:
    values = ((each, initial_value(scope, item, each.type), item) for each, item in declared)
    return [t.Equation(each, value, item.place) for each, value, item in values if value]


def _warn_of_early_reads(scope: Scope, initial: Sequence[t.Equation]) -> None:
    later = {equation.variable for equation in initial}
    for equation in initial:
        for node in t.walk(equation.value):
            if isinstance(node, t.Read) and node.link is None and node.variable in later:
                name = node.variable.name
                scope.report.warn(
                    f"'{name}' is read here before it is given its initial value.",
                    node.place,
                    f"Declare '{name}' earlier, or set '{equation.variable.name}' in a setup.",
                )
        later.discard(equation.variable)


def _check_top(
    scope: Scope, shared: Sequence[tuple[t.Variable, Node]], setups: Sequence[Node]
) -> t.ComponentType:
    place = Place("<model>", 1, 1)
    top = t.ComponentType("global", None, place, [each for each, _ in shared])
    top.initial = sorted(_initial(scope, shared), key=lambda e: not is_constant(e.value))
    _warn_of_early_reads(scope, top.initial)
    top.states = [
        t.State(name, (), (), None, name == "exit", place) for name in ("default", "exit")
    ]
    top.setups = [check_setup(scope, node, top) for node in setups]
    return top


def _check_type(scope: Scope, node: Node, declared: Sequence[tuple[t.Variable, Node]]) -> None:
    owner = scope.owner
    assert owner is not None
    own = {equation.variable: equation for equation in _initial(scope, declared)}
    _warn_of_early_reads(scope, list(own.values()))
    again = {each for each, _ in declared}
    for equation in owner.parent.initial if owner.parent else ():
        inherited = equation.variable
        if inherited in own and all(v.role == "global" for v in own_reads(own[inherited].value)):
            # It keeps its position, because inherited initial values may depend on it.
            owner.initial.append(own.pop(inherited))
        elif inherited.role != "state" and inherited not in again:
            _check_inherited(scope, equation, node)
            owner.initial.append(equation)
    owner.initial += own.values()
    owner.states = check_states(scope, node)
    for item in items(node, "transitions"):
        with suppress(AbandonError):
            owner.transitions += check_transition(scope, item)
    owner.setups = [check_setup(scope, setup, owner) for setup in clauses(node, "setup")]


def _check_inherited(scope: Scope, equation: t.Equation, node: Node) -> None:
    name, subtype = equation.variable.name, node.parts[0]
    for read in own_reads(equation.value):
        if read.role == "state":
            scope.report.fail(
                f"{subtype.value} inherits the initial value of '{name}', which needs the state "
                f"variable '{read.name}'. State variables are not inherited.",
                subtype.place,
                f"Declare '{name}' again in {subtype.value}, or make '{read.name}' an output.",
            )


def check_condition(
    checked: Checked, text: str, owner: t.ComponentType | None
) -> tuple[t.Expression, tuple[Problem, ...]]:
    """A debugger's condition, which may read anyone's state variables, and its warnings."""
    environment = replace(
        checked.environment, report=Report(), called={}, varying=set(), expanded=0
    )
    source = Source("<condition>", text)
    syntax = parse(tokenize(source), source, "condition").parts[0]
    value = condition(Scope(environment, owner, sees_private=True), syntax, "a condition")
    report = environment.report
    for name in environment.called.keys() - checked.draft.functions.keys():
        report.fail(f"The model never calls '{name}', so a condition cannot.", value.place)
    problems = [*report.mistakes.values(), *(u.problem for u in report.undefined.values())]
    if problems:
        raise CompileError(in_order(problems))
    return value, tuple(report.warnings.values())
