"""Where each variable lives.

A component is a record of 8-byte words, and a link is the address of a record. A subtype's record
begins like its parent's, so `x(link)` is one load whatever the link holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from shift_nb.compiler import typed
from shift_nb.compiler.typed import ComponentType, Expression, Variable
from shift_nb.engine.kernel.evaluation.guards import RESULTS_PER_WORD
from shift_nb.engine.kernel.state.components import Cell, Clock, Component, ListCell, Time
from shift_nb.engine.kernel.state.model import CONNECTION_WORDS

Reads = list[tuple["Slot", Expression | None]]


class Slot:
    """A variable's place, and what the model does with it. `Dependence` sets the flags."""

    def __init__(self, variable: Variable, number: int, index: int) -> None:
        self.variable, self.number, self.index = variable, number, index
        self.name = variable.name
        self.kind = variable.type.kind
        self.is_global = variable.role == "global"
        self.is_list = self.kind in ("set", "array")
        self.offset = 0
        self.computed = False  # some state or connection defines it
        self.integrated = False
        self.clock = False
        self.read_abroad = False  # a flow or a guard reads it through a link, or as a global
        self.shared = False  # and it can change, so its cell lists those readers
        self.exposed = False
        self.feeds_rates = False
        self.hazardous = False

    @property
    def boxed(self) -> bool:
        return self.is_list or self.kind == "external"

    @property
    def recorded(self) -> bool:
        return not self.variable.hidden and not (self.boxed and self.computed)

    @property
    def size(self) -> int:
        if self.boxed:
            return ListCell.word_count
        return Cell.word_count if self.computed else 1 + self.shared


@dataclass(eq=False)
class Shape:
    """The record of one type. Its subtypes' groups are those from `first` up to `last`."""

    number: int
    type: ComponentType
    slots: list[Slot]
    first: int
    last: int = 0
    groups: dict[str, Group] = field(default_factory=dict)
    # After the cells: where each of these begins, in words.
    results: int = 0
    connection_words: int = 0
    joint_words: int = 0
    entry_time: int = 0
    invariant_words: int = 0
    size: int = 0

    @property
    def connections(self) -> list[typed.Connection]:
        return [connection for setup in self.type.setups for connection in setup.connections]

    @property
    def joints(self) -> list[tuple[typed.Label, ...]]:
        """The labels of each connection of events."""
        return [c.labels for setup in self.type.setups for c in setup.event_connections]


@dataclass(eq=False)
class Group:
    """One state of one type."""

    number: int
    shape: Shape
    state: typed.State
    transitions: list[typed.Transition]
    exited: bool

    def conditions(self) -> Iterator[Expression]:
        yield from (t.guard for t in self.transitions if t.guard)
        if self.state.invariant:
            yield self.state.invariant


@dataclass
class Survey:
    """What one walk over an expression finds."""

    reads: Reads = field(default_factory=list)
    builtins: set[str] = field(default_factory=set)
    calls: list[typed.Call] = field(default_factory=list)
    kinds: set[type] = field(default_factory=set)
    size: int = 0


