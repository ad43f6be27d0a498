"""Tables of the built-in functions and types, for the type checker and for completion."""

from shift_nb.compiler import typed as t

_UNARY = "exp ln log log10 sqrt sin cos tan asin acos atan abs floor ceil trunc round rint frac"

# How many arguments each function takes; None means two or more.
ARITY: dict[str, int | None] = {
    **dict.fromkeys((*_UNARY.split(), "signum", "size", "copy"), 1),
    **dict.fromkeys(("pow", "atan2", "mod", "rem"), 2),
    **dict.fromkeys(("min", "max"), None),
    "random": 0,
}
SYNONYMS = {"ln": "log", "rint": "round"}
FUNCTIONS = (*ARITY, "create", "components", "narrow", "reduce")
TYPES = {
    "number": t.NUMBER,
    "symbol": t.SYMBOL,
    **dict.fromkeys(("logical", "bool", "boolean"), t.LOGICAL),
}
