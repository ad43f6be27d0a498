"""The kernel's memory and entry points, the same for both engines."""

from __future__ import annotations

import ctypes
import time
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np
from numpy.typing import NDArray

from shift_nb.engine import tolerances
from shift_nb.engine.kernel import state
from shift_nb.engine.kernel.entries import ENTRIES
from shift_nb.engine.kernel.guards import STREAMS
from shift_nb.engine.kernel.integrate import SLOPE_ROWS
from shift_nb.engine.runtime.code_cache import KernelProgram

Array = NDArray[Any]

SCALARS = [name for name, kind in state.Kernel.__annotations__.items() if kind in (int, float)]
# Memory that is seen both as numbers and as words.
TWINS = {"words": "heap", "pool": "reals"}
# Buffers with a word for each word of the heap.
HEAP_SIZED = ("words", "before", "link_of")

# Work between two looks at the clock: about a millisecond's.
NATIVE_BUDGET, PYTHON_BUDGET = 200_000, 500
# After Interrupt, a step gets this many seconds to finish before it is abandoned.
GRACE = 0.1
POOL_WORDS = 1 << 28


def words(count: int) -> Array:
    return np.zeros(count, np.int64)


class Machine:
    def __init__(self, program: KernelProgram, options: dict[str, int]) -> None:
        self.program, self.native, self.options = program, program.native, options
        self.arrays: dict[str, Array] = {}
        self.tables: dict[str, list[Array]] = {}
        self._addresses: dict[str, Array] = {}
        self.services: dict[int, Callable[[int], object]] = {
            state.POLL: self._poll,
            state.ROOM_STATE: self._room_for_state,
            state.ROOM_FIRED: self._room_for_fired,
            state.ROOM_LINKS: self._room_for_links,
            state.ROOM_ATOMS: self._room_for_atoms,
            state.ROOM_POOL: self.room_in_pool,
        }
        self.alarm: list[float] = []  # when Interrupt was pressed
        self.deadline = float("inf")
        self.raised: BaseException | None = None
        self.notices: list[str] = []
        self.k = self._connect()
        self._allocate()

    def _connect(self) -> state.Kernel:
        if not self.native:
            k = state.Kernel()
            for name in SCALARS:
                setattr(k, name, state.Kernel.__annotations__[name]())
            k.functions, k.serve = cast(Any, self.program.functions), self._serve
            self.entries: dict[str, Callable[..., int]] = {
                name: partial(function, k) for name, function in ENTRIES.items()
            }
            return k
        from shift_nb.engine.llvm.build import kernel_code
        from shift_nb.engine.llvm.struct import Struct

        struct, word = Struct(), ctypes.c_int64
        self._callback = ctypes.CFUNCTYPE(word, word, word, word)(lambda _, *a: self._serve(*a))
        struct.serve = ctypes.cast(self._callback, ctypes.c_void_p).value
        self.entries = {}
        for name, address in kernel_code(**self.options).addresses.items():
            signature = ctypes.CFUNCTYPE(word, *[word] * ENTRIES[name].__code__.co_argcount)
            self.entries[name] = partial(signature(address), word(ctypes.addressof(struct)))
        return cast(state.Kernel, struct)

    def _allocate(self) -> None:
        k, program = self.k, self.program
        for name, value in self.options.items():
            setattr(k, name, value)
        k.group_count, k.pass_count = len(program.groups), len(program.passes)
        k.budget = NATIVE_BUDGET if self.native else PYTHON_BUDGET
        k.noise = tolerances.NOISE
        k.high, k.dirty, k.floor, k.top = 1, 2, 2, 2
        self.bind("groups", program.groups.reshape(-1))
        self.bind("passes", program.passes.reshape(-1))
        self.bind("offsets", np.array(program.offsets, np.int64))
        self.bind("due", words(k.pass_count))
        self.bind("lengths", words(STREAMS))
        for name in ("sizes", "movers", "watchers", "bases"):
            self.bind(name, words(k.group_count))
        for name in (*HEAP_SIZED, "pool", "links"):
            self.bind(name, words(0))
        self.make_table("members", [words(0)] * k.group_count)
        self.make_table("streams", [np.zeros(1) for _ in range(STREAMS)])
        self.room_in_pool(2)
        self._room_for_state(0)
        self._room_for_fired(0)

    def bind(self, name: str, array: Array) -> None:
        self.arrays[name] = array
        setattr(self.k, name, self._reference(array))
        if name == "fired":
            self.fired = array.data
        if name in TWINS:
            setattr(self.k, TWINS[name], self._reference(array.view(np.float64)))

    def _reference(self, array: Array) -> Any:
        return array.ctypes.data if self.native else array.data

    def make_table(self, name: str, arrays: list[Array]) -> None:
        self.tables[name] = arrays
        references = [self._reference(array) for array in arrays]
        if self.native:
            self._addresses[name] = np.array(references, np.int64)
        setattr(self.k, name, self._addresses[name].ctypes.data if self.native else references)

    def bind_entry(self, name: str, index: int, array: Array) -> None:
        self.tables[name][index] = array
        (self._addresses[name] if self.native else getattr(self.k, name))[index] = self._reference(
            array
        )

    def grow(self, name: str, size: int) -> None:
        self.bind(name, grown(self.arrays[name], size))

    def _serve(self, what: int, amount: int) -> int:
        """Nothing may be raised here: natively it would be printed, and the kernel would go on."""
        if self.k.failed == state.HALTED:
            return 1
        try:
            return 1 if self.services[what](amount) else 0
        except BaseException as error:
            self.raised, self.k.failed = error, state.HALTED
            return 1

    def _poll(self, _: int = 0) -> None:
        now = time.perf_counter()
        if self.alarm and now > self.alarm[0] + GRACE:
            raise KeyboardInterrupt
        self.k.work = 0
        if self.alarm or now > self.deadline:
            self.k.pause = 1

    def _room_for_state(self, size: int) -> None:
        room = size + size // 4 + 8
        self.bind("slopes", np.empty(SLOPE_ROWS * room))
        self.bind("cells", words(room))
        self.bind("start", np.empty(room))
        self.bind("finish", np.empty(room))
        self.k.state_room = room

    def _room_for_fired(self, size: int) -> None:
        self.bind("fired", words(2 * size + 8))
        self.k.fired_room = 2 * size + 8

    def _room_for_links(self, count: int) -> None:
        self.grow("links", 2 * count * state.LINK_ROW)
        self.k.link_room = 2 * count

    def _room_for_atoms(self, count: int) -> None:
        if count > tolerances.ATOMS and not self.k.brief and count > 8 * self.k.heap_used:
            self.k.brief = 1
            self.notices.append(
                f"The guards' quantifiers make over {tolerances.ATOMS:,} comparisons, too many to "
                "watch one by one. Events are still located, but one that comes and goes within a "
                "step may be missed."
            )
            return
        room = count + count // 4 + 8
        self.make_table("streams", [grown(old, room + 1) for old in self.tables["streams"]])
        self.k.atom_room = room

    def room_in_pool(self, size: int) -> None:
        if size > POOL_WORDS:
            raise MemoryError("the sets and arrays in flows and guards take more than 2 GB")
        if size > self.k.pool_room:
            self.grow("pool", 2 * size + 64)
            self.k.pool_room = 2 * size + 64


def grown(array: Array, size: int) -> Array:
    larger = np.zeros(size, array.dtype)
    larger[: len(array)] = array
    return larger
