"""Recognises a test that only members near some point can pass, so that an index can find them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields, replace
from typing import Any

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.expression_traits import can_fail

MOST_AXES = 3
# Larger tests are left alone, since writing their functions out could take long.
MOST_NODES = 300

Axes = list[tuple[typed.Variable, Expression]]


@dataclass
class Bound:
    """Each of these variables of a member is within the largest of the radii of its centre."""

    axes: Axes
    radii: list[Expression]
    links: list[Expression]  # must not be nil, for the centres and radii to be worked out


def find_bound(test: Expression, member: typed.Local) -> Bound | None:
    if sum(1 for _ in typed.walk(test)) > MOST_NODES:
        return None
    bound = Bound([], [], [])
    for conjunct in _conjuncts(_without_lets(test, {})):
        if found := _bounded(conjunct, member):
            axes, radius = found
            bound.axes += [each for each in axes if each[0] not in dict(bound.axes)]
            bound.radii.append(radius)
        elif bound.axes or not _is_safe(conjunct, member):
            # It would no longer be worked out for far members, and so must not be able to fail.
            break
    del bound.axes[MOST_AXES:]
    for root in (*(centre for _, centre in bound.axes), *bound.radii):
        bound.links += [n.link for n in typed.walk(root) if isinstance(n, typed.Read) and n.link]
    return bound if bound.axes else None


def _without_lets(node: Expression, values: Mapping[typed.Local, Expression]) -> Expression:
    if isinstance(node, typed.LocalRead):
        return values.get(node.local, node)
    if isinstance(node, typed.Let):
        given = (_without_lets(value, values) for value in node.values)
        return _without_lets(node.body, {**values, **dict(zip(node.locals, given, strict=True))})
    changes: dict[str, Any] = {}
    for name in (each.name for each in fields(node)):
        part = getattr(node, name)
        if isinstance(part, Expression):
            changes[name] = _without_lets(part, values)
        elif isinstance(part, tuple) and part and isinstance(part[0], Expression):
            changes[name] = tuple(_without_lets(each, values) for each in part)
    return replace(node, **changes)


def _conjuncts(node: Expression) -> Iterator[Expression]:
    if isinstance(node, typed.Logic) and node.operator == "and":
        for operand in node.operands:
            yield from _conjuncts(operand)
    else:
        yield node


def _is(node: Expression | None, local: typed.Local) -> bool:
    return isinstance(node, typed.LocalRead) and node.local is local


def _is_safe(node: Expression, member: typed.Local) -> bool:
    links = (each.link for each in typed.walk(node) if isinstance(each, typed.Read) and each.link)
    return not can_fail(node) and all(_is(x, member) or isinstance(x, typed.Self) for x in links)


def _is_fixed(node: Expression, member: typed.Local) -> bool:
    """The same for every member, and sure to have a value if the links it goes through are set."""
    for each in typed.walk(node):
        through = each.link if isinstance(each, typed.Read) else None
        if _is(each, member) or (isinstance(through, typed.Read) and through.link):
            return False
        if not isinstance(each, _PLAIN) or (
            isinstance(each, typed.Builtin) and each.name == "random"
        ):
            return False
    return True


_PLAIN = (typed.Constant, typed.Self, typed.Read, typed.LocalRead, typed.Arithmetic, typed.Builtin)


def _bounded(node: Expression, member: typed.Local) -> tuple[Axes, Expression] | None:
    if not isinstance(node, typed.Compare) or node.operator not in ("<", "<=", ">", ">="):
        return None
    small, large = (node.left, node.right) if "<" in node.operator else (node.right, node.left)
    if not _is_fixed(large, member):
        return None
    if axes := _length(small, member):
        return axes, large
    if axes := _squares(small, member):
        return axes, typed.Builtin(typed.NUMBER, large.place, "sqrt", (large,))
    return None


def _joined(parts: list[Axes | None]) -> Axes | None:
    return None if None in parts else [axis for part in parts for axis in part or ()]


def _length(node: Expression, member: typed.Local) -> Axes | None:
    """If it is at least as large as some differences of coordinates."""
    match node:
        case typed.Builtin(name="sqrt", arguments=[inner]):
            return _squares(inner, member)
        case typed.Builtin(name="pow", arguments=[inner, typed.Constant(value=0.5)]):
            return _squares(inner, member)
        case typed.Builtin(name="abs" | "hypot"):
            return _joined([_length(a, member) or _difference(a, member) for a in node.arguments])
        case typed.Builtin(name="max"):
            return _joined([_length(argument, member) for argument in node.arguments])
        case typed.Arithmetic() if set(node.operators) == {"+"}:
            return _joined([_length(operand, member) for operand in node.operands])
    return None


def _squares(node: Expression, member: typed.Local) -> Axes | None:
    match node:
        case typed.Builtin(name="pow", arguments=[inner, typed.Constant(value=2.0)]):
            return _difference(inner, member)
        case typed.Arithmetic(operators=("*",), operands=[a, b]) if _same(a, b):
            return _difference(a, member)
        case typed.Arithmetic() if set(node.operators) == {"+"}:
            return _joined([_squares(operand, member) for operand in node.operands])
    return None


def _difference(node: Expression, member: typed.Local) -> Axes | None:
    """Anything else that cannot fail gives no axis, but does no harm as a square or an abs."""
    if isinstance(node, typed.Arithmetic) and node.operators == ("-",):
        for coordinate, centre in (node.operands, node.operands[::-1]):
            of_member = isinstance(coordinate, typed.Read) and _is(coordinate.link, member)
            if isinstance(coordinate, typed.Read) and of_member and _is_fixed(centre, member):
                return [(coordinate.variable, centre)]
    if isinstance(node, typed.Read) and _is(node.link, member):
        return [(node.variable, typed.Constant(typed.NUMBER, node.place, 0.0))]
    return [] if _is_safe(node, member) else None


def _same(a: object, b: object) -> bool:
    if isinstance(a, tuple) and isinstance(b, tuple):
        return len(a) == len(b) and all(map(_same, a, b))
    if isinstance(a, Expression) and type(a) is type(b):
        names = (each.name for each in fields(a) if each.name != "place")
        return all(_same(getattr(a, name), getattr(b, name)) for name in names)
    return a == b
