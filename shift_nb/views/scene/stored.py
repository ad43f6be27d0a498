"""`world.scene`, the defaults of a world's views, as JSON and back, for a saved world."""

from __future__ import annotations

import numbers
from typing import Any

from shift_nb.api.handles import Handle
from shift_nb.errors import warn
from shift_nb.views.backdrop import Backdrop, as_json


def write_scene(scene: dict[str, Any]) -> dict[str, Any]:
    saved = {}
    for name, value in scene.items():
        try:
            saved[name] = _plain(value)
        except TypeError as error:
            warn(f"world.scene[{name!r}] is not saved, since it holds {error}.")
    return saved


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, bool | int | str):
        return value
    if isinstance(value, numbers.Real):
        return float(value)
    if isinstance(value, Handle):
        return value.id
    if isinstance(value, list):
        return [_plain(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": _plain(list(value))}
    if isinstance(value, dict):
        return {"dict": [[_plain(key), _plain(item)] for key, item in value.items()]}
    if isinstance(value, Backdrop):
        return {"backdrop": {**as_json(value), "y_down": value.y_down}}
    raise TypeError(f"a {type(value).__name__}")


def read_scene(saved: dict[str, Any]) -> dict[str, Any]:
    return {name: _value(plain) for name, plain in saved.items()}


def _value(plain: Any) -> Any:
    match plain:
        case list():
            return [_value(item) for item in plain]
        case {"tuple": items}:
            return tuple(_value(items))
        case {"dict": pairs}:
            return dict(_value(pairs))
        case {"backdrop": given}:
            backdrop = Backdrop(given["y_down"])
            for shape in given["shapes"]:
                (backdrop.polygon if "fill" in shape else backdrop.line)(**shape)
            for text in given["texts"]:
                backdrop.text(**text)
            return backdrop
    return plain
