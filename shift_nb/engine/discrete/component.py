"""Components, their states and their values, as the discrete phase holds them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Any
from weakref import WeakSet

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Group, Layout, Slot

by_age = attrgetter("id")


class Members(dict[Any, None]):
    """A set in order of insertion. Only a variable's own set is ever changed in place."""

    __slots__ = ()

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self))

    def combined(self, operator: str, other: Members) -> Members:
        if operator == "+":
            return Members(self | other)
        return Members({item: None for item in self if (item in other) == (operator == "*")})


class External:
    """Any Python object, compared by identity."""

    __slots__ = ("value",)

    def __init__(self, value: object) -> None:
        self.value = value

    def __eq__(self, other: object) -> bool:
        return isinstance(other, External) and other.value is self.value

    def __hash__(self) -> int:
        return id(self.value)


class Component:
    """Numbers, logicals and symbols are in the heap at `address`; the rest are in `refs`.

    Links hold the Component itself, so Python knows when an exited one's record can be used again.
    """

    __slots__ = (
        "__weakref__",
        "address",
        "ghosts",
        "held",
        "id",
        "index",
        "joints",
        "mode",
        "refs",
    )

    def __init__(self, id: int, address: int, mode: Mode, refs: list[Any]) -> None:
        self.id = id
        self.address = address
        self.mode = mode
        self.refs = refs
        self.index = 0  # in `mode.members`
        self.joints: tuple[Joint, ...] = ()
        self.held = 0  # how many indexed variables hold it in some live component
        self.ghosts: dict[Slot, WeakSet[Component]] | None = None  # exited ones that hold it

    def __str__(self) -> str:
        return f"{self.mode.shape.type.name} {self.id}" if self.id >= 0 else "the top level"


class Joint(Component):
    """A connection of events: an always-ready listener that looks through its owner's links."""

    __slots__ = ("owner",)

    def __init__(self, owner: Component, mode: Mode) -> None:
        super().__init__(owner.id, owner.address, mode, owner.refs)
        self.owner = owner


@dataclass(slots=True)
class Tie:
    """An external label. In a joint, one with no slot names the owner."""

    event: str
    slot: Slot | None
    mode: str
    binds: bool


class Move:
    """A transition out of one state."""

    transition: typed.Transition
    target: Mode
    code: int

    def __init__(
        self, labels: tuple[typed.Label, ...], layout: Layout, joint: bool = False
    ) -> None:
        self.own = tuple(label.event for label in labels if not label.through and not joint)
        self.ties = tuple(
            Tie(each.event, layout.through(each), each.mode, bool(each.local))
            for each in labels
            if each.through or joint
        )
        self.events = frozenset(label.event for label in labels)
        self.any_event = labels[0].event if labels else ""
        self.asks = len(self.ties) == len(labels) == 1
        self.answers = len(self.own) == len(labels) == 1
        self.choosing = any(tie.mode == "one" for tie in self.ties)
        self.no_choices = (None,) * len(self.ties)
        self.guard: Callable[[Component], tuple[Any, ...] | None] | None = None
        self.define: Callable[..., tuple[Any, ...]] | None = None
        self.do: Callable[..., None] | None = None
        self.carried: list[Slot] = []  # defined before the move and not after
        self.redefined: list[Slot] = []


class Wire:
    """A connection in force. `word` is where the owner's record holds the target's address."""

    __slots__ = ("cell", "connection", "owner", "slot", "target", "word")

    def __init__(
        self, owner: Component, connection: typed.Connection, target: Component, slot: Slot
    ) -> None:
        self.owner, self.connection, self.target, self.slot = owner, connection, target, slot
        self.word = owner.address + owner.mode.shape.connections[connection]
        self.cell = target.address + slot.offset


Participant = tuple[Component, Move, tuple[Any, ...]]


@dataclass(eq=False)
class Mode:
    """One state of one type in one world: its members, and the code they run."""

    group: Group
    members: list[Component] = field(default_factory=list)
    moves: list[Move] = field(default_factory=list)
    labelled: list[Move] = field(default_factory=list)
    by_event: dict[str, list[Move]] = field(default_factory=dict)
    ties: dict[str, list[Tie]] = field(default_factory=dict)
    equations: dict[Slot, typed.Equation] = field(default_factory=dict)
    invariant: Callable[[Component], object] | None = None

    def __post_init__(self) -> None:
        self.number, self.name = self.group.number, self.group.state.name
        self.shape, self.live = self.group.shape, not self.group.exited
        # Only a true guard lets a member move, so the kernel can tell who might.
        self.guarded = all(t.guard and not t.labels for t in self.group.transitions)
        self.acts_alone = bool(self.group.state.invariant) or not all(
            t.labels for t in self.group.transitions
        )
        self.addresses: Any = ()  # the members, for the kernel

    def add(self, move: Move) -> None:
        self.moves.append(move)
        if move.events:
            self.labelled.append(move)
        for event in move.events:
            self.by_event.setdefault(event, []).append(move)
        for tie in move.ties:
            self.ties.setdefault(tie.event, []).append(tie)
