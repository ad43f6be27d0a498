"""Where each variable lives.

A component is a record of 8-byte words in one heap, and a link is the address of a record.
A subtype's record begins like its parent's, so `x(link)` is one load whatever the link holds.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from shift_nb.compiler import typed
from shift_nb.compiler.typed import ComponentType, Expression, Variable

# The head of every record. STAMP counts the component's transitions.
ID, GROUP, STAMP, HEAD = 0, 1, 2, 3
# Address 0 is nil; the globals come next.
TOP = 1
LATCH_BITS = 62


class Slot:
    """A variable's place. Python keeps links and boxed values in `Component.refs` as well."""

    def __init__(self, variable: Variable, offset: int, ref: int) -> None:
        self.variable = variable
        self.name = variable.name
        self.kind = variable.type.kind
        self.is_global = variable.role == "global"
        self.offset = offset
        # A boxed value has two words: its place in the kernel's pool, and its recorded version.
        self.boxed = self.kind in ("set", "array", "external")
        self.ref = ref if self.boxed or self.kind == "link" else -1
        self.computed = False  # some state or connection defines it
        self.mirrored = False  # the kernel reads it
        self.guarded = False  # a guard of its own component reads it
        self.shared = False  # a definition or another component's guard reads it
        self.named = False  # a label goes through it
        self.indexed = False  # it can be followed backwards


@dataclass(eq=False)
class Shape:
    """The record of one type. Its subtypes' groups are those from `first` up to `last`."""

    number: int
    type: ComponentType
    slots: list[Slot]
    connections: dict[typed.Connection, int]  # the word that holds each one's target
    latch: int
    latch_words: int
    size: int
    groups: dict[str, Group] = field(default_factory=dict)
    first: int = 0
    last: int = 0

    @property
    def joints(self) -> list[tuple[typed.Label, ...]]:
        """The labels of each connection of events."""
        return [c.labels for setup in self.type.setups for c in setup.event_connections]


@dataclass(eq=False)
class Group:
    """The components of one type in one state: the unit of the kernel's work."""

    number: int
    shape: Shape
    state: typed.State
    transitions: list[typed.Transition]
    exited: bool

    @property
    def connections(self) -> dict[typed.Connection, int]:
        return {} if self.exited else self.shape.connections

    @property
    def definitions(self) -> list[typed.Equation | typed.Connection]:
        """The algebraic equations in dependency order, then the connections."""
        return [*self.state.algebraic, *self.connections]

    def conditions(self) -> Iterator[Expression]:
        yield from (t.guard for t in self.transitions if t.guard)
        if self.state.invariant:
            yield self.state.invariant


