"""Symbolic values: what an expression of SHIFT is worth, given z3's unknowns.

Whatever does not depend on an unknown stays a Python float or bool, and is worked out as the
simulator would. The other modules of the prover build all their formulas with these functions.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import z3

Truth = Any  # a bool, or a Boolean term
Number = Any  # a float, or a linear real term
Value = Any  # one of those, a Choice or Items

_RELATIONS: dict[str, Callable[[Any, Any], Any]] = {
    **{"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    "=": operator.eq,
}
_OPERATIONS = {
    **{z3.Z3_OP_ADD: operator.add, z3.Z3_OP_SUB: operator.sub},
    **{z3.Z3_OP_MUL: operator.mul, z3.Z3_OP_DIV: operator.truediv},
}
_MOST_CONSTANTS = 64


@dataclass(frozen=True, eq=False)
class Choice:
    """A link, a symbol or a discrete state: its possible values, of which exactly one holds."""

    cases: dict[Any, Truth]

    @staticmethod
    def of(value: Hashable) -> Choice:
        return Choice({value: True})

    def among(self, values: Iterable[Hashable]) -> Truth:
        wanted = set(values)
        if wanted >= self.cases.keys():
            return True
        return any_of(test for value, test in self.cases.items() if value in wanted)


@dataclass(frozen=True, eq=False)
class Items:
    """A set or an array, in order. Each entry is there only if its test holds."""

    entries: tuple[tuple[Truth, Value], ...]
    is_set: bool

    def positions(self) -> list[Number]:
        """The index of each entry, if it is there, and last the size."""
        counts: list[Number] = [0.0]
        for there, _ in self.entries:
            counts.append(add(counts[-1], ite(there, 1.0, 0.0)))
        return counts

    def contains(self, value: Value) -> Truth:
        return any_of(both(there, equal(item, value)) for there, item in self.entries)

    def plus(self, entries: Iterable[tuple[Truth, Value]]) -> Items:
        result = self
        for there, value in entries:
            new = both(there, negate(result.contains(value))) if self.is_set else there
            if new is not False:
                result = Items((*result.entries, (new, value)), self.is_set)
        return result

    def keeping(self, test: Callable[[Value], Truth]) -> Items:
        kept = ((both(there, test(value)), value) for there, value in self.entries)
        return Items(tuple(entry for entry in kept if entry[0] is not False), self.is_set)

    def is_fixed(self) -> bool:
        return all(there is True for there, _ in self.entries)


def is_known(value: Value) -> bool:
    """Whether it depends on no unknown."""
    if isinstance(value, Choice):
        return all(isinstance(test, bool) for test in value.cases.values())
    if isinstance(value, Items):
        return value.is_fixed() and all(is_known(item) for _, item in value.entries)
    return isinstance(value, bool | float)


def rational(number: float) -> Fraction:
    """The real number that a float stands for: 1/10 for 0.1, and 1/3 for the result of 1 / 3."""
    simple = Fraction(number).limit_denominator(10**6)
    return simple if abs(float(simple) - number) <= 2 * math.ulp(number) else Fraction(repr(number))


def term(value: Truth | Number, context: z3.Context) -> Any:
    if isinstance(value, bool):
        return z3.BoolVal(value, context)
    return z3.RealVal(str(rational(value)), context) if isinstance(value, float) else value


def _apply(function: Callable[[Any, Any], Any], a: Number, b: Number) -> Any:
    if isinstance(a, float) and isinstance(b, float):
        return function(a, b)
    context = (b if isinstance(a, float) else a).ctx
    return function(term(a, context), term(b, context))


def _junction(truths: Iterable[Truth], decisive: bool, join: Callable[..., Any]) -> Truth:
    open_ones = {}
    for truth in truths:
        if truth is decisive:
            return decisive
        if not isinstance(truth, bool):
            open_ones[truth.get_id()] = truth
    parts = list(open_ones.values())
    if len(parts) < 2:
        return parts[0] if parts else not decisive
    # z3.And and z3.Or spend nine tenths of their time on checking sorts.
    context, array = parts[0].ctx, (z3.Ast * len(parts))(*(part.ast for part in parts))
    return z3.BoolRef(join(context.ref(), len(parts), array), context)


def all_of(truths: Iterable[Truth]) -> Truth:
    return _junction(truths, False, z3.Z3_mk_and)


def any_of(truths: Iterable[Truth]) -> Truth:
    return _junction(truths, True, z3.Z3_mk_or)


def both(*truths: Truth) -> Truth:
    return all_of(truths)


def either(*truths: Truth) -> Truth:
    return any_of(truths)


def negate(truth: Truth) -> Truth:
    return not truth if isinstance(truth, bool) else z3.Not(truth)


def ite(test: Truth, a: Value, b: Value) -> Value:
    """If the test holds then a, else b."""
    if isinstance(test, bool) or a is b:
        return b if test is False else a
    if isinstance(a, Choice):
        values = {**a.cases, **b.cases}
        cases = {v: ite(test, a.cases.get(v, False), b.cases.get(v, False)) for v in values}
        return Choice({value: holds for value, holds in cases.items() if holds is not False})
    if isinstance(a, Items):
        if not a.is_set and a.is_fixed() and b.is_fixed() and len(a.entries) == len(b.entries):
            pairs = zip(a.entries, b.entries, strict=True)
            return Items(tuple((True, ite(test, x, y)) for (_, x), (_, y) in pairs), False)
        first, second = a.keeping(lambda _: test), b.keeping(lambda _: negate(test))
        return Items(first.entries + second.entries, a.is_set)
    if isinstance(a, bool):
        return either(test, b) if a else both(negate(test), b)
    if isinstance(b, bool):
        return either(negate(test), a) if b else both(test, a)
    if isinstance(a, float) and isinstance(b, float) and a == b:
        return a
    return z3.If(test, term(a, test.ctx), term(b, test.ctx))


def select(cases: Iterable[tuple[Truth, Value]], otherwise: Value) -> Value:
    """The value of the first case whose test holds."""
    for test, value in reversed(list(cases)):
        otherwise = ite(test, value, otherwise)
    return otherwise


def compare(relation: str, a: Number, b: Number) -> Truth:
    return _apply(_RELATIONS[relation], a, b)


def equal(a: Value, b: Value) -> Truth:
    if isinstance(a, Choice):
        return any_of(both(test, b.cases.get(value, False)) for value, test in a.cases.items())
    if isinstance(a, Items):
        return _equal_sets(a, b) if a.is_set else _equal_arrays(a, b)
    if isinstance(a, bool) or z3.is_bool(a):
        return ite(a, b, negate(b))
    return compare("=", a, b)


def _equal_sets(a: Items, b: Items) -> Truth:
    pairs = ((a, b), (b, a))
    return all_of(either(negate(there), y.contains(v)) for x, y in pairs for there, v in x.entries)


def _equal_arrays(a: Items, b: Items) -> Truth:
    (*left, size), (*right, other_size) = a.positions(), b.positions()
    clashes = (
        both(there, also, compare("=", i, j), negate(equal(x, y)))
        for i, (there, x) in zip(left, a.entries, strict=True)
        for j, (also, y) in zip(right, b.entries, strict=True)
    )
    return both(compare("=", size, other_size), negate(any_of(clashes)))


def add(a: Number, b: Number) -> Number:
    if isinstance(a, float) and a == 0:
        return b
    return a if isinstance(b, float) and b == 0 else _apply(operator.add, a, b)


def subtract(a: Number, b: Number) -> Number:
    return a if isinstance(b, float) and b == 0 else _apply(operator.sub, a, b)


def _constants(number: Any, known: dict[int, Any]) -> dict[Fraction, Truth] | None:
    """If the term is always one of a few constants: those, and when it is each."""
    if z3.is_rational_value(number):
        return {number.as_fraction(): True}
    if number.get_id() not in known:
        cases: dict[Fraction, Truth] = {}
        for value, test in _combine_constants(number, known):
            cases[value] = either(cases.get(value, False), test)
        known[number.get_id()] = cases if 0 < len(cases) <= _MOST_CONSTANTS else None
    found: dict[Fraction, Truth] | None = known[number.get_id()]
    return found


def _combine_constants(number: Any, known: dict[int, Any]) -> list[tuple[Fraction, Truth]]:
    kind = number.decl().kind()
    if kind not in (z3.Z3_OP_ITE, *_OPERATIONS):
        return []
    *tests, left, right = number.children()
    a = _constants(left, known)
    if a is None or (b := _constants(right, known)) is None:
        return []
    if tests:
        sides = (tests[0], a), (negate(tests[0]), b)
        return [(x, both(side, test)) for side, cases in sides for x, test in cases.items()]
    return [(_OPERATIONS[kind](x, y), both(p, q)) for x, p in a.items() for y, q in b.items()]


def _by_cases(number: Number, function: Callable[[Any], Number]) -> Number | None:
    """The function of a number that is one of a few constants, with 0 for 0. Else None."""
    if isinstance(number, float):
        return function(number) if number else 0.0
    if (cases := _constants(number, {})) is None:
        return None
    results = [
        (test, function(z3.RealVal(str(value), number.ctx)) if value else 0.0)
        for value, test in cases.items()
    ]
    return select(results[:-1], results[-1][1])


def multiply(a: Number, b: Number) -> Number | None:
    """None if the product is not linear."""
    if isinstance(b, float):
        a, b = b, a
    product = _by_cases(a, lambda factor: _apply(operator.mul, factor, b))
    if product is None:
        product = _by_cases(b, lambda factor: _apply(operator.mul, factor, a))
    return product


def divide(a: Number, b: Number) -> Number | None:
    """None if the quotient is not linear. The caller sees to a divisor of 0."""
    return _by_cases(b, lambda divisor: _apply(operator.truediv, a, divisor))
