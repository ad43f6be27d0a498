"""What a world is made of: components, their variables and values, and who reads what."""

from __future__ import annotations

from enum import IntEnum
from typing import TYPE_CHECKING

from shift_nb.engine.kernel.state.model import Routine, State, Variable
from shift_nb.engine.subset.types import Array, Embedded, Rows, Small, Struct, Vector

if TYPE_CHECKING:
    from shift_nb.engine.kernel.state.continuous import Motion, Watch
    from shift_nb.engine.kernel.state.vectorised import Lane


class Time(Struct):
    """The sum of two floats, so that a year of small delays adds up without drift."""

    high: float
    low: float


class Component(Struct):
    """The head of a record. Its cells follow, at the offsets of `analysis/memory_layout.py`."""

    id: int
    state: State
    position: Small  # in its population
    participant: Small  # in the search, if that row names it
    placed: int  # the placement for which its integrated variables were last set
    motion: Motion
    guards: Observer
    rates: Observer
    attachments: Attachment
    hopeless: int  # the round of the agenda in which it is known to be unable to move
    looked: bool
    queued: bool
    offering: bool
    seed: bool
    asleep: bool
    among_sleepers: bool
    unchecked: bool
    marked: bool  # for whichever traversal is under way
    captured: bool
    jumped: bool
    exiting: bool
    undone: bool


class Joint(Component):
    """A connection of events: an always-ready listener that looks through its owner's links."""

    owner: Component


class Attachment(Struct):
    """Something kept for a component under a key: its holders, or its entry in a spatial index."""

    next: Attachment
    key: int
    value: int


class Cell(Struct):
    """A variable of one component. The record has only as many of these fields as it needs."""

    value: int  # always reached as words[0] or reals[0]
    readers: Edge
    stamp: int  # a definition's value is good up to this epoch
    definer: Observer


class Clock(Struct):
    """A variable with a constant rate is not integrated. This lies just before its cell."""

    start: float
    rate: float
    origin: Embedded[Time]


class ListCell(Cell):
    version: int  # in the recording
    spatial: SpatialIndex


class List(Struct):
    """A set or an array. It is shared until someone writes to it."""

    references: int
    content: int
    count: int
    first: int  # all before it have been removed
    hint: int  # where a search for a laggard last ended
    items: Vector[int]
    table: Array[int]  # a larger set's hash table: positions, from 1
    table_size: int


class Edge(Struct):
    """An observer has read a cell."""

    source: Cell  # nil once the observer has been told of a change
    observer: Observer  # nil if the edge is not in use
    previous: Edge  # among the cell's readers
    next: Edge


class Observer(Struct):
    """A routine of one component, with what it read when it was last settled."""

    routine: Routine
    owner: Component
    target: Component  # whose variable it defines
    watch: Watch
    lanes: Lane
    edges: Array[int]  # a block of them
    capacity: Small  # of that block, in edges
    visit: Small  # its row among the visits, if that row names it
    dirty: bool  # it must be settled again
    notified: bool  # its readers know that
    succeeded: bool  # at some time
    retired: bool
    untraced: bool
    vectorised: bool  # its lanes cover all that it does
    unheld: bool  # no guard needed it when it was settled, so its switches are free


class GuardsObserver(Observer):
    signature: int  # of the reads that depended on a branch


class Definer(Observer):
    level: int  # in a chain of definitions, from 1, if a lane stores its value


class Mode(IntEnum):
    """How generated code treats a comparison that changes with time, and what it notes."""

    FREE = 0  # decide it
    HOLD = 1  # keep the decision made when the observer was settled
    MEASURE = 2  # hold it, and note how far it is from changing
    SETTLE = 3  # decide it and keep that; note what is read


class Result(IntEnum):
    """What generated code returns. Only a guard or a condition is TRUE, and only a setup WAITS."""

    DONE = 0
    TRUE = 1
    FAILED = 2
    WAITS = 3


class SpatialIndex(Struct):
    """The members of one set or array, hashed by the square cell of space that each is in."""

    next: SpatialIndex
    whole: Embedded[Cell]  # its readers are told when the index is dropped
    key: int
    axes: Vector[Variable]
    extent: Variable  # a member's own radius, if queries depend on that
    largest: float  # no extent is larger
    routine: Embedded[Routine]
    width: float
    buckets: Rows[Bucket]
    entries: Vector[Entry]
    ranks: int
    epoch: int  # of the passing chains
    moves: int  # from cell to cell, since `reviewed`
    reviewed: int  # the world's count of windows and transitions at that time
    unusable: bool  # queries scan the set
    suspended: bool  # and that is only because its members move too fast


class Bucket(Struct):
    """It is read as a variable is, and so begins like a Cell."""

    first: Entry
    readers: Edge
    passing: Entry  # the first at a time other than now


class Entry(Observer):
    """A member of a spatial index. It watches for the member to leave its cell."""

    index: SpatialIndex
    rank: int
    position: int  # in the index's entries
    bucket: Bucket
    next: Entry
    next_passing: Entry


class Wanted(Struct):
    """A definition that is put off, so that a long chain of them needs no deep recursion."""

    component: Component
    variable: Variable
