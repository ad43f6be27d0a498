"""The built-in functions that are written in terms of others, so that no engine need know them.

`calls` passes in a name with its checked arguments, and gets an expression of simpler nodes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from itertools import pairwise

from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import fold, varies
from shift_nb.compiler.check.formers import RANDOM_HINT, element_of
from shift_nb.compiler.report import each
from shift_nb.compiler.scope import Scope, describe_value, excerpt
from shift_nb.compiler.valuetypes import COLLECTIONS
from shift_nb.errors import Place

_NUMBERS = t.ValueType("array", element=t.NUMBER)
# A table of literal numbers up to this long becomes a chain of ifs.
_LONGEST_CHAIN = 16

_Term = t.Expression | float


class _Builder:
    """Makes nodes that all have the place of one call."""

    def __init__(self, place: Place) -> None:
        self.place = place
        self._locals: list[t.Local] = []
        self._values: list[t.Expression] = []

    def node(self, term: _Term) -> t.Expression:
        if isinstance(term, t.Expression):
            return term
        return t.Constant(t.NUMBER, self.place, float(term))

    def arithmetic(self, left: _Term, operator: str, right: _Term) -> t.Expression:
        return t.Arithmetic(t.NUMBER, self.place, (self.node(left), self.node(right)), (operator,))

    def call(self, name: str, *arguments: _Term) -> t.Expression:
        return t.Builtin(t.NUMBER, self.place, name, tuple(map(self.node, arguments)))

    def less(self, left: _Term, right: _Term) -> t.Expression:
        return t.Compare(t.LOGICAL, self.place, "<", self.node(left), self.node(right))

    def item(self, array: t.Expression, index: _Term) -> t.Expression:
        return t.Index(t.NUMBER, self.place, array, self.node(index))

    def span(self, low: _Term, high: _Term) -> t.Expression:
        return t.Range(_NUMBERS, self.place, self.node(low), self.node(high), self.node(1), False)

    def first(self, local: t.Local, among: t.Expression, test: t.Expression) -> t.Find:
        numbers = t.ValueType("set", element=t.NUMBER)
        found = t.Former(numbers, self.place, self.read(local), (local,), (among,), test)
        return t.Find(t.NUMBER, self.place, found, None, False)

    def require(self, test: t.Expression) -> t.Find:
        """A search that fails unless the test holds."""
        return self.first(t.Local("once", t.NUMBER), self.span(0, 0), test)

    def read(self, local: t.Local) -> t.Expression:
        return t.LocalRead(local.type, self.place, local)

    def bind(self, name: str, value: t.Expression) -> t.Expression:
        """A stand-in for the value, which `let` works out once however often it is used."""
        if isinstance(value, t.Constant):
            return value
        self._locals.append(t.Local(name, value.type))
        self._values.append(value)
        return t.LocalRead(value.type, value.place, self._locals[-1])

    def let(self, body: t.Expression) -> t.Expression:
        if not self._locals:
            return body
        return t.Let(body.type, self.place, tuple(self._locals), tuple(self._values), body)


def aggregate(scope: Scope, name: str, items: t.Expression, place: Place) -> t.Expression:
    """sum, mean, min or max of a set or an array."""
    _check_items(scope, name, items)
    build = _Builder(place)
    if name == "mean":
        items = build.bind("items", items)
    total, item = t.Local("total", t.NUMBER), t.Local("item", t.NUMBER)
    if name in ("min", "max"):
        step = build.call(name, build.read(total), build.read(item))
    else:
        step = build.arithmetic(build.read(total), "+", build.read(item))
    empty = build.node(0) if name == "sum" else None
    result: t.Expression = t.Reduce(t.NUMBER, place, items, total, item, step, None, empty)
    if name == "mean":
        result = build.arithmetic(result, "/", build.call("size", items))
    return build.let(result)


def _check_items(scope: Scope, name: str, items: t.Expression) -> None:
    if items.type.kind not in COLLECTIONS or element_of(items) != t.NUMBER:
        hint = f"Write, for example: {name}([x(p) : p in people])"
        if items.type.element == t.LOGICAL:
            hint = "To count those that pass a test, write: count {p : p in people | test}"
        elif items.type.element and items.type.element.kind == "link":
            hint = f"Say which variable: {name}([x(c) : c in {excerpt(items.place)}])"
        message = f"{name} needs a set or an array of numbers, but {describe_value(items)}."
        raise scope.report.fail(message, items.place, hint)
    if name in ("sum", "mean") and items.type.kind == "set" and _may_repeat(items):
        scope.report.warn(
            f"A set holds each value once, so equal values count only once in this {name}.",
            items.place,
            "Write square brackets [...] in place of the braces.",
        )


def _may_repeat(items: t.Expression) -> bool:
    if isinstance(items, t.Former):
        return not isinstance(items.element, t.LocalRead)
    if isinstance(items, t.Collection) and len(items.items) > 1:
        values = list(map(fold, items.items))
        return None in values or len(set(values)) < len(values)
    return False


def _numbers(scope: Scope, name: str, arguments: Sequence[t.Expression]) -> None:
    each(lambda value: scope.convert(value, t.NUMBER, f"{name} needs"), arguments)


def _check_order(scope: Scope, form: str, low: t.Expression, high: t.Expression) -> None:
    first, last = fold(low), fold(high)
    if first is not None and last is not None and first > last:
        message = f"The lower end, {first:g}, is above the upper end, {last:g}."
        raise scope.report.fail(message, low.place, f"The order is {form}.")


def _check_not_negative(scope: Scope, what: str, value: t.Expression) -> None:
    if (fold(value) or 0) < 0:
        raise scope.report.fail(f"{what} cannot be negative.", value.place)


def _after(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    if scope.pure_context != "a guard" or scope.calls:
        hint = "Write: a -> b when after(5). Elsewhere, keep 'start := time' and use time - start."
        raise scope.report.fail("after can be used only in a transition's guard.", place, hint)
    _numbers(scope, "after", arguments)
    # `world.why` shows each side of a comparison by its text.
    elapsed = t.Builtin(t.NUMBER, replace(place, text="time in this state"), "elapsed", ())
    return t.Compare(t.LOGICAL, place, ">=", elapsed, arguments[0])


def _clamp(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    _numbers(scope, "clamp", arguments)
    value, low, high = arguments
    _check_order(scope, "clamp(x, low, high)", low, high)
    build = _Builder(place)
    return build.call("min", build.call("max", value, low), high)


def _interpolate(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    given, xs, ys = arguments
    scope.convert(given, t.NUMBER, "The first argument of interpolate(x, xs, ys) must be")
    each(lambda table: scope.convert(table, _NUMBERS, "A table of interpolate must be"), (xs, ys))
    knots, values = (
        list(map(fold, table.items)) if isinstance(table, t.Collection) else None
        for table in (xs, ys)
    )
    if knots == [] or values == []:
        raise scope.report.fail("interpolate needs at least one point.", place)
    if knots and values and len(knots) != len(values):
        message = f"interpolate has {len(knots)} values of x, but {len(values)} of y."
        raise scope.report.fail(message, ys.place)
    known_x, known_y = ([n for n in table or () if n is not None] for table in (knots, values))
    if known_x != sorted(known_x):
        hint = "Put the points of interpolate(x, xs, ys) in order of x, in both arrays."
        raise scope.report.fail("The values of x must be in ascending order.", xs.place, hint)
    # A NaN can hide disorder from `sorted`.
    ordered = known_x == knots and not any(map(math.isnan, known_x))
    build = _Builder(place)
    x = build.bind("x", given)
    if isinstance(x, t.LocalRead) and varies(given, scope.environment.varying):
        scope.environment.varying.add(x.local)
    if ordered and known_y == values and len(known_x) <= _LONGEST_CHAIN:
        return build.let(_chain(build, x, known_x, known_y))
    xs, ys = build.bind("xs", xs), build.bind("ys", ys)
    checks = _Builder(place)
    if knots is None or values is None:
        checks.bind("equal", _require_equal_lengths(build, xs, ys))
    if not ordered:
        checks.bind("ordered", _require_ascending(build, xs))
    return build.let(_look_up(checks, x, xs, ys))


def _line(build: _Builder, x: _Term, x0: _Term, x1: _Term, y0: _Term, y1: _Term) -> t.Expression:
    share = build.arithmetic(build.arithmetic(x, "-", x0), "/", build.arithmetic(x1, "-", x0))
    return build.arithmetic(y0, "+", build.arithmetic(share, "*", build.arithmetic(y1, "-", y0)))


def _chain(build: _Builder, x: t.Expression, xs: list[float], ys: list[float]) -> t.Expression:
    tests, values = [build.less(x, xs[0])], [build.node(ys[0])]
    for (x0, x1), (y0, y1) in zip(pairwise(xs), pairwise(ys), strict=True):
        if x0 < x1:
            tests.append(build.less(x, x1))
            values.append(_line(build, x, x0, x1, y0, y1))
    tests.append(t.Compare(t.LOGICAL, build.place, ">=", x, build.node(xs[-1])))
    # Only NaN fails every test, and it must not be hidden.
    return t.If(t.NUMBER, build.place, tuple(tests), (*values, build.node(ys[-1])), x)


def _look_up(build: _Builder, x: t.Expression, xs: t.Expression, ys: t.Expression) -> t.Expression:
    last = build.arithmetic(build.call("max", build.call("size", xs), 1), "-", 1)
    last_x, last_y = (
        build.bind("last_x", build.item(xs, last)),
        build.bind("last_y", build.item(ys, last)),
    )
    i = t.Local("i", t.NUMBER)
    above = build.first(i, build.span(1, last), build.less(x, build.item(xs, build.read(i))))
    above.default = last
    piece = _Builder(build.place)
    right = piece.bind("right", above)
    left = build.arithmetic(right, "-", 1)
    corners = (build.item(table, index) for table in (xs, ys) for index in (left, right))
    tests = build.less(x, build.item(xs, 0)), t.Compare(t.LOGICAL, build.place, ">=", x, last_x)
    between = piece.let(_line(build, x, *corners))
    return build.let(t.If(t.NUMBER, build.place, tests, (build.item(ys, 0), last_y), between))


def _require_equal_lengths(build: _Builder, xs: t.Expression, ys: t.Expression) -> t.Expression:
    sizes = build.call("size", xs), build.call("size", ys)
    equal = t.Compare(t.LOGICAL, build.place, "=", *sizes)
    return replace(build.require(equal), trouble="unequal", details=sizes)


def _require_ascending(build: _Builder, xs: t.Expression) -> t.Expression:
    i = t.Local("i", t.NUMBER)
    here, before = (
        build.item(xs, index) for index in (build.read(i), build.arithmetic(build.read(i), "-", 1))
    )
    # Not `<`, which a NaN would pass.
    rises = t.Compare(t.LOGICAL, build.place, ">=", here, before)
    falls = t.Builtin(t.LOGICAL, build.place, "not", (rises,))
    indexes = build.span(1, build.arithmetic(build.call("size", xs), "-", 1))
    disorder = t.Quantifier(t.LOGICAL, build.place, "exists", i, indexes, falls)
    ordered = t.Builtin(t.LOGICAL, build.place, "not", (disorder,))
    return replace(build.require(ordered), trouble="unordered", place=xs.place)


def _draw(scope: Scope, name: str, arguments: Sequence[t.Expression], place: Place) -> _Builder:
    hint = RANDOM_HINT
    if scope.pure_context == "a guard":
        hint = (
            f"Draw it on the way into the state, as in do {{ wait := {excerpt(place)} }}, "
            "and then test it: when after(wait)"
        )
    scope.check_effect_allowed(f"{name}(...)", place, hint)
    _numbers(scope, name, arguments)
    return _Builder(place)


def _uniform(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    build = _draw(scope, "uniform", arguments, place)
    _check_order(scope, "uniform(low, high)", *arguments)
    low = build.bind("low", arguments[0])
    width = build.arithmetic(arguments[1], "-", low)
    return build.let(build.arithmetic(low, "+", build.arithmetic(width, "*", build.call("random"))))


def _log_of_draw(build: _Builder) -> t.Expression:
    """random() may be 0 but never 1, so this is finite."""
    return build.call("log", build.arithmetic(1, "-", build.call("random")))


def _exponential(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    build = _draw(scope, "exponential", arguments, place)
    _check_not_negative(scope, "The mean of an exponential distribution", arguments[0])
    return build.arithmetic(0, "-", build.arithmetic(arguments[0], "*", _log_of_draw(build)))


def _normal(scope: Scope, arguments: Sequence[t.Expression], place: Place) -> t.Expression:
    """By the Box-Muller transform, which takes two draws."""
    build = _draw(scope, "normal", arguments, place)
    mean, deviation = arguments
    _check_not_negative(scope, "A standard deviation", deviation)
    radius = build.call("sqrt", build.arithmetic(-2, "*", _log_of_draw(build)))
    cosine = build.call("cos", build.arithmetic(2 * math.pi, "*", build.call("random")))
    standard = build.arithmetic(radius, "*", cosine)
    return build.arithmetic(mean, "+", build.arithmetic(deviation, "*", standard))


DERIVED: dict[str, Callable[[Scope, Sequence[t.Expression], Place], t.Expression]] = {
    "after": _after,
    "clamp": _clamp,
    "interpolate": _interpolate,
    "uniform": _uniform,
    "exponential": _exponential,
    "normal": _normal,
}
