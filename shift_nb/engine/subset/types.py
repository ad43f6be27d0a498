"""The subset's pointers: typed views of raw memory.

In Python each is an int, the address, whose attributes and items read and write the memory there.
`llvm/` turns the same accesses into loads and stores. The null pointer is false, as 0 is.
"""

from __future__ import annotations

import ctypes
import sys
from collections.abc import Callable, Iterator
from enum import IntEnum
from functools import cache
from typing import Annotated, Any, ClassVar, Generic, NamedTuple, Self, TypeVar, get_args
from weakref import WeakValueDictionary

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])

# A field that holds the struct itself, not a pointer to it.
Embedded = Annotated[T, "embedded"]
# A field of 32 bits, for structs of which there is one for each component.
Small = Annotated[int, "small"]
NIL: Any = 0

# The whole address space. It starts one word in, since Python refuses a buffer at address 0.
_SPACE = (ctypes.c_char * (min(sys.maxsize, 1 << 57) & ~7)).from_address(8)
BYTES = memoryview(_SPACE).cast("B")
WORDS: Any = BYTES.cast("q")
HALVES: Any = BYTES.cast("i")
REALS: Any = BYTES.cast("d")


def inline(function: F) -> F:
    """Have the translator copy this function into its callers."""
    vars(function)["placement"] = "inline"
    return function


def cold(function: F) -> F:
    """This function runs seldom, so the translator keeps it out of its callers."""
    vars(function)["placement"] = "cold"
    return function


def independent(count: int) -> range:
    """For a loop that can be vectorised, as no pass reads or writes what another writes."""
    return range(count)


class Pointer(int):
    __slots__ = ()

    @property
    def words(self) -> Array[int]:
        return _INTS(self)

    @property
    def reals(self) -> Array[float]:
        return _FLOATS(self)


class Field(NamedTuple):
    offset: int  # in bytes
    type: type
    embedded: bool
    owner: str
    small: bool


class Struct(Pointer):
    """Its annotations are its fields, which follow those of its base. `lay_out` makes them work."""

    __slots__ = ()
    fields: ClassVar[dict[str, Field]] = {}
    word_count: ClassVar[int] = 0


class _Container(Pointer, Generic[T]):
    __slots__ = ()
    item: ClassVar[type]

    def __class_getitem__(cls, item: Any) -> Any:
        if isinstance(item, TypeVar):
            return super().__class_getitem__(item)  # type: ignore[misc]
        base: Any = cls
        return _container_of(base, item)


@cache
def _container_of(base: type, item: type) -> type:
    members = {"item": item, "view": REALS if item is float else WORDS, "__slots__": ()}
    members["cast"] = item if issubclass(item, Pointer) else None
    return type(f"{base.__name__}[{item.__name__}]", (base,), members)


class Array(_Container[T]):
    """Words in a row, of unknown length."""

    __slots__ = ()
    view: ClassVar[Any]
    cast: ClassVar[Any]

    def __getitem__(self, index: int) -> T:
        value: T = self.view[(self >> 3) + index - 1 if self else _nil()]
        return self.cast(value) if self.cast else value

    def __setitem__(self, index: int, value: T) -> None:
        self.view[(self >> 3) + index - 1 if self else _nil()] = value

    def at(self, index: int) -> Self:
        """The rest of the array from this item on."""
        return type(self)(self + 8 * index)


_INTS, _FLOATS = Array[int], Array[float]


class Growable(Struct):
    """What a Vector or Rows consists of. All zeros is an empty one. `memory.py` makes it grow."""

    __slots__ = ()
    storage: Array[int]
    length: int
    capacity: int  # in words

    def __len__(self) -> int:
        return self.length

    def clear(self) -> None:
        self.length = 0


class Vector(Growable, _Container[T]):
    """A list of words. As a field it is always embedded."""

    __slots__ = ()
    view: ClassVar[Any]
    cast: ClassVar[Any]

    def _word(self, index: int) -> int:
        head = self >> 3
        if not 0 <= index < WORDS[head]:
            raise IndexError(index)
        word: int = (WORDS[head - 1] >> 3) + index - 1
        return word

    def __getitem__(self, index: int) -> T:
        value: T = self.view[self._word(index)]
        return self.cast(value) if self.cast else value

    def __setitem__(self, index: int, value: T) -> None:
        self.view[self._word(index)] = value

    def __iter__(self) -> Iterator[T]:
        """It goes on to the items that are added meanwhile."""
        index = 0
        while index < self.length:
            yield self[index]
            index += 1

    def pop(self) -> T:
        last = self[self.length - 1]
        self.length -= 1
        return last

    def at(self, index: int) -> Array[T]:
        """Good until the vector grows."""
        array: Array[T] = _container_of(Array, self.item)(self.storage + 8 * index)
        return array


