"""Checks literals, names, operators and conditionals.

`Scope.check` passes in a token or a syntax node and gets a typed expression.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import fold, varies
from shift_nb.compiler.predefined import ARITY, VALUES
from shift_nb.compiler.report import each, listing
from shift_nb.compiler.scope import Scope, describe_value, excerpt
from shift_nb.compiler.valuetypes import (
    COLLECTIONS,
    NIL,
    default,
    is_unresolved,
    join,
    propagate_type,
)
from shift_nb.errors import Place
from shift_nb.syntax.python_habits import APPEND, VARIABLE_HINTS
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node, Syntax

_LITERALS: dict[str, tuple[t.ValueType, bool | None]] = {
    "true": (t.LOGICAL, True),
    "false": (t.LOGICAL, False),
    "nil": (NIL, None),
}
_LOGIC: dict[str, Any] = {"disjunction": "or", "exclusion": "xor", "conjunction": "and"}
_ORDERINGS = ("<", "<=", ">", ">=")


def number(scope: Scope, token: Token) -> t.Expression:
    value = float(token.value)
    if math.isinf(value):
        raise scope.report.fail("This number is too large.", token.place, "The largest is 1.7e308.")
    return t.Constant(t.NUMBER, token.place, value)


def symbol(scope: Scope, token: Token) -> t.Expression:
    return t.Constant(t.SYMBOL, token.place, token.value[1:])


def string(scope: Scope, token: Token) -> t.Expression:
    word = token.value[1:-1] if token.value[1:-1].isidentifier() else "name"
    raise scope.report.fail("SHIFT has no strings.", token.place, f"Use a symbol: ${word}")


def name(scope: Scope, token: Token) -> t.Expression:
    word, place = token.value, token.place
    if word in _LITERALS:
        value_type, value = _LITERALS[word]
        return t.Constant(value_type, place, value)
    if word == "self":
        if scope.owner is None:
            hint = "Pass the component as an argument." if scope.calls else ""
            raise scope.report.fail("'self' has a meaning only inside a type.", place, hint)
        return t.Self(t.ValueType("link", scope.owner.name), place)
    found = scope.find(word)
    if found is None and word in VALUES and not _is_taken(scope, word):
        scope.report.predefined.add(word)
        if word == "pi":
            return t.Constant(t.NUMBER, place, math.pi)
        return t.Builtin(t.NUMBER, place, "time", ())
    if found is None:
        message = f"There is no variable called '{word}'."
        raise scope.report.missing(word, message, place, _hint(scope, word))
    scope.environment.require_known(found.type)
    if isinstance(found, t.Variable):
        return t.Read(found.type, place, found)
    if found.type == NIL or (found.type.kind in COLLECTIONS and found.type.element is None):
        # It can only be nil or empty, and as a literal it takes the type that each use wants.
        return default(found.type, place)
    return t.LocalRead(found.type, place, found)


def _is_taken(scope: Scope, word: str) -> bool:
    """Whether the author more likely means something of their own, which is out of reach here."""
    environment, parent = scope.environment, scope.owner and scope.owner.parent
    uninherited = environment.members[parent.name] if parent else {}
    return word in scope.hints or word in environment.signatures or word in uninherited


def _hint(scope: Scope, word: str) -> str:
    environment, owner = scope.environment, scope.owner
    if word in scope.hints:
        return scope.hints[word]
    if word in environment.signatures or word in ARITY:
        return f"{word} is a function. Call it with parentheses: {word}(...)"
    if owner and owner.parent and word in environment.members[owner.parent.name]:
        return f"It is a state variable of {owner.parent.name}. Subtypes do not inherit those."
    if owner and word in (state.name for state in owner.states):
        return f"{word} is a discrete state, which has no value. To test for it: self is {word}"
    if word in environment.types:
        return f"{word} is a type. create({word}) makes one; components({word}) gives them all."
    if near := VARIABLE_HINTS.get(word) or scope.report.suggest(
        word, [*scope.visible(), *_LITERALS, *VALUES, "self"]
    ):
        return near
    for link in (*scope.locals.values(), *scope.variables.values()):
        if word in environment.members.get(link.type.name, ()):
            return f"To read the {word} of {link.name}, write {word}({link.name})."
    declare = f"Declare it, as in '{'state' if owner else 'global'} number {word};'."
    temporary = f" A temporary goes before the do: define {{ {word} := ... }}"
    return declare + temporary * scope.in_action


def chain(node: Node) -> list[Any]:
    """The parts of a chain, taking in a first operand in parentheses: (a + b) + c is flat."""
    tails = []
    first: Syntax = node
    while isinstance(first, Node) and first.kind == node.kind:
        tails.append(first.parts[1:])
        first = first.parts[0]
    return [first, *(part for tail in reversed(tails) for part in tail)]


def arithmetic(scope: Scope, node: Node) -> t.Expression:
    parts = chain(node)
    return combine(scope, each(scope.check, parts[::2]), parts[1::2], node.place)


def combine(
    scope: Scope, operands: list[t.Expression], signs: list[Token], place: Place
) -> t.Expression:
    """The chain of `+ -` or of `* /` on operands that are already checked."""
    operators = tuple(sign.value for sign in signs)
    first = operands[0].type
    if first.kind == "array":
        hint = "Use a former, as in [2 * x : x in a] or [0 : i in [1 .. n]]."
        if operators[0] == "+":
            hint = APPEND
        message = f"'{operators[0]}' works on numbers and sets, but {describe_value(operands[0])}."
        raise scope.report.fail(message, operands[0].place, hint)
    if first.kind != "set" or "/" in operators:
        each(
            lambda pair: scope.convert(pair[0], t.NUMBER, f"Each side of '{pair[1]}' must be"),
            zip(operands, (operators[0], *operators), strict=True),
        )
        return t.Arithmetic(t.NUMBER, place, tuple(operands), operators)
    result = first
    for sign, operand in zip(operators, operands[1:], strict=True):
        if operand.type.kind != "set":
            message = f"'{sign}' joins a set with another set, but {describe_value(operand)}."
            raise scope.report.fail(message, operand.place, f"Write {{{excerpt(operand.place)}}}.")
        if sign == "+" or is_unresolved(result):
            result = join(result, operand.type, scope.environment.types) or result
    scope.common_type(operands, "Sets that are combined")
    return t.Arithmetic(result, place, tuple(operands), operators)


def signed(scope: Scope, node: Node) -> t.Expression:
    sign, operand = node.parts
    value = scope.expect(operand, t.NUMBER, f"What follows '{sign.value}' must be")
    return negative(value, node.place) if sign.value == "-" else replace(value, place=node.place)


def negative(value: t.Expression, place: Place) -> t.Expression:
    if isinstance(value, t.Constant) and isinstance(value.value, float):
        return t.Constant(t.NUMBER, place, -value.value)
    return t.Builtin(t.NUMBER, place, "neg", (value,))


def power(scope: Scope, node: Node) -> t.Expression:
    sides = each(lambda side: scope.expect(side, t.NUMBER, "Each side of '**' must be"), node.parts)
    return t.Builtin(t.NUMBER, node.place, "pow", tuple(sides))


def logic(scope: Scope, node: Node) -> t.Expression:
    word = _LOGIC[node.kind]
    subject = f"Each side of '{word}' must be"
    # These operators are associative, so parentheses on either side add no depth.
    sides: list[Syntax] = []
    pending: list[Syntax] = [node]
    while pending:
        side = pending.pop()
        if isinstance(side, Node) and side.kind == node.kind:
            pending += side.parts[::-1]
        else:
            sides.append(side)
    operands = each(lambda side: scope.expect(side, t.LOGICAL, subject), sides)
    return t.Logic(t.LOGICAL, node.place, word, tuple(operands))


def logical_not(scope: Scope, node: Node) -> t.Expression:
    inner = replace(scope, negated=not scope.negated)
    operand = inner.expect(node.parts[0], t.LOGICAL, "What follows 'not' must be")
    return t.Builtin(t.LOGICAL, node.place, "not", (operand,))


def comparison(scope: Scope, node: Node) -> t.Expression:
    sign: Any = {"==": "=", "!=": "/="}.get(node.parts[1].value, node.parts[1].value)
    left, right = each(scope.check, node.parts[::2])
    if isinstance(left, t.Compare) and right.type == t.NUMBER:
        both = (
            f"{excerpt(left.place)} and {excerpt(left.right.place)} {sign} {excerpt(right.place)}"
        )
        raise scope.report.fail("Comparisons cannot be chained.", node.place, f"Write: {both}")
    if sign in _ORDERINGS:
        subject = f"Each side of '{sign}' must be"
        each(lambda side: scope.convert(side, t.NUMBER, subject), (left, right))
    elif sign == "in":
        _membership(scope, left, right)
    else:
        scope.common_type((left, right), f"The two sides of '{sign}'")
    if sign == "=" and scope.pure_context and _compares_continuous(scope, left, right):
        scope.report.warn(
            "A continuous value is hardly ever exactly equal to another, so '=' may never hold.",
            node.place,
            "Use >= or <= to catch the moment when it gets there.",
        )
    return t.Compare(t.LOGICAL, node.place, sign, left, right)


def in_state(scope: Scope, node: Node) -> t.Expression:
    """`link is state`."""
    written, state = node.parts
    link, word, environment = scope.check(written), state.value, scope.environment
    text = excerpt(link.place)
    if link.type.kind != "link" or link.type == NIL:
        message = f"'is' tests the state of a component, but {describe_value(link)}."
        raise scope.report.fail(message, link.place, "Two values are compared with '='.")
    family = [name for name, kind in environment.types.items() if kind.is_a(link.type.name)]
    states = dict.fromkeys(name for member in family for name in environment.states[member])
    if word not in states:
        hint = scope.report.suggest(word, states, listing("Its states are", states))
        if word == "None":
            hint = f"To test for an empty link, write: {text} = nil"
        elif word in environment.types:
            hint = f"To test for a type, write: {text} in components({word})"
        elif scope.find(word):
            hint = f"To compare two links, write: {text} = {word}"
        message = f"{link.type.name} has no state called '{word}'."
        # A subtype in a later cell may have it.
        raise scope.report.missing(f"{link.type.name}.{word}", message, state.place, hint)
    return t.InState(t.LOGICAL, node.place, link, word)


def _compares_continuous(scope: Scope, *sides: t.Expression) -> bool:
    # A flow may well ask whether a value is at rest, or would be a zero divisor.
    if scope.pure_context in ("a flow", "a connection") and 0 in map(fold, sides):
        return False
    return any(varies(side, scope.environment.varying) for side in sides)


def _membership(scope: Scope, item: t.Expression, whole: t.Expression) -> None:
    if whole.type.kind not in COLLECTIONS:
        message = f"What follows 'in' must be a set or an array, but {describe_value(whole)}."
        raise scope.report.fail(message, whole.place)
    element = whole.type.element or item.type
    common = join(item.type, element, scope.environment.types) or element
    scope.convert(item, common, f"A member of '{excerpt(whole.place)}' is")
    propagate_type(whole, t.ValueType(whole.type.kind, element=common))


def conditional(scope: Scope, node: Node) -> t.Expression:
    parts = []
    rest: Syntax = node
    while isinstance(rest, Node) and rest.kind == "conditional":
        test, value, rest = rest.parts
        parts += [test, value]
    *cases, otherwise = each(scope.check, [*parts, rest])
    tests = each(lambda test: scope.convert(test, t.LOGICAL, "A condition must be"), cases[::2])
    result = scope.common_type([*cases[1::2], otherwise], "The values after 'then' and 'else'")
    return t.If(result, node.place, tuple(tests), tuple(cases[1::2]), otherwise)
