"""Recognises a test that only members near some point can pass, so that an index can find them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.expression_traits import can_fail, only_filters
from shift_nb.engine.kernel.evaluation.spatial_index import MOST_AXES

# Larger tests are left alone, since writing their functions out could take long.
MOST_NODES = 300
# In a radius, this stands for the largest size that any member's `extent` has.
LARGEST = typed.Local("largest", typed.NUMBER)

Axes = list[tuple[typed.Variable, Expression]]
Terms = list[tuple[int, Expression]]  # of a sum, each with its sign


@dataclass
class Bound:
    """Each of these variables of a member is within the largest of the radii of its centre."""

    members: Expression  # a set or an array that the domain is, or picks from
    axes: Axes = field(default_factory=list)
    radii: list[Expression] = field(default_factory=list)
    extent: typed.Variable | None = None  # a member's own radius, if the test has one
    links: list[Expression] = field(default_factory=list)  # it holds only if none is nil

    @property
    def variables(self) -> list[typed.Variable]:
        """Those of the members that an index must follow."""
        return [variable for variable, _ in self.axes] + ([self.extent] if self.extent else [])


def find_bound(
    domain: Expression,
    member: typed.Local,
    test: Expression,
    is_still: Callable[[typed.Variable], bool],
) -> Bound | None:
    """`is_still` tells the variables that change only in jumps."""
    if sum(1 for _ in typed.walk(test)) > MOST_NODES:
        return None
    bound, passed = Bound(_picked_from(domain)), []
    for conjunct in _conjuncts(_without_lets(test, {})):
        if not _add_distance(bound, conjunct, member, is_still):
            # It would no longer be worked out for far members, and so must not be able to fail.
            if bound.axes or not (_is_safe(conjunct, member) or _limit(conjunct, member)):
                break
            passed.append(conjunct)
    if not bound.axes:
        _add_intervals(bound, passed, member)
    del bound.axes[MOST_AXES:]
    for root in (*(centre for _, centre in bound.axes), *bound.radii, *passed):
        links = (node.link for node in typed.walk(root) if isinstance(node, typed.Read))
        bound.links += [link for link in links if link and not _is(link, member)]
    return bound if bound.axes else None


def loops_with_tests(root: Expression) -> Iterator[tuple[Expression, typed.Local, Expression]]:
    """The domain, the member and the test of each that could have a bound."""
    for node in typed.walk(root):
        if isinstance(node, typed.Quantifier) and node.operator == "exists":
            yield node.domain, node.local, node.body
        elif isinstance(node, typed.Former) and node.test:
            yield node.domains[-1], node.locals[-1], node.test


def _picked_from(domain: Expression) -> Expression:
    """As `people - {self}` picks from `people`, in that set's order."""
    if isinstance(domain, typed.Arithmetic) and "+" not in domain.operators:
        return _picked_from(domain.operands[0])
    if isinstance(domain, typed.Former) and domain.test and only_filters(domain):
        tests = _conjuncts(domain.test)
        if all(_is_safe(test, domain.locals[0]) for test in tests):
            return _picked_from(domain.domains[0])
    return domain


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


def _terms(node: Expression, sign: int) -> Terms:
    match node:
        case typed.Arithmetic() if set(node.operators) <= {"+", "-"}:
            signs = (sign if each == "+" else -sign for each in ("+", *node.operators))
            return [term for terms in map(_terms, node.operands, signs) for term in terms]
        case typed.Constant(value=0.0):
            return []
    return [(sign, node)]


def _at_most_zero(node: Expression) -> Terms:
    """A sum that is so if the comparison holds. Anything else has no terms."""
    if not isinstance(node, typed.Compare) or node.operator not in ("<", "<=", ">", ">="):
        return []
    sign = 1 if "<" in node.operator else -1
    return _terms(node.left, sign) + _terms(node.right, -sign)


def _call(name: str, *arguments: Expression) -> Expression:
    return typed.Builtin(typed.NUMBER, arguments[0].place, name, arguments)


