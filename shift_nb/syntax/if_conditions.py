"""Evaluates the conditions of #if and #elif, with C's operators and precedence.

The preprocessor passes a directive's tokens to `evaluate_condition` and gets a bool.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Container

from shift_nb import limits
from shift_nb.errors import CompileError
from shift_nb.syntax.macros import Expander
from shift_nb.syntax.source import compile_error
from shift_nb.syntax.tokens import Token


def _divide(a: float, b: float) -> float:
    whole = a.is_integer() and b.is_integer()
    return math.nan if b == 0 else math.trunc(a / b) if whole else a / b


def _remainder(a: float, b: float) -> float:
    return math.nan if b == 0 or math.isinf(a) else math.fmod(a, b)


def _bitwise(function: Callable[[int, int], int]) -> Callable[[float, float], float]:
    return lambda a, b: function(int(a), int(b)) if abs(a) + abs(b) < 2**64 else math.nan


_PRECEDENCE: tuple[dict[str, Callable[[float, float], float]], ...] = (
    {"||": lambda a, b: bool(a or b)},
    {"&&": lambda a, b: bool(a and b)},
    {"|": _bitwise(operator.or_)},
    {"^": _bitwise(operator.xor)},
    {"&": _bitwise(operator.and_)},
    {"==": operator.eq, "!=": operator.ne},
    {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge},
    {"<<": _bitwise(lambda a, b: a << b % 64), ">>": _bitwise(lambda a, b: a >> b % 64)},
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": _divide, "%": _remainder},
)
_BINARY = {sign: (level, f) for level, signs in enumerate(_PRECEDENCE) for sign, f in signs.items()}
_C_INTEGER = r"(?i)(?:0x([0-9a-f]{1,16})|([0-9]+))[ul]*"
_C_SPELLINGS = {"or": "||", "and": "&&", "not": "!", "=": "==", "/=": "!="}


def evaluate_condition(
    directive: Token, tokens: list[Token], macros: Container[str], expander: Expander
) -> bool:
    """Whether the condition is true. As in C, a name that is no macro counts as 0."""
    known: list[Token] = []
    at = 0
    while at < len(tokens):
        token = tokens[at]
        at += 1
        if token.value == "defined":
            kinds = [after.kind for after in tokens[at : at + 3]]
            wrapped = kinds == ["(", "NAME", ")"]
            if not wrapped and kinds[:1] != ["NAME"]:
                raise compile_error("'defined' needs a name.", token.place, "Write: defined(N)")
            found = tokens[at + wrapped].value in macros
            token = token._replace(kind="NUMBER", value=str(int(found)))
            at += 1 + 2 * wrapped
        known.append(token)
    evaluator = _Evaluator(directive, expander.expand(known))
    value = evaluator.conditional(0)
    if evaluator.pending:
        raise evaluator.syntax_error()
    if math.isnan(value):
        raise compile_error("This condition divides by zero or overflows.", directive.place)
    return bool(value)


def _join_c_tokens(tokens: list[Token]) -> list[Token]:
    """Joins what is one token in C and two in SHIFT: <<, >>, 0x1F and 10L."""
    joined: list[Token] = []
    for token in tokens:
        pair = joined[-1].value + token.value if joined else ""
        if pair in ("<<", ">>"):
            joined[-1] = joined[-1]._replace(value=pair)
        elif token.kind == "NAME" and (whole := re.fullmatch(_C_INTEGER, pair)):
            joined[-1] = joined[-1]._replace(value=whole[2] or str(int(whole[1], 16)))
        else:
            joined.append(token)
    return joined


class _Evaluator:
    def __init__(self, directive: Token, tokens: list[Token]) -> None:
        self.directive = directive
        self.pending = _join_c_tokens(tokens)[::-1]

    def syntax_error(self) -> CompileError:
        hint = "Write a condition such as: #if defined(N) && N > 10"
        if not self.pending:
            return compile_error("This condition is not finished.", self.directive.place, hint)
        token = self.pending[-1]
        return compile_error(
            f"'{token.value}' cannot stand here in a condition.", token.place, hint
        )

    def peek(self) -> str:
        value = self.pending[-1].value if self.pending else ""
        return _C_SPELLINGS.get(value, value)

    def expect(self, sign: str) -> None:
        if self.peek() != sign:
            raise self.syntax_error()
        self.pending.pop()

    def conditional(self, depth: int) -> float:
        test = self.binary(0, depth + 1)
        if self.peek() != "?":
            return test
        self.expect("?")
        value = self.conditional(depth + 1)
        self.expect(":")
        otherwise = self.conditional(depth + 1)
        return value if test else otherwise

    def binary(self, lowest: int, depth: int) -> float:
        left = self.operand(depth)
        while self.peek() in _BINARY and _BINARY[self.peek()][0] >= lowest:
            level, function = _BINARY[self.peek()]
            self.pending.pop()
            right = self.binary(level + 1, depth + 1)
            # NaN stands for a division by zero, which && and || may skip.
            decided = level < 2 and bool(left) == (level == 0)
            undefined = math.isnan(left) or (math.isnan(right) and not decided)
            left = math.nan if undefined else float(function(left, right))
        return left

    def operand(self, depth: int) -> float:
        if depth > limits.EXPRESSION_DEPTH:
            message = f"This condition is nested more than {limits.EXPRESSION_DEPTH} deep."
            raise compile_error(message, self.directive.place)
        sign = self.peek()
        if sign in ("!", "-", "+", "~"):
            self.expect(sign)
            value = self.operand(depth + 1)
            return {"!": float(not value), "-": -value, "+": value, "~": -value - 1}[sign]
        if sign == "(":
            self.expect("(")
            value = self.conditional(depth)
            self.expect(")")
            return value
        if not self.pending or self.pending[-1].kind not in ("NAME", "NUMBER"):
            raise self.syntax_error()
        token = self.pending.pop()
        return float(token.value if token.kind == "NUMBER" else token.value == "true")