class Rows(Growable, _Container[T]):
    """A list of structs that lie side by side. A row's address is good until the list grows."""

    __slots__ = ()

    def __getitem__(self, index: int) -> T:
        if not 0 <= index < self.length:
            raise IndexError(index)
        kind: Any = self.item
        row: T = kind(self.storage + 8 * index * kind.word_count)
        return row


_PYTHON_FUNCTIONS: WeakValueDictionary[int, Callable[..., int]] = WeakValueDictionary()
SIGNATURE = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 6)


class Function(Pointer):
    """A function of five ints or pointers that returns an int: machine code, or Python."""

    __slots__ = ()

    @classmethod
    def of(cls, function: Callable[..., int]) -> Function:
        """Good for as long as `function` lives, and only in code that runs as Python."""
        _PYTHON_FUNCTIONS[id(function)] = function
        return cls(id(function))

    def __call__(self, a: int, b: int, c: int, d: int, e: int) -> int:
        function = _PYTHON_FUNCTIONS.get(self if self else _nil()) or SIGNATURE(self)
        return function(a, b, c, d, e)


def resumable(generator: Callable[..., Any]) -> Callable[..., int]:
    """A function with `yield`: each call goes on from the last, and returns the next value.

    Its last parameter is its frame, zeroed memory in which machine code keeps the local names.
    """
    running: dict[int, Any] = {}

    def resume(*arguments: Any) -> int:
        frame = arguments[-1]
        if not frame[0]:
            frame[0], running[frame] = 1, generator(*arguments)
        try:
            return int(next(running[frame]))
        except StopIteration as end:
            del running[frame]
            return int(end.value)

    return resume


def _nil() -> int:
    raise ValueError("a null pointer was followed")


def lay_out(*scopes: dict[str, Any]) -> None:
    """Give their fields to the structs of some modules, which may name one another."""
    names = {name: value for scope in scopes for name, value in scope.items()}
    for value in names.values():
        if isinstance(value, type) and issubclass(value, Struct):
            _lay_out(value, names)


def _lay_out(struct: type[Struct], names: dict[str, Any]) -> None:
    if "fields" in vars(struct) or issubclass(struct, _Container):
        return
    base: type[Struct] = struct.__mro__[1]
    _lay_out(base, names)
    struct.fields, end = dict(base.fields), 8 * base.word_count
    for name, text in vars(struct).get("__annotations__", {}).items():
        kind: Any = eval(text, names)
        kind, *marks = get_args(kind) or [kind]
        embedded, small = "embedded" in marks, "small" in marks
        kind = int if issubclass(kind, IntEnum) else kind
        embedded = embedded or issubclass(kind, Growable)
        if embedded:
            _lay_out(kind, names)
        # Bools and small ints that follow one another share a word.
        size = 1 if kind is bool else 4 if small else 8 * kind.word_count if embedded else 8
        offset = end + -end % min(size, 8)
        end = offset + size
        struct.fields[name] = field = Field(offset, kind, embedded, struct.__name__, small)
        setattr(struct, name, _accessor(name, field))
    struct.word_count = -(-end // 8)


class _Part:
    """An embedded struct. It never moves, so its view is kept, which makes `k.batch` cheap."""

    def __init__(self, name: str, kind: type, offset: int) -> None:
        self.name, self.kind, self.offset = name, kind, offset

    def __get__(self, holder: int, _: type) -> Any:
        view = vars(holder)[self.name] = self.kind(holder + self.offset if holder else _nil())
        return view


def _accessor(name: str, field: Field) -> object:
    offset, kind, index = field.offset, field.type, field.offset // 8 - 1
    view = REALS if kind is float else WORDS

    def put(self: int, value: Any) -> None:
        view[(self >> 3) + index if self else _nil()] = value

    def put_bool(self: int, value: bool) -> None:
        BYTES[self + offset - 8 if self else _nil()] = value

    def put_small(self: int, value: int) -> None:
        HALVES[(self + offset - 8) >> 2 if self else _nil()] = value

    if field.small:
        return property(
            lambda self: HALVES[(self + offset - 8) >> 2 if self else _nil()], put_small
        )
    if field.embedded:
        return _Part(name, kind, offset)
    if kind is bool:
        return property(lambda self: BYTES[self + offset - 8 if self else _nil()] != 0, put_bool)
    if kind in (int, float):
        return property(lambda self: view[(self >> 3) + index if self else _nil()], put)
    return property(lambda self: kind(view[(self >> 3) + index if self else _nil()]), put)


lay_out(globals())
