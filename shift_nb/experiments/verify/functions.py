"""The built-in functions: of symbolic numbers if piecewise linear, and else of constants only."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from functools import reduce

from shift_nb.experiments.verify.terms import Number, compare, ite, select, subtract

_SAME_IN_PYTHON = "exp log log10 sqrt pow sin cos tan asin acos atan atan2 sinh cosh tanh hypot"
_OF_CONSTANTS: dict[str, Callable[..., float]] = {
    **{name: getattr(math, name) for name in (*_SAME_IN_PYTHON.split(), "floor", "ceil", "trunc")},
    "round": round,
    "frac": lambda x: x - math.trunc(x),
    "rem": math.fmod,
    "mod": lambda a, b: a % b,
}


def apply_function(name: str, arguments: Sequence[Number]) -> Number | None:
    """None if the result is not linear, and NaN if it is undefined."""
    x = arguments[0]
    match name:
        case "neg":
            return subtract(0.0, x)
        case "abs":
            return ite(compare("<", x, 0.0), subtract(0.0, x), x)
        case "signum":
            return select([(compare(">", x, 0.0), 1.0), (compare("<", x, 0.0), -1.0)], 0.0)
        case "min" | "max":
            relation = "<" if name == "min" else ">"
            return reduce(lambda a, b: ite(compare(relation, a, b), a, b), arguments)
    if name not in _OF_CONSTANTS or not all(isinstance(each, float) for each in arguments):
        return None
    try:
        return float(_OF_CONSTANTS[name](*arguments))
    except (ValueError, ArithmeticError):
        return math.nan