class Layout:
    def __init__(self, program: typed.Program) -> None:
        self.program = program
        self.slots: dict[Variable, Slot] = {}
        self.shapes: dict[str, Shape] = {}
        self.groups: list[Group] = []
        self._surveys: dict[Expression, Survey] = {}
        place = program.top.place
        # components(T) is a hidden global set that creation and exit keep up to date.
        self.census: dict[str, Variable] = {}
        for name in program.types:
            members = typed.ValueType("set", element=typed.ValueType("link", name))
            self.census[name] = Variable(
                f"components({name})", members, "global", False, place, hidden=True
            )
        # `link is state` reads a hidden variable that every component has.
        self.state_name = Variable("state", typed.SYMBOL, "output", False, place, hidden=True)
        self.all_shapes: list[Shape] = []
        self.top = self._add_shape(program.top, [*program.top.variables, *self.census.values()])
        self._add_families()

    def _add_families(self) -> None:
        children: dict[ComponentType | None, list[ComponentType]] = {}
        for kind in self.program.types.values():
            children.setdefault(kind.parent, []).append(kind)
        stack = children.get(None, [])[::-1]
        while stack:
            kind = stack.pop()
            self.shapes[kind.name] = self._add_shape(kind, [self.state_name, *kind.variables])
            ancestor = kind.parent
            while ancestor:
                self.shapes[ancestor.name].last = len(self.groups)
                ancestor = ancestor.parent
            stack += children.get(kind, [])[::-1]

    def _add_shape(self, kind: ComponentType, variables: list[Variable]) -> Shape:
        # State variables are not inherited, so they go after everything that is.
        order = sorted(variables, key=lambda v: (v not in self.slots, v.role == "state"))
        for index, variable in enumerate(order):
            if variable not in self.slots:
                self.slots[variable] = Slot(variable, len(self.slots), index)
        slots = [self.slots[variable] for variable in variables]
        shape = Shape(len(self.all_shapes), kind, slots, len(self.groups))
        for state in kind.states:
            leaving = [t for t in kind.transitions if state.name in t.sources]
            group = Group(len(self.groups), shape, state, leaving, state is kind.states[-1])
            shape.groups[state.name] = group
            self.groups.append(group)
        shape.last = len(self.groups)
        self.all_shapes.append(shape)
        return shape

    def place_cells(self, asks_states: bool) -> None:
        """Once the slots' flags, and so their sizes, are known."""
        for shape in self.all_shapes:
            end = Component.word_count
            for slot in sorted(shape.slots, key=lambda slot: slot.index):
                slot.offset = end + Clock.word_count * slot.clock
                unused = slot.variable is self.state_name and not asks_states and not slot.shared
                end = slot.offset + (0 if unused else slot.size)
            groups = shape.groups.values()
            tests = max(len(group.transitions) + 1 for group in groups)
            conditions = [each for group in groups for each in group.conditions()]
            timed = any("elapsed" in self.survey(each).builtins for each in conditions)
            shape.results = end
            shape.connection_words = shape.results + -(-tests // RESULTS_PER_WORD)
            shape.joint_words = shape.connection_words + CONNECTION_WORDS * len(shape.connections)
            shape.invariant_words = end = shape.joint_words + len(shape.joints)
            end += sum(len(comparisons(group.state.invariant)) for group in groups)
            shape.entry_time = end * timed
            shape.size = end + Time.word_count * timed

    def through(self, label: typed.Label) -> Slot | None:
        return self.slots[label.through] if label.through else None

    def read_of(self, node: Expression) -> tuple[Slot, Expression | None] | None:
        """The slot that this very node reads, and the link it reads it through."""
        if isinstance(node, typed.Read):
            return self.slots[node.variable], node.link
        if isinstance(node, typed.Components):
            return self.slots[self.census[node.of]], None
        if isinstance(node, typed.InState):
            return self.slots[self.state_name], node.link
        return None

    def survey(self, expression: Expression) -> Survey:
        if expression not in self._surveys:
            self._surveys[expression] = self.survey_once(expression)
        return self._surveys[expression]

    def survey_once(self, expression: Expression) -> Survey:
        found = Survey()
        for node in typed.walk(expression):
            found.size += 1
            found.kinds.add(type(node))
            if read := self.read_of(node):
                found.reads.append(read)
            elif isinstance(node, typed.Builtin):
                found.builtins.add(node.name)
            elif isinstance(node, typed.Call):
                found.calls.append(node)
        return found

    def family(self, name: str) -> list[Shape]:
        """The type and its subtypes."""
        root = self.shapes[name]
        return [shape for shape in self.shapes.values() if root.first <= shape.first < root.last]


def comparisons(expression: Expression | None) -> list[typed.Compare]:
    nodes = typed.walk(expression) if expression else ()
    return [node for node in nodes if isinstance(node, typed.Compare)]