def _sum(terms: Terms, near: Expression) -> Expression:
    operands = (typed.Constant(typed.NUMBER, near.place, 0.0), *(term for _, term in terms))
    signs = tuple("+" if sign > 0 else "-" for sign, _ in terms)
    return typed.Arithmetic(typed.NUMBER, near.place, operands, signs) if terms else operands[0]


def _is_constant(node: Expression) -> bool:
    return not any(isinstance(each, typed.Read | typed.LocalRead) for each in typed.walk(node))


def _add_distance(
    bound: Bound, test: Expression, member: typed.Local, is_still: Callable[[typed.Variable], bool]
) -> bool:
    """Returns whether the test bounds a distance, or a squared one."""
    terms = _at_most_zero(test)
    for measure in _length, _squares:
        found = [measure(term, member) if sign > 0 else None for sign, term in terms]
        axes = [axis for each in found for axis in each or ()]
        rest = [term for (_, term), each in zip(terms, found, strict=True) if each is None]
        extents = {bound.extent} - {None}
        sizes = [_size(term, member, extents) for term in rest]
        if not axes or None in sizes or len(extents) > 1:
            continue
        extent = extents.pop() if extents else None
        if extent and not bound.extent:
            centred = all(_is_constant(centre) for _, centre in axes)
            if bound.axes or centred or not is_still(extent):
                continue
        radius = _sum([(1, size) for size in sizes if size], test)
        bound.axes += [each for each in axes if each[0] not in dict(bound.axes)]
        bound.radii.append(radius if measure is _length else _call("sqrt", radius))
        bound.extent = extent
        return True
    return False


def _size(
    node: Expression, member: typed.Local, extents: set[typed.Variable | None]
) -> Expression | None:
    """At least its absolute value, for any member. Adds the members' variables to `extents`."""
    if _is_fixed(node, member):
        return _call("abs", node)
    if isinstance(node, typed.Read) and _is(node.link, member):
        extents.add(node.variable)
        return typed.LocalRead(typed.NUMBER, node.place, LARGEST)
    match node:
        case typed.Builtin(name="pow", arguments=[_, typed.Constant(value=2.0)]):
            pass
        case typed.Builtin(name="min" | "max"):
            node = replace(node, name="max")
        case typed.Arithmetic():
            pairs = zip(node.operators, node.operands[1:], strict=True)
            if any(sign == "/" and not _is_fixed(by, member) for sign, by in pairs):
                return None
        case _:
            return None
    parts = [_size(part, member, extents) for part in typed.children(node)]
    sizes = tuple(part for part in parts if part)
    if len(sizes) < len(parts):
        return None
    if isinstance(node, typed.Arithmetic):
        signs = tuple(sign.replace("-", "+") for sign in node.operators)
        return replace(node, operands=sizes, operators=signs)
    return replace(node, arguments=(sizes[0], node.arguments[1]) if node.name == "pow" else sizes)


def _limit(test: Expression, member: typed.Local) -> tuple[typed.Variable, int, Expression] | None:
    """A member's variable, and a value that it is below (1) or above (-1)."""
    terms = _at_most_zero(test)
    match [(sign, term) for sign, term in terms if not _is_fixed(term, member)]:
        case [(side, typed.Read() as read)] if _is(read.link, member) and not can_fail(test):
            rest = [(-side * sign, term) for sign, term in terms if term is not read]
            return read.variable, side, _sum(rest, test)
    return None


def _add_intervals(bound: Bound, tests: list[Expression], member: typed.Local) -> None:
    """As in `x(p) > x and x(p) < x + 50`."""
    limits = {found[:2]: found[2] for test in tests if (found := _limit(test, member))}
    for (variable, side), high in limits.items():
        if side > 0 and (low := limits.get((variable, -1))) and not _is_constant(low):
            bound.axes.append((variable, _half(_sum([(1, high), (1, low)], low))))
            bound.radii.append(_half(_sum([(1, high), (-1, low)], low)))


def _half(node: Expression) -> Expression:
    two = typed.Constant(typed.NUMBER, node.place, 2.0)
    return typed.Arithmetic(typed.NUMBER, node.place, (node, two), ("/",))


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
