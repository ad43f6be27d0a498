"""Checks define and do blocks: their syntax in, a typed `Action` out.

`transitions` calls it for transitions and setups.
"""

from __future__ import annotations

from collections.abc import Container, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import own_reads, same_location
from shift_nb.compiler.check.components import check_write
from shift_nb.compiler.check.declarations import UNKNOWN, initial_value, value_type
from shift_nb.compiler.check.operators import chain, combine
from shift_nb.compiler.report import AbandonError, each
from shift_nb.compiler.scope import Scope, describe_value, excerpt
from shift_nb.compiler.valuetypes import default, is_assignable, join
from shift_nb.syntax.keywords import RESERVED
from shift_nb.syntax.python_habits import APPEND
from shift_nb.syntax.tree import Node, Syntax, leaves

_LOOSE = ("disjunction", "exclusion", "conjunction", "comparison")


def check_action(
    scope: Scope, blocks: Sequence[Node], kept: Container[str] = ()
) -> tuple[t.Action, Scope]:
    """The action of the define and do blocks, and the scope with the names that it defined.

    Names in `kept` outlive the action, as hidden variables.
    """
    scope = replace(scope, in_action=True)
    defines = []
    for line in _define_lines(blocks):
        with suppress(AbandonError):
            if line.kind == "statement":
                defines.append(t.Define(None, _effect(scope, line.parts[0])))
                continue
            name = line.parts[1]
            declared, value = _definition(scope, line)
            target: t.Local | t.Variable = t.Local(name.value, declared)
            if name.value in kept:
                role: t.Role = "state" if scope.owner else "global"
                target = t.Variable(name.value, declared, role, False, name.place, hidden=True)
            else:
                _warn_if_meant_to_assign(scope, line, value, blocks)
            defines.append(t.Define(target, value))
            scope = scope.bind(name.value, target)
    assigns = []
    for statement in (line for block in blocks if block.kind == "do" for line in block.parts):
        with suppress(AbandonError):
            assigns += _assignments(scope, statement)
    return t.Action(tuple(defines), tuple(assigns)), replace(scope, in_action=False)


def _define_lines(blocks: Sequence[Node]) -> list[Node]:
    """Each line that defines a name as a declaration, whose type may be None; others as is."""
    lines = []
    for group in (group for block in blocks if block.kind == "define" for group in block.parts):
        written = None
        for line in group.parts:
            if line.kind == "typed_definition":
                written = line.parts[0]
            elif line.parts[0].kind == "NAME" and (written or line.parts[1]):
                line = Node("declaration", [written, *line.parts], line.first, line.last)
            elif line.parts[1] or _is_equation(line.parts[0]):
                # Not a legal line, but defining its name avoids cascading errors.
                parts = line.parts[0].parts if line.parts[1] is None else []
                if parts and parts[0].kind == "NAME":
                    initial = Node("initial", parts[1:], parts[1], line.last)
                    line = Node("declaration", [None, parts[0], initial], line.first, line.last)
                else:
                    line = Node("statement", [line], line.first, line.last)
            lines.append(line)
    return lines


def _is_equation(syntax: Syntax) -> bool:
    return isinstance(syntax, Node) and syntax.kind == "comparison" and syntax.parts[1].kind == "="


def _definition(scope: Scope, line: Node) -> tuple[t.ValueType, t.Expression]:
    written, name, initial = line.parts
    if name.value in RESERVED:
        raise scope.report.fail(f"'{name.value}' is a reserved word, not a name.", name.place)
    if initial and initial.parts[0].value not in (":=", "="):
        hint = "Move this line to the do block."
        raise scope.report.fail("An update has no place in define.", initial.parts[0].place, hint)
    if written:
        declared = value_type(scope.environment, written, name)
        return declared, initial_value(scope, line, declared) or default(declared, name.place)
    sign, right = initial.parts
    if sign.value == "=":
        hint = f"Write: {name.value} := ..."
        scope.report.fail("A name is defined with ':=', not '='.", sign.place, hint)
    try:
        value = scope.check(right)
    except AbandonError:
        value = default(UNKNOWN, right.place)
    return value.type, value


def _warn_if_meant_to_assign(
    scope: Scope, line: Node, value: t.Expression, blocks: Sequence[Node]
) -> None:
    """Warns of a definition that hides a variable, unless it is plainly meant as a new name."""
    written, name, initial = line.parts
    hidden = scope.find(name.value)
    if not isinstance(hidden, t.Variable) or initial is None or value.type == UNKNOWN:
        return
    uses = (token for block in blocks for token in leaves(block) if token.value == name.value)
    used = any(token.start >= line.last.start and token is not line.last for token in uses)
    updates = hidden in own_reads(value) and not isinstance(value, t.Read)
    if written is None or updates or not used:
        scope.report.warn(
            f"This defines a new, temporary '{name.value}' and leaves the variable as it is.",
            name.place,
            "To set the variable, move the line to do { }. Otherwise choose another name.",
        )


