"""Expands a matrix equation into scalar ones.

`flows` passes in the equation's syntax, and gets each variable with its typed right-hand side.
"""

from __future__ import annotations

from dataclasses import replace

from shift_nb import limits
from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import depth_of
from shift_nb.compiler.check.operators import negative
from shift_nb.compiler.report import each
from shift_nb.compiler.scope import LimitError, Scope
from shift_nb.errors import Place
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node

Matrix = list[list[t.Expression]]
_DEPTH = limits.EXPRESSION_DEPTH // 4  # each level of matrices adds up to two of scalars


def scalar_equations(scope: Scope, node: Node) -> list[tuple[Token, t.Expression]]:
    """Each variable on the left, with its value."""
    left, _, right = node.parts
    targets = _rectangle(scope, left)
    for entry in (entry for row in targets for entry in row):
        if entry.kind != "NAME":
            message = "The matrix on the left must hold only names of variables."
            raise scope.report.fail(message, entry.place)
    expansion = _Expansion(scope)
    try:
        values = expansion.matrix(right, 1)
        if _size(targets) != _size(values):
            message = f"The left side is {_size(targets)}, but the right side is {_size(values)}."
            hint = "Sizes are rows by columns. '~' after a matrix transposes it."
            raise scope.report.fail(message, left.place, hint)
        return [
            (target, expansion.finish(value))
            for names, row in zip(targets, values, strict=True)
            for target, value in zip(names, row, strict=True)
        ]
    except LimitError as overrun:
        raise scope.report.fail(overrun.args[0], left.place, overrun.args[1]) from None


def _size(rows: list[list[Token]] | Matrix) -> str:
    return f"{len(rows)} by {len(rows[0])}"


def _rectangle(scope: Scope, node: Node) -> list[list[Token]]:
    rows = [row.parts for row in node.parts]
    if max(len(rows), len(rows[0])) > limits.MATRIX_SIDE:
        message = f"A matrix has at most {limits.MATRIX_SIDE} rows and columns."
        raise scope.report.fail(message, node.first.place)
    for row in node.parts:
        if len(row.parts) != len(rows[0]):
            raise scope.report.fail(
                "The rows of this matrix differ in their number of entries: "
                f"the first has {len(rows[0])}, and this one {len(row.parts)}.",
                row.place,
                "Blanks separate entries, so put parentheses round an entry that has blanks in it.",
            )
    return rows


def _is(value: t.Expression, number: float) -> bool:
    return isinstance(value, t.Constant) and value.value == number


class _Expansion:
    """Entries that a product uses several times get locals, so that sizes stay polynomial."""

    def __init__(self, scope: Scope) -> None:
        self.scope = scope
        self.shared: dict[t.Local, tuple[int, t.Expression]] = {}
        self.level = 0

    def matrix(self, node: Node, depth: int) -> Matrix:
        if depth > _DEPTH:
            raise LimitError(f"These matrices are nested more than {_DEPTH} deep.", "")
        if node.kind == "matrix":
            subject = "An entry of a matrix must be"
            return each(
                lambda row: each(lambda entry: self.scope.expect(entry, t.NUMBER, subject), row),
                _rectangle(self.scope, node),
            )
        nodes = [part for part in node.parts if isinstance(part, Node)]
        first, *others = each(lambda part: self.matrix(part, depth + 1), nodes)
        if node.kind == "matrix_transpose":
            return [list(column) for column in zip(*first, strict=True)]
        if node.kind == "matrix_negative":
            return [[negative(entry, node.place) for entry in row] for row in first]
        if node.kind == "matrix_product":
            for other, part in zip(others, nodes[1:], strict=True):
                first = self.product(first, other, part, node.place)
            return first
        for other, sign in zip(others, node.parts[1::2], strict=True):
            if _size(first) != _size(other):
                message = (
                    f"'{sign.value}' needs matrices of one size, "
                    f"but these are {_size(first)} and {_size(other)}."
                )
                raise self.scope.report.fail(message, sign.place)
        signs = ["+", *(sign.value for sign in node.parts[1::2])]
        return [
            [
                _total(list(zip(signs, terms, strict=True)), node.place)
                for terms in zip(*rows, strict=True)
            ]
            for rows in zip(first, *others, strict=True)
        ]

    def product(self, left: Matrix, right: Matrix, factor: Node, place: Place) -> Matrix:
        if len(left[0]) != len(right):
            raise self.scope.report.fail(
                f"A {_size(left)} matrix cannot be multiplied by a {_size(right)} one.",
                factor.place,
                "The first needs as many columns as the second has rows. '~' transposes.",
            )
        self.scope.count_nodes(len(left) * len(right) * len(right[0]))
        self.level += 1
        rows = [[self.share(entry) for entry in row] for row in left]
        columns = [[self.share(entry) for entry in column] for column in zip(*right, strict=True)]
        return [[_dot(row, column, place) for column in columns] for row in rows]

    def share(self, value: t.Expression) -> t.Expression:
        if isinstance(value, t.Constant | t.LocalRead | t.Read) and not any(t.children(value)):
            return value
        local = t.Local(f"entry{len(self.shared)}", t.NUMBER)
        self.shared[local] = self.level, value
        return t.LocalRead(t.NUMBER, value.place, local)

    def finish(self, value: t.Expression) -> t.Expression:
        """The value inside the Lets that it needs, with locals that no other equation has."""
        fresh: dict[t.Local, t.Local] = {}
        pending: list[t.Local] = []

        def renew(node: t.Expression) -> t.Expression:
            self.scope.count_nodes(1)
            if isinstance(node, t.LocalRead):
                if node.local not in fresh:
                    fresh[node.local] = replace(node.local)
                    pending.append(node.local)
                return replace(node, local=fresh[node.local])
            if isinstance(node, t.Arithmetic):
                return replace(node, operands=tuple(renew(o) for o in node.operands))
            if isinstance(node, t.Builtin):
                return replace(node, arguments=tuple(renew(a) for a in node.arguments))
            return node

        result = renew(value)
        levels: dict[int, dict[t.Local, t.Expression]] = {}
        while pending:
            local = pending.pop()
            level, entry = self.shared[local]
            levels.setdefault(level, {})[fresh[local]] = renew(entry)
        for level in sorted(levels, reverse=True):
            bound = levels[level]
            result = t.Let(t.NUMBER, value.place, tuple(bound), tuple(bound.values()), result)
        if depth_of(result) > limits.EXPRESSION_DEPTH:
            message = f"Written out, this is nested more than {limits.EXPRESSION_DEPTH} deep."
            raise LimitError(message, "Give a part of the product variables of its own.")
        return result


def _dot(row: list[t.Expression], column: list[t.Expression], place: Place) -> t.Expression:
    terms = []
    for a, b in zip(row, column, strict=True):
        if _is(a, 1) or _is(b, 1):
            terms.append(b if _is(a, 1) else a)
        elif not _is(a, 0) and not _is(b, 0):
            terms.append(t.Arithmetic(t.NUMBER, place, (a, b), ("*",)))
    return _total([("+", term) for term in terms], place)


def _total(terms: list[tuple[str, t.Expression]], place: Place) -> t.Expression:
    terms = [(sign, term) for sign, term in terms if not _is(term, 0)]
    if not terms:
        return t.Constant(t.NUMBER, place, 0.0)
    signs, (first, *others) = zip(*terms, strict=True)
    head: t.Expression = negative(first, place) if signs[0] == "-" else first
    return t.Arithmetic(t.NUMBER, place, (head, *others), signs[1:]) if others else head
