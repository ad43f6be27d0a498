"""What each operation of a straight-line program does to numbers."""

from __future__ import annotations

from shift_nb.engine.kernel.state.vectorised import Operation
from shift_nb.engine.subset.arithmetic import (
    acos,
    asin,
    atan,
    atan2,
    ceil,
    cos,
    cosh,
    divide,
    exp,
    finite,
    floor,
    fmod,
    frac,
    hypot,
    least,
    log,
    log10,
    mod,
    most,
    power,
    rint,
    signum,
    sin,
    sinh,
    sqrt,
    tan,
    tanh,
    trunc,
)
from shift_nb.engine.subset.memory import word_of
from shift_nb.engine.subset.types import cold, inline


@inline
def is_check(operation: int) -> bool:
    return operation >= Operation.ABOVE and operation <= Operation.FINITE


@inline
def holds(check: int, a: float, b: float) -> bool:
    if check == Operation.ABOVE or check == Operation.NOT_ABOVE:
        return (a > b) == (check == Operation.ABOVE)
    if check == Operation.AT_LEAST or check == Operation.NOT_AT_LEAST:
        return (a >= b) == (check == Operation.AT_LEAST)
    if check == Operation.EQUAL or check == Operation.NOT_EQUAL:
        return (a == b) == (check == Operation.EQUAL)
    return word_of(a) == word_of(b) if check == Operation.SAME_WORD else finite(a)


@inline
def apply(operation: int, a: float, b: float) -> float:
    if operation == Operation.ADD:
        return a + b
    if operation == Operation.SUBTRACT:
        return a - b
    if operation == Operation.MULTIPLY:
        return a * b
    if operation == Operation.DIVIDE:
        return divide(a, b)
    if operation == Operation.LEAST:
        return least(a, b)
    if operation == Operation.MOST:
        return most(a, b)
    if operation == Operation.NEG:
        return -a
    if operation == Operation.ABS:
        return abs(a)
    if operation == Operation.SQRT:
        return sqrt(a)
    if operation == Operation.SIN:
        return sin(a)
    if operation == Operation.COS:
        return cos(a)
    return a if operation == Operation.COPY else _apply_rare(operation, a, b)


@cold
def _apply_rare(operation: int, a: float, b: float) -> float:
    if operation == Operation.TAN:
        return tan(a)
    if operation == Operation.ASIN:
        return asin(a)
    if operation == Operation.ACOS:
        return acos(a)
    if operation == Operation.ATAN:
        return atan(a)
    if operation == Operation.SINH:
        return sinh(a)
    if operation == Operation.COSH:
        return cosh(a)
    if operation == Operation.TANH:
        return tanh(a)
    if operation == Operation.EXP:
        return exp(a)
    if operation == Operation.LOG:
        return log(a)
    if operation == Operation.LOG10:
        return log10(a)
    if operation == Operation.FLOOR:
        return floor(a)
    if operation == Operation.CEIL:
        return ceil(a)
    if operation == Operation.TRUNC:
        return trunc(a)
    if operation == Operation.RINT:
        return rint(a)
    if operation == Operation.FRAC:
        return frac(a)
    if operation == Operation.SIGNUM:
        return signum(a)
    if operation == Operation.ATAN2:
        return atan2(a, b)
    if operation == Operation.POWER:
        return power(a, b)
    if operation == Operation.HYPOT:
        return hypot(a, b)
    if operation == Operation.MOD:
        return mod(a, b)
    return fmod(a, b)
