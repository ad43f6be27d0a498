"""The subset of Python in which the kernel, and the code generated from a model, are written.

Such code runs as it stands for engine="python", and `llvm` translates it to machine code. Both
work on the same raw memory and give the same bits. Whatever is not listed here is refused by the
translator, with its line.

Types
    `int` (64 bits; it must not overflow), `float`, `bool`, members of an `IntEnum`, and the
    pointers of `types.py`: `Struct`, `Array`, `Vector`, `Rows` and `Function`. A field that is
    `Small` keeps an int in 32 bits. Parameters and results are annotated. A local name has the
    type of its first value, and must have a value on every path to its use. A bool or a pointer
    can stand for an int, `NIL` for a pointer, and a struct for its base.
    An int never stands for a float. `Component(word)` makes a pointer.
Statements
    Assignment (also `a, b = x, y` and `+=`), `if`, `while`, `for` over `range(stop)`,
    `range(start, stop)`, `independent(stop)` or a Vector, `break`, `continue`, `return`, `pass`,
    calls, and `yield` in a function that `resumable` runs.
Expressions
    `+ - *`, `/` on floats, `// %` by a positive constant, `& | ^ << >>`, unary `-`, one comparison
    at a time, `not`, `a if test else b`, and `and` and `or` as tests or between bools. Python
    raises on a division by zero, so write `divide(a, b)` unless `b` cannot be 0.
Calls
    Other functions of the subset, by name and with positional arguments; a `Function`; `min` and
    `max` of two; `abs`, `int`, `float`, `bool`, `len`; the methods of the pointer types; and the
    primitives of `arithmetic.py` and `memory.py`.
Constants
    A module's numbers, and its tuples of floats, which can be indexed.
"""
