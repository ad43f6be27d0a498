"""What the engine knows of a model before any world exists."""

from __future__ import annotations

import threading
from typing import TypeVar

from shift_nb.compiler import typed
from shift_nb.engine.analysis.dependence import Dependence, Scheme
from shift_nb.engine.analysis.memory_layout import Group, Layout, Shape, Slot
from shift_nb.engine.faults import Site
from shift_nb.engine.kernel.state.model import CONTENT_BITS, Content

Key = TypeVar("Key")


class Numbering(dict[Key, int]):
    """Gives each new key the next number. Worlds on several threads may share one."""

    def __init__(self, *first: Key) -> None:
        super().__init__((key, number) for number, key in enumerate(first))
        self.in_order = list(first)
        self._lock = threading.Lock()

    def __missing__(self, key: Key) -> int:
        with self._lock:
            if key not in self:
                self.in_order.append(key)
                self[key] = len(self)
        return self[key]


class ModelInfo:
    def __init__(self, program: typed.Program, scheme: Scheme) -> None:
        self.scheme = scheme
        self.layout = Layout(program)
        self.dependence = Dependence(self.layout, scheme)
        self.layout.place_cells(self.dependence.asks_states)
        self.functions = list(program.functions.values())
        self.symbols = Numbering[str | None](None)
        self.sites = Numbering[Site](Site("number", program.top.place, "", ""))  # 0 is none
        # A transition's code in the log is its place here.
        self.moves = Numbering[tuple[Group, typed.Transition]](
            *((group, each) for group in self.layout.groups for each in group.transitions)
        )
        self.events = Numbering[str]()

    def sampled(self, shape: Shape) -> list[Slot]:
        """The recorded variables that can change between jumps."""
        return [slot for slot in shape.slots if slot.recorded and self.dependence.public[slot]]


def content_of(kind: typed.ValueType | None) -> int:
    if kind and kind.kind in ("set", "array"):
        return Content[kind.kind.upper()] | content_of(kind.element) << CONTENT_BITS
    if kind and kind.kind in ("number", "link", "external"):
        return int(Content[kind.kind.upper()])
    return int(Content.PLAIN)
