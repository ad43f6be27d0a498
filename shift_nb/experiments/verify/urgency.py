"""How long time may pass: eliminates "no guard holds at any earlier moment" from the formulas.

A guard along a delay is a formula of comparisons that are linear in the delay, so it can change
only at their roots. It is enough to look just after 0 and just after each root. This is virtual
substitution (Loos and Weispfenning). A root that was missed could only let more time pass.
"""

from __future__ import annotations

from collections.abc import Callable
from itertools import product, zip_longest
from typing import Any, TypeVar

import z3

from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.terms import Number, Truth, any_of, both, compare

T = TypeVar("T")

MOST_PIECES = 256
_ORDERINGS = {z3.Z3_OP_LT: "<", z3.Z3_OP_LE: "<=", z3.Z3_OP_GT: ">", z3.Z3_OP_GE: ">="}


class GuardError(Exception):
    """Says what is wrong with a guard that cannot be analysed."""


def _once_a_term(method: Callable[[Delay, Any], T]) -> Callable[[Delay, Any], T]:
    """Formulas share their parts, and as trees they would be huge."""

    def remembering(self: Delay, node: Any) -> T:
        key = method, node.get_id()
        if key not in self.known:
            self.known[key] = node, method(self, node)  # the node is kept, to keep its id its own
        result: T = self.known[key][1]
        return result

    return remembering


class Delay:
    """Analyses formulas in which `elapsed` is the time since a delay began."""

    def __init__(self, elapsed: Any) -> None:
        self.elapsed = elapsed
        self.known: dict[tuple[object, int], tuple[Any, Any]] = {}

    def at(self, formula: Any, moment: Number) -> Any:
        if isinstance(formula, bool | float):
            return formula
        return z3.substitute(formula, (self.elapsed, terms.term(moment, self.elapsed.ctx)))

    def moves(self, value: Truth | Number) -> bool:
        """Whether it depends on the time."""
        return not isinstance(value, bool | float) and self._moves(value)

    @_once_a_term
    def _moves(self, node: Any) -> bool:
        return not self.at(node, 0.0).eq(node)

    def holds_for_a_while_before(self, guard: Any, end: Number) -> Truth:
        """Whether the guard holds throughout some stretch of the times from 0 to `end`.

        One that holds at a single instant does not count, since the simulator may step over it.
        """
        after = self.just_after(guard)
        return any_of(
            both(compare(">=", at, 0.0), compare("<", at, end), self.at(after, at))
            for at in [0.0, *self._roots(guard).values()]
        )

    @_once_a_term
    def just_after(self, node: Any) -> Any:
        """The term's limit from the right."""
        if not self._moves(node) or z3.is_const(node):
            return node
        parts = [self.just_after(each) for each in node.children()]
        if not _is_comparison(node):
            return node.decl()(*parts)
        if z3.is_eq(node):
            raise GuardError("tests a value that flows for equality, which rounding decides")
        # Where the two sides are equal, their rates decide.
        relation = _ORDERINGS[node.decl().kind()]
        tie = z3.simplify(compare(relation, *map(self._rate, parts)))
        closed, opened = (compare(relation[0] + end, *parts) for end in ("=", ""))
        return (
            closed
            if z3.is_true(tie)
            else opened
            if z3.is_false(tie)
            else z3.If(tie, closed, opened)
        )

    @_once_a_term
    def _rate(self, number: Any) -> Any:
        if not self._moves(number) or z3.is_const(number):
            return z3.RealVal(int(self._moves(number)), number.ctx)
        *tests, a, b = number.children()
        if tests:
            return z3.If(tests[0], self._rate(a), self._rate(b))
        if z3.is_mul(number) or z3.is_div(number):
            # `terms` makes these only with a constant.
            return number.decl()(*(self._rate(x) if self._moves(x) else x for x in (a, b)))
        return number.decl()(self._rate(a), self._rate(b))

    @_once_a_term
    def _pieces(self, number: Any) -> list[Any]:
        """The linear functions of the time that the number is made of."""
        if not self._moves(number) or z3.is_const(number):
            return [number]
        *tests, a, b = number.children()
        left, right = self._pieces(a), self._pieces(b)
        if tests and self._moves(tests[0]):
            pieces = left + right
        elif tests:  # only one branch counts during a delay, so theirs can be paired off
            pairs = zip_longest(left, right, fillvalue=min(left, right, key=len)[0])
            pieces = [z3.If(tests[0], *pair) for pair in pairs]
        else:
            pieces = [number.decl()(*pair) for pair in product(left, right)]
        if len(pieces) > MOST_PIECES:
            raise GuardError("has a guard with too many cases")
        return pieces

    @_once_a_term
    def _roots(self, node: Any) -> dict[int, Any]:
        """The times at which a comparison in the term may change, by their ids."""
        roots: dict[int, Any] = {}
        if not self._moves(node):
            return roots
        for child in node.children():
            roots |= self._roots(child)
        for piece in self._pieces(node.arg(0) - node.arg(1)) if _is_comparison(node) else ():
            root = terms.divide(-self.at(piece, 0.0), self._rate(piece))
            if root is None:
                raise GuardError("has a guard with too many cases")
            root = z3.simplify(terms.term(root, node.ctx))
            roots[root.get_id()] = root
        return roots


def _is_comparison(node: Any) -> bool:
    return node.decl().kind() in _ORDERINGS or (z3.is_eq(node) and z3.is_arith(node.arg(0)))
