"""Arithmetic as IEEE 754 and the C library have it, so that both engines agree to the bit.

Python raises where they give NaN or infinity. Natively the `PRIMITIVES` are single instructions
or calls of the C library.
"""

import math
from collections.abc import Callable

import numpy as np

from shift_nb.engine.subset.types import inline

INFINITY = math.inf
EPSILON = 2.0**-52


def _quiet(fast: Callable[..., float], exact: Callable[..., float]) -> Callable[..., float]:
    def function(*arguments: float) -> float:
        try:
            return fast(*arguments)
        except (ValueError, ArithmeticError):
            with np.errstate(all="ignore"):
                return float(exact(*arguments))

    return function


def _rounding(whole: Callable[[float], int]) -> Callable[..., float]:
    return lambda x: math.copysign(whole(x), x) if x - x == 0.0 else x


def divide(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


sqrt = _quiet(math.sqrt, np.sqrt)
power = _quiet(math.pow, np.power)
fmod = _quiet(math.fmod, np.fmod)
floor = _rounding(math.floor)
ceil = _rounding(math.ceil)
trunc = _rounding(math.trunc)
rint = _rounding(round)
exp = _quiet(math.exp, np.exp)
log = _quiet(math.log, np.log)
log10 = _quiet(math.log10, np.log10)
sin = _quiet(math.sin, np.sin)
cos = _quiet(math.cos, np.cos)
tan = _quiet(math.tan, np.tan)
asin = _quiet(math.asin, np.arcsin)
acos = _quiet(math.acos, np.arccos)
atan, atan2, tanh = math.atan, math.atan2, math.tanh
sinh = _quiet(math.sinh, np.sinh)
cosh = _quiet(math.cosh, np.cosh)
# math.hypot has an algorithm of its own, while a complex abs calls the C library.
hypot = _quiet(lambda x, y: abs(complex(x, y)), np.hypot)

PRIMITIVES: dict[str, Callable[..., float]] = {
    name: globals()[name]
    for name in (
        *("divide", "sqrt", "power", "fmod", "floor", "ceil", "trunc", "rint", "exp", "log"),
        *("log10", "sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
        "hypot",
    )
}


@inline
def frac(x: float) -> float:
    return x - trunc(x)


@inline
def signum(x: float) -> float:
    return 1.0 if x > 0.0 else -1.0 if x < 0.0 else abs(x)


@inline
def mod(a: float, b: float) -> float:
    rest = fmod(a, b)
    return rest + b if rest != 0.0 and (rest < 0.0) != (b < 0.0) else rest


@inline
def least(a: float, b: float) -> float:
    """Unlike Python's min, it never hides a NaN."""
    return a if a < b or a != a else b


@inline
def most(a: float, b: float) -> float:
    return a if a > b or a != a else b


@inline
def finite(x: float) -> bool:
    return x - x == 0.0
