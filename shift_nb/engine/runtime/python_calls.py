"""Values as Python sees them, and calls of the functions that Python supplies."""

from __future__ import annotations

import ctypes
import inspect
import math
import numbers
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import partial
from typing import Any, Protocol

import numpy as np

from shift_nb.compiler.typed import Function, ValueType
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.discrete.component import Component, External, Members
from shift_nb.engine.faults import Site
from shift_nb.engine.kernel.state import CALL, POLL
from shift_nb.engine.runtime.mirror import Mirror


class Handles(Protocol):
    """How the layer above shows components to the user."""

    def wrap(self, component: Component) -> object: ...

    def unwrap(self, value: object) -> Component | None: ...


class Foreign:
    def __init__(
        self,
        study: Study,
        mirror: Mirror,
        handles: Handles,
        functions: Mapping[str, Callable[..., Any]],
    ) -> None:
        self.symbols, self.mirror, self.handles = study.symbols, mirror, handles
        self.machine = machine = mirror.machine
        self.calling = 0
        self.error: Exception | None = None  # the first that a call from the kernel has raised
        self.callables = {function: functions[function.name] for function in study.functions}
        self.given = {f: _given(f, supplied) for f, supplied in self.callables.items()}
        addresses = [_address(*pair) if machine.native else 0 for pair in self.callables.items()]
        machine.bind("natives", np.array(addresses, np.int64))
        for number, function in enumerate(study.functions):
            machine.services[CALL + number] = partial(self._call_back, function)

    def outward(self, value: Any, kind: ValueType) -> Any:
        match kind.kind:
            case "logical":
                return bool(value)
            case "symbol":
                return self.symbols.in_order[value]
            case "link":
                return value and self.handles.wrap(value)
            case "external":
                return value and value.value
            case "set" | "array":
                items = [self.outward(item, kind.element) for item in value if kind.element]
                return tuple(items) if kind.kind == "set" else items
        return value

    def inward(self, value: Any, kind: ValueType, finite: bool = True) -> Any:
        """Raises TypeError, saying what was wanted."""
        match kind.kind:
            case "number" if isinstance(value, numbers.Real | np.bool_):
                with suppress(OverflowError):
                    if math.isfinite(value) or not finite:
                        return float(value)
                raise TypeError(f"a finite number is needed, not {value!r:.60}")
            case "logical" if isinstance(value, numbers.Real | np.bool_) and value in (0, 1):
                return int(bool(value))
            case "symbol" if value is None or isinstance(value, str):
                return self.symbols[value and value.removeprefix("$")]
            case "external":
                return None if value is None else External(value)
            case "link" if value is None:
                return None
            case "link":
                component = self.handles.unwrap(value)
                if component and component.mode.shape.type.is_a(kind.name):
                    return component
                if component:
                    raise TypeError(f"a {kind} is needed, not {component}")
            case "set" | "array" if kind.element and isinstance(value, Iterable):
                if not isinstance(value, str | bytes | Mapping):
                    items = [self.inward(item, kind.element) for item in _ordered(value)]
                    return Members.fromkeys(items) if kind.kind == "set" else tuple(items)
        raise TypeError(f"a value of type {kind} is needed, not {value!r:.60}")

    def call(self, function: Function, site: Site, caller: Component, given: Any) -> list[Any]:
        try:
            return self._results(function, given)
        except Exception as error:
            raise site.fault(caller).because(error) from error

    def _results(self, function: Function, given: Any) -> list[Any]:
        """The result, then the `out` arguments."""
        parameters = function.parameters
        arguments = [self.outward(given[i], parameters[i]) for i in self.given[function]]
        self.calling += 1
        try:
            result = self.callables[function](*arguments)
        finally:
            self.calling -= 1
        kinds = [kind for kind, out in zip(parameters, function.outs, strict=True) if out]
        if not kinds:
            return [self.inward(result, function.result, finite=False)]
        if not isinstance(result, tuple | list) or len(result) != len(kinds) + 1:
            raise TypeError(
                f"it must return a tuple of its result and {len(kinds)} out argument(s), "
                f"not {result!r:.60}"
            )
        return list(map(self.inward, result, [function.result, *kinds]))

    def _call_back(self, function: Function, base: int) -> bool:
        mirror, kinds = self.mirror, function.parameters
        self.machine.services[POLL](0)
        given = [mirror.decode(mirror.view(t).item(base + i), t) for i, t in enumerate(kinds)]
        try:
            result = self._results(function, given)[0]
        except Exception as error:
            if not self.machine.k.failed:
                self.error = error
            return True
        boxed = function.result.kind in ("set", "array")
        self.machine.k.top += boxed
        word = mirror.encode(result, function.result)
        mirror.view(function.result)[base] = word
        return False


def _ordered(items: Iterable[Any]) -> Iterable[Any]:
    """A Python set has no order of its own, and runs must repeat."""
    if isinstance(items, set | frozenset):
        return sorted(items, key=lambda x: (0, x) if isinstance(x, numbers.Real) else (1, _name(x)))
    return items


def _name(item: object) -> tuple[int, str]:
    return getattr(item, "id", 0), str(item)


def _given(function: Function, supplied: Callable[..., Any]) -> list[int]:
    """Which arguments the callable gets: the `out` ones only if it insists."""
    inputs = [i for i, out in enumerate(function.outs) if not out]
    if len(inputs) < len(function.outs):
        try:
            inspect.signature(supplied).bind(*inputs)
        except TypeError:
            return list(range(len(function.outs)))
        except ValueError:
            pass  # it has no signature to go by
    return inputs


def _address(function: Function, supplied: Any) -> int:
    """Where a ctypes function of doubles is, or 0."""
    if not hasattr(supplied, "argtypes"):
        return 0
    kinds = [getattr(supplied, "restype", None), *(supplied.argtypes or ())]
    if kinds != [ctypes.c_double] * (len(function.parameters) + 1):
        return 0
    return ctypes.cast(supplied, ctypes.c_void_p).value or 0
