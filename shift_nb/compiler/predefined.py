"""Tables of the built-in functions and types, for the type checker and for completion."""

from shift_nb.compiler import typed as t

_UNARY = "exp ln log log10 sqrt sin cos tan asin acos atan abs floor ceil trunc round rint frac"

# The functions that came after the first release, with their parameters. A notebook may use one of
# these names for a function of its own that a later cell defines.
ADDED = {
    **dict.fromkeys(("tanh", "sinh", "cosh"), ("x",)),
    **dict.fromkeys(("sum", "mean"), ("numbers",)),
    "hypot": ("x", "y"),
    "clamp": ("x", "low", "high"),
    "interpolate": ("x", "xs", "ys"),
    "uniform": ("low", "high"),
    "normal": ("mean", "sd"),
    "exponential": ("mean",),
    "after": ("duration",),
}
# How many arguments each function takes; None means two or more, or one set or array.
ARITY: dict[str, int | None] = {
    **dict.fromkeys((*_UNARY.split(), "signum", "size", "copy"), 1),
    **dict.fromkeys(("pow", "atan2", "mod", "rem"), 2),
    **dict.fromkeys(("min", "max"), None),
    "random": 0,
    **{name: len(parameters) for name, parameters in ADDED.items()},
}
VALUES = ("time", "pi")
SYNONYMS = {"ln": "log", "rint": "round"}
FUNCTIONS = (*ARITY, "create", "components", "narrow", "reduce")
TYPES = {
    "number": t.NUMBER,
    "symbol": t.SYMBOL,
    **dict.fromkeys(("logical", "bool", "boolean"), t.LOGICAL),
}
