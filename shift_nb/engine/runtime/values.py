"""Values between Python and the kernel's words."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable, Mapping
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from shift_nb.compiler.typed import ValueType
from shift_nb.engine.analysis.model_info import content_of
from shift_nb.engine.kernel.discrete.collector import mark
from shift_nb.engine.kernel.state.components import Component, List
from shift_nb.engine.kernel.state.kernel import Request
from shift_nb.engine.kernel.values.lists import REMOVED, append, include, temporary_list
from shift_nb.engine.runtime.arena import Words, address_of
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.engine.subset.memory import copy, number_of, resize, word_of
from shift_nb.engine.subset.types import Vector


class Handles(Protocol):
    """How the layer above shows components to the user."""

    def wrap(self, component: Component) -> object: ...

    def unwrap(self, value: object) -> Component | None: ...

    def held(self) -> Iterable[Component]:
        """Those that the user has handles on."""


def words_in(vector: Vector[Any]) -> Words:
    words = np.empty(len(vector), np.int64)
    if len(words):
        copy(address_of(words), vector.storage, len(words))
    return words


class Values:
    def __init__(self, host: KernelHost, handles: Handles) -> None:
        self.host, self.k, self.handles, self.symbols = host, host.k, handles, host.info.symbols
        self.externals: dict[int, object] = {}  # by their ids, which are their words
        self.recorded: dict[int, object] = {}  # the same, for the history
        host.services[Request.MARK_HANDLES] = self._mark_handles
        host.services[Request.DROP_EXTERNALS] = self._drop_externals
        host.services[Request.KEEP_EXTERNAL] = self._keep_external

    def _mark_handles(self, *_: int) -> None:
        for component in self.handles.held():
            self.host.call(mark, self.k, component)

    def _drop_externals(self, *_: int) -> None:
        held = set(words_in(self.k.store.externals).tolist()) if self.externals else set()
        self.externals = {word: self.externals[word] for word in held & self.externals.keys()}

    def _keep_external(self, word: int, _: int) -> None:
        self.recorded[word] = self.externals[word]

    def outward(self, word: int, kind: ValueType, as_ids: bool = False) -> Any:
        """With `as_ids`, links are ids and arrays are tuples, as a frame shows them."""
        match kind.kind:
            case "number":
                return number_of(word)
            case "logical":
                return bool(word)
            case "symbol":
                return self.symbols.in_order[word]
            case "link" if word:
                return Component(word).id if as_ids else self.handles.wrap(Component(word))
            case "external" if word:
                return self.externals[word]
            case "set" | "array":
                words, items = words_in(List(word).items), []
                words = words[words != REMOVED]
                if kind.element and kind.element.kind == "number":
                    items = words.view(np.float64).tolist()
                elif kind.element:
                    items = [self.outward(item, kind.element, as_ids) for item in words.tolist()]
                return tuple(items) if kind.kind == "set" or as_ids else items
        return None

    def inward(self, value: Any, kind: ValueType, finite: bool = True) -> int:
        """A list is a temporary. Raises TypeError, saying what was wanted."""
        match kind.kind:
            case "number":
                return word_of(_number(value, finite))
            case "logical" if isinstance(value, numbers.Real | np.bool_) and value in (0, 1):
                return int(bool(value))
            case "symbol" if value is None or isinstance(value, str):
                return self.symbols[value and value.removeprefix("$")]
            case "link" | "external" if value is None:
                return 0
            case "external":
                self.k.store.garbage += id(value) not in self.externals
                self.externals[id(value)] = value
                return id(value)
            case "link" if component := self.handles.unwrap(value):
                if self.host.group_of(component).shape.type.is_a(kind.name):
                    return component
                raise TypeError(f"a {kind} is needed, not {self.host.who(component)}")
            case "set" | "array" if kind.element and isinstance(value, Iterable):
                if not isinstance(value, str | bytes | Mapping):
                    return self._list(_ordered(value), kind, kind.element)
        raise TypeError(f"a value of type {kind} is needed, not {value!r:.60}")

    def _list(self, values: Iterable[Any], kind: ValueType, element: ValueType) -> List:
        k, call = self.k, self.host.call
        items = call(temporary_list, k, content_of(kind))
        if kind.kind == "array" and element.kind == "number":
            array = np.array([_number(value, True) for value in values])
            resize(k, items.items, len(array))
            items.count = len(array)
            if len(array):
                copy(items.items.storage, address_of(array), len(array))
            return items
        for value in values:
            call(include if kind.kind == "set" else append, k, items, self.inward(value, element))
        return items


def _number(value: Any, finite: bool) -> float:
    if type(value) is not float and not isinstance(value, numbers.Real | np.bool_):
        raise TypeError(f"a value of type number is needed, not {value!r:.60}")
    with suppress(OverflowError):
        if math.isfinite(value) or not finite:
            return float(value)
    raise TypeError(f"a finite number is needed, not {value!r:.60}")


def _ordered(items: Iterable[Any]) -> Iterable[Any]:
    """A Python set has no order of its own, and runs must repeat."""
    if isinstance(items, set | frozenset):
        return sorted(items, key=lambda x: (0, x) if isinstance(x, numbers.Real) else (1, _name(x)))
    return items


def _name(item: object) -> tuple[int, str]:
    return getattr(item, "id", 0), str(item)
