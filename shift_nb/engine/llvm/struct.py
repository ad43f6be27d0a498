"""`Kernel` as a C struct of 8-byte fields."""

import ctypes

from shift_nb.engine.kernel.state import Floats, Ints, Kernel

_KINDS = {
    int: "int",
    float: "float",
    Floats: "Floats",
    Ints: "Ints",
    list[Floats]: "list[Floats]",
    list[Ints]: "list[Ints]",
}

# Each field's position and kind. The functions that Python keeps are addresses here.
FIELDS = {
    name: (index, _KINDS.get(annotation, "int"))
    for index, (name, annotation) in enumerate(Kernel.__annotations__.items())
}


class Struct(ctypes.Structure):
    _fields_ = tuple(
        (name, ctypes.c_double if kind == "float" else ctypes.c_int64)
        for name, (_, kind) in FIELDS.items()
    )
