"""What goes to the browser: the scripts, the style sheets and packed arrays.

The animation and the dashboard pass file names or NumPy arrays, and get text to embed in a page or
a message.
"""

from __future__ import annotations

import re
from base64 import b64encode
from importlib.resources import files
from typing import Any

import numpy as np
from numpy.typing import NDArray

SCENE_SCRIPTS = ("common.js", "camera.js", "shapes.js", "paint.js", "legend.js", "scene.js")


def static(view: str, *names: str) -> str:
    """Files of a view's static/ folder as one text.

    A page with no server cannot import modules, so they are joined, each after those it imports.
    Only a default export stays one.
    """
    folder = files("shift_nb.views") / view / "static"
    text = "".join((folder / name).read_text(encoding="utf-8") + "\n" for name in names)
    return re.sub(r"^import .*\n|^export (?!default)|^ +", "", text, flags=re.MULTILINE)


def pack(values: NDArray[Any], dtype: np.dtype[Any] | None = None) -> dict[str, str]:
    """An array for `unpack` in common.js."""
    dtype = packed_type(values) if dtype is None else dtype
    data = values.astype(dtype.newbyteorder("<")).tobytes()
    return {"type": dtype.name, "data": b64encode(data).decode()}


def packed_type(values: NDArray[Any]) -> np.dtype[Any]:
    """Four bytes a value, unless that would blur the differences between them."""
    if values.dtype.kind in "iub":
        return np.dtype("int32")
    finite = values[np.isfinite(values)]
    size = float(np.abs(finite).max(initial=0))
    fits = size == 0 or (
        1e-30 < size < 1e30
        and (size <= 100 * np.ptp(finite) or (finite.astype(np.float32) == finite).all())
    )
    return np.dtype("float32" if fits else "float64")