def _effect(scope: Scope, syntax: Syntax) -> t.Expression:
    """An expression that stands alone as a statement."""
    if isinstance(syntax, Node) and syntax.kind == "statement":
        hint = "define only gives names to values. Move this line to the do block."
        raise scope.report.fail("Only a plain name can be defined here.", syntax.place, hint)
    # `on = a or b` is read as `(on = a) or b`, so the sign may lie under logic.
    first = syntax
    while isinstance(first, Node) and first.kind in _LOOSE and not _is_equation(first):
        first = first.parts[0]
    if isinstance(first, Node) and _is_equation(first):
        left, sign, _ = first.parts
        scope.report.fail(
            "'=' compares two values. An action sets a variable with ':='.",
            sign.place,
            f"Write: {excerpt(left.place)} := ...",
        )
        each(scope.check, first.parts[::2])
        raise AbandonError
    value = scope.check(syntax)
    if isinstance(value, t.Compare) and "<-" in value.place.text:
        hint = "Connect in setup connect { ... }, or set a value once with ':='."
        raise scope.report.fail("A connection cannot be made in this block.", value.place, hint)
    if not any(isinstance(node, t.Create | t.Call) for node in t.walk(value)):
        hint = "An action sets variables one by one, as in x := 1; y := 2, or creates a component."
        scope.report.warn("This value is worked out and then not used.", value.place, hint)
    return value


def _assignments(scope: Scope, statement: Node) -> list[t.Assign]:
    left, assignment = statement.parts
    place = statement.place
    if assignment is None:
        return [t.Assign(None, (), ":=", _effect(scope, left), place)]
    sign, right = assignment.parts
    try:
        destination = scope.check(left)
        target, indexes = _destination(scope, destination)
    except AbandonError:
        scope.check(right)
        raise
    wanted, subject = destination.type, f"'{excerpt(destination.place)}' holds"
    changes: list[tuple[Any, t.Expression]]
    if sign.value == ":=" and wanted.kind == "set" and right.kind == "sum":
        parts = chain(right)
        first, *others = each(scope.check, parts[::2])
        if same_location(destination, first):
            changes = [(f"{s.value}:=", v) for s, v in zip(parts[1::2], others, strict=True)]
        else:
            changes = [(":=", combine(scope, [first, *others], parts[1::2], right.place))]
    else:
        changes = [(sign.value, scope.check(right))]
    assigns = []
    for operator, value in changes:
        if operator in ("+:=", "-:=") and wanted.kind == "set":
            value = _members(scope, value, wanted, operator, subject)
        elif operator != ":=" and wanted != t.NUMBER:
            kinds = "a number or a set" if operator[0] in "+-" else "a number"
            message = f"'{operator}' updates {kinds}, but {describe_value(destination)}."
            raise scope.report.fail(message, sign.place, APPEND * (wanted.kind == "array"))
        else:
            scope.convert(value, wanted, subject)
        assigns.append(t.Assign(target, indexes, operator, value, place))
    return assigns


def _destination(scope: Scope, value: t.Expression) -> tuple[t.Read, tuple[t.Expression, ...]]:
    indexes: tuple[t.Expression, ...] = ()
    while isinstance(value, t.Index):
        indexes = (value.index, *indexes)
        value = value.array
    if not isinstance(value, t.Read) or value.variable.hidden:
        temporary = value.place.text in scope.locals
        hint = "It is a temporary name. To keep a value, declare a state variable." * temporary
        message = f"'{excerpt(value.place)}' is not a variable that an action can set."
        raise scope.report.fail(message, value.place, hint)
    check_write(scope, value)
    return value, indexes


def _members(
    scope: Scope, value: t.Expression, wanted: t.ValueType, operator: str, subject: str
) -> t.Expression:
    """What is added to or taken from a set, as a set."""
    types = scope.environment.types
    assert wanted.element is not None
    if join(value.type, wanted, types) is None and join(value.type, wanted.element, types):
        value = t.Collection(t.ValueType("set", element=value.type), value.place, (value,))
    if operator == "-:=" and not is_assignable(value.type, wanted, types):
        # A link of a wider type may still hold a member.
        wanted = join(value.type, wanted, types) or wanted
    return scope.convert(value, wanted, subject)