class Layout:
    def __init__(self, program: typed.Program) -> None:
        self.program = program
        self.slots: dict[Variable, Slot] = {}
        self.shapes: dict[str, Shape] = {}
        self.groups: list[Group] = []
        # components(T) is a hidden global set that creation and exit keep up to date.
        self.census: dict[str, Variable] = {}
        for name in program.types:
            members = typed.ValueType("set", element=typed.ValueType("link", name))
            self.census[name] = Variable(
                f"components({name})", members, "global", False, program.top.place, hidden=True
            )
        self._reads: dict[Expression, list[tuple[Slot, Expression | None]]] = {}
        self.all_shapes: list[Shape] = []
        self.time = Variable("time", typed.NUMBER, "global", False, program.top.place, hidden=True)
        self._clocks: dict[Expression, Variable] = {}
        self.elapsed: dict[ComponentType, Variable] = {}
        self.tests_states = False
        shared = [*program.top.variables, *self.census.values(), self.time]
        self.top = self._lay_out(program.top, shared)
        self._lay_out_families()
        self._mark_slots()

    def _lay_out_families(self) -> None:
        children: dict[ComponentType | None, list[ComponentType]] = {}
        for kind in self.program.types.values():
            children.setdefault(kind.parent, []).append(kind)
        stack = children.get(None, [])[::-1]
        while stack:
            kind = stack.pop()
            self.shapes[kind.name] = self._lay_out(kind, kind.variables)
            ancestor = kind.parent
            while ancestor:
                self.shapes[ancestor.name].last = len(self.groups)
                ancestor = ancestor.parent
            stack += children.get(kind, [])[::-1]

    def _lay_out(self, kind: ComponentType, variables: list[Variable]) -> Shape:
        offset, ref = HEAD, 0
        clocks = self._clocks_of(kind)
        variables = [*variables, *clocks]
        # State variables are not inherited, so they go after everything that is.
        for variable in sorted(variables, key=lambda v: (v not in self.slots, v.role == "state")):
            slot = self.slots.setdefault(variable, Slot(variable, offset, ref))
            offset = max(offset, slot.offset + 1 + slot.boxed)
            ref = max(ref, slot.ref + 1)
        connections = [c for setup in kind.setups for c in setup.connections]
        latch = offset + len(connections)
        latch_words = -(-sum(bool(t.labels) for t in kind.transitions) // LATCH_BITS)
        shape = Shape(
            len(self.all_shapes),
            kind,
            [self.slots[variable] for variable in variables],
            {connection: offset + i for i, connection in enumerate(connections)},
            latch,
            latch_words,
            latch + 2 * latch_words,
            first=len(self.groups),
        )
        for state in kind.states:
            leaving = [t for t in kind.transitions if state.name in t.sources]
            if clocks and state.name != "exit":
                one = typed.Constant(typed.NUMBER, state.place, 1.0)
                rates = [typed.Equation(clock, one, state.place) for clock in clocks]
                state = replace(state, differential=(*state.differential, *rates), stop=False)
            group = Group(len(self.groups), shape, state, leaving, state is kind.states[-1])
            shape.groups[state.name] = group
            self.groups.append(group)
        shape.last = len(self.groups)
        self.all_shapes.append(shape)
        return shape

    def _clocks_of(self, kind: ComponentType) -> list[Variable]:
        """`time` and `elapsed` are hidden variables with the rate 1, in the types that use them."""
        roots = [e.value for s in kind.states for e in (*s.differential, *s.algebraic)]
        roots += filter(None, [s.invariant for s in kind.states])
        roots += filter(None, [t.guard for t in kind.transitions])
        roots += [c.value for setup in kind.setups for c in setup.connections]
        clocks: dict[str, Variable] = {}
        for node in (node for root in roots for node in typed.walk(root)):
            self.tests_states |= isinstance(node, typed.InState)
            if isinstance(node, typed.Builtin) and node.name in ("time", "elapsed"):
                clock = Variable(node.name, typed.NUMBER, "state", True, node.place, hidden=True)
                self._clocks[node] = clocks.setdefault(node.name, clock)
        if "elapsed" in clocks:
            self.elapsed[kind] = clocks["elapsed"]
        return list(clocks.values())

    def _mark_slots(self) -> None:
        for shape in self.all_shapes:
            for labels in (*(t.labels for t in shape.type.transitions), *shape.joints):
                for variable in filter(None, (label.through for label in labels)):
                    self.slots[variable].named = self.slots[variable].indexed = True
        continuous: dict[Expression, None] = {}
        for group in self.groups:
            for definition in group.definitions:
                self.slots[definition.variable].computed = True
                continuous[definition.value] = None
            continuous.update(dict.fromkeys(e.value for e in group.state.differential))
            continuous.update(dict.fromkeys(group.conditions()))
        for expression in continuous:
            for slot, _ in self.reads(expression):
                slot.mirrored = True

    def through(self, label: typed.Label) -> Slot | None:
        return self.slots[label.through] if label.through else None

    def read_of(self, node: Expression) -> tuple[Slot, Expression | None] | None:
        """The slot that this very node reads, and the link it reads it through."""
        if isinstance(node, typed.Read):
            return self.slots[node.variable], node.link
        if isinstance(node, typed.Builtin) and node.name in ("time", "elapsed"):
            return self.slots[self._clocks.get(node, self.time)], None
        if isinstance(node, typed.Components):
            return self.slots[self.census[node.of]], None
        return None

    def reads(self, expression: Expression) -> list[tuple[Slot, Expression | None]]:
        if expression not in self._reads:
            self._reads[expression] = list(filter(None, map(self.read_of, typed.walk(expression))))
        return self._reads[expression]

    def family(self, name: str) -> list[Shape]:
        """The type and its subtypes."""
        root = self.shapes[name]
        return [shape for shape in self.shapes.values() if root.first <= shape.first < root.last]
