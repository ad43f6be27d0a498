"""Static analyses of typed expressions, for the type checker.

Each takes an expression and returns a fact about it, such as the variables that it reads or its
constant value.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Container

from shift_nb.compiler import typed as t

_PIECEWISE_CONSTANT = ("floor", "ceil", "trunc", "round", "signum", "size", "not")
_OPERATIONS = {"+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv}


def own_reads(expression: t.Expression) -> list[t.Variable]:
    """The variables read with no link: the owner's and the globals."""
    reads = (node for node in t.walk(expression) if isinstance(node, t.Read))
    return list(dict.fromkeys(read.variable for read in reads if read.link is None))


def depth_of(expression: t.Expression) -> int:
    depth, level = 0, [expression]
    while level:
        depth, level = depth + 1, [child for node in level for child in t.children(node)]
    return depth


def is_constant(expression: t.Expression) -> bool:
    """Whether the value is the same whenever it is worked out, and has no effect."""
    return not any(
        isinstance(node, t.Read | t.Create | t.Call | t.Components)
        or (isinstance(node, t.Builtin) and node.name in ("random", "time", "elapsed"))
        or (isinstance(node, t.Find) and node.random)
        for node in t.walk(expression)
    )


def fold(expression: t.Expression) -> float | None:
    """Constant folding: the value of arithmetic on literal numbers, or None."""
    if isinstance(expression, t.Constant) and isinstance(expression.value, float):
        return expression.value
    if not isinstance(expression, t.Arithmetic):
        return None
    total = fold(expression.operands[0])
    for sign, operand in zip(expression.operators, expression.operands[1:], strict=True):
        value = fold(operand)
        if total is None or value is None:
            return None
        total = math.nan if sign == "/" and value == 0 else _OPERATIONS[sign](total, value)
    return total


def varies(expression: t.Expression, varying: Container[t.Local]) -> bool:
    """Whether a number varies continuously with time, rather than being piecewise constant."""
    stack = [expression]
    while stack:
        match node := stack.pop():
            case t.Read() if node.variable.continuous:
                return True
            case t.LocalRead() if node.local in varying:
                return True
            case t.Builtin(name="time" | "elapsed"):
                return True
            case t.Arithmetic():
                stack += node.operands
            case t.Builtin() if node.name not in _PIECEWISE_CONSTANT:
                stack += node.arguments
            case t.If():
                stack += (*node.values, node.otherwise)
            case t.Let():
                stack.append(node.body)
    return False


def same_location(a: t.Expression | None, b: t.Expression | None) -> bool:
    """Whether both must refer to the same storage, as the two `S` of `S := S + e` do."""
    match a, b:
        case t.Read() as a, t.Read() as b:
            return a.variable is b.variable and same_location(a.link, b.link)
        case t.LocalRead() as a, t.LocalRead() as b:
            return a.local is b.local
        case t.Index() as a, t.Index() as b:
            return same_location(a.array, b.array) and same_location(a.index, b.index)
        case t.Narrow() as a, t.Narrow() as b:
            return same_location(a.link, b.link)
        case t.Constant() as a, t.Constant() as b:
            return a.value == b.value
        case t.Arithmetic() as a, t.Arithmetic() as b:
            return a.operators == b.operators and all(map(same_location, a.operands, b.operands))
    return a is None and b is None
