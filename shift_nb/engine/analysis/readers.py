"""Who reads each variable, and through which links: what a write can have changed."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Group, Layout, Shape, Slot
from shift_nb.engine.analysis.ordering import hands_out

# The stored links and sets that lead from a reader to what it reads; None if there is no telling.
Path = tuple[Slot, ...] | None

MOST_PATHS = 16


@dataclass(eq=False)
class Reader:
    """The guards of some groups, or else their definition of `defines`."""

    back: Path  # the path, from its far end
    defines: Slot | None
    connection: typed.Connection | None
    groups: set[Group] = field(default_factory=set)

    def __post_init__(self) -> None:
        self.is_own_guard = self.back == () and not self.defines
        # A path that starts at a global is open to every member of the groups.
        self.is_wide = self.back is None or bool(self.back and self.back[-1].is_global)


@dataclass(slots=True)
class Ways:
    """The readers found at one place, and where following a link backwards leads from there."""

    readers: list[Reader] = field(default_factory=list)
    back: dict[Slot, Ways] = field(default_factory=dict)


class Readers:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.changeable = {slot for slot in layout.slots.values() if slot.computed}
        self.changeable.update(layout.slots[variable] for variable in layout.census.values())
        self.counted: set[str] = set()  # the types whose components(T) is read
        for shape in layout.all_shapes:
            self._note_writes(shape.type)
        self.sees_everything = False
        self._read_by: dict[Expression, list[tuple[Slot, Path]]] = {}
        self._found: dict[Slot, dict[object, Reader]] = {s: {} for s in layout.slots.values()}
        for group in layout.groups:
            for condition in group.conditions():
                self._add(group, condition, None, None)
            for equation in group.state.algebraic:
                self._add(group, equation.value, layout.slots[equation.variable], None)
            for connection in group.connections:
                self._add(group, connection.value, layout.slots[connection.variable], connection)
        self.of = {slot: list(found.values()) for slot, found in self._found.items()}
        paths = {reader.back for readers in self.of.values() for reader in readers if reader.back}
        for link in (link for path in paths for link in path):
            link.indexed = True
        # These can be followed through a component that has exited.
        self.followed_far = {link for path in paths for link in path[:-1]}
        self.longest = max(map(len, paths), default=0)
        for slot, readers in self.of.items():
            slot.guarded = any(reader.is_own_guard for reader in readers)
            slot.shared = not all(reader.is_own_guard for reader in readers)
        self._reach: dict[Slot, tuple[set[Slot], set[Group]]] = {}

    def _note_writes(self, kind: typed.ComponentType) -> None:
        actions = [t.action for t in kind.transitions] + [s.action for s in kind.setups]
        targets: list[Expression | None] = [a.target for action in actions for a in action.assigns]
        for node in (node for root in _expressions(kind, actions) for node in typed.walk(root)):
            if isinstance(node, typed.Call):
                targets += [
                    a for a, out in zip(node.arguments, node.function.outs, strict=True) if out
                ]
            elif isinstance(node, typed.Components):
                self.counted.add(node.of)
        variables = [target.variable for target in targets if isinstance(target, typed.Read)]
        if any(isinstance(n, typed.Create) for e in kind.initial for n in typed.walk(e.value)):
            # A part made by an initial value may have read its maker before the rest was set.
            variables += kind.variables
        self.changeable.update(self.layout.slots[variable] for variable in variables)

    def _add(
        self, group: Group, root: Expression, defines: Slot | None, through: typed.Connection | None
    ) -> None:
        # A default flow, or a transition from several states, is read once for them all.
        if root not in self._read_by:
            self._read_by[root] = self._read(root)
        for slot, path in self._read_by[root]:
            found, key = self._found[slot], (path, defines, through)
            if key not in found:
                found[key] = Reader(path and path[::-1], defines, through)
            found[key].groups.add(group)

    def _read(self, root: Expression) -> list[tuple[Slot, Path]]:
        bound: dict[typed.Local, Expression] = {}
        for node in typed.walk(root):
            if isinstance(node, typed.Let):
                bound.update(zip(node.locals, node.values, strict=True))
            elif isinstance(node, typed.Former):
                bound.update(zip(node.locals, node.domains, strict=True))
            elif isinstance(node, typed.Quantifier):
                bound[node.local] = node.domain
            elif isinstance(node, typed.Reduce):
                bound[node.item] = node.domain
        if hands_out(root):
            # Through a handle, Python can read anything.
            self.sees_everything = True
            return [(slot, None) for slot in self.changeable]
        return [
            (slot, path)
            for slot, link in self.layout.reads(root)
            if slot in self.changeable
            for path in ({None} if slot.is_global else self._paths(link, bound))
        ]

    def _paths(self, node: Expression | None, bound: dict[typed.Local, Expression]) -> set[Path]:
        """The ways to the components that a link holds, or that a set or an array contains."""
        if node is None or isinstance(node, typed.Self):
            return {()}
        if read := self.layout.read_of(node):
            slot, link = read
            held = slot.variable.type.element or slot.variable.type
            if slot.computed or held.kind != "link" or slot.variable.hidden:
                return {None}
            return {None if path is None else (*path, slot) for path in self._paths(link, bound)}
        sources: tuple[Expression, ...]
        match node:
            case typed.Constant():
                sources = ()
            case typed.LocalRead(local=local) if local in bound:
                sources = (bound[local],)
            case typed.Narrow(link=source) | typed.Index(array=source) | typed.Let(body=source):
                sources = (source,)
            case typed.Former(element=source) | typed.Quantifier(domain=source):
                sources = (source,)
            case typed.If() | typed.Find() | typed.Collection() | typed.Arithmetic():
                tests = node.tests if isinstance(node, typed.If) else ()
                sources = tuple(child for child in typed.children(node) if child not in tests)
            case _:
                return {None}
        paths = {path for source in sources for path in self._paths(source, bound)}
        return paths if len(paths) <= MOST_PATHS else {None}

    def ways(self, slot: Slot, present: set[Shape]) -> Ways:
        """From a variable to its readers among some types, its own component's guards aside."""
        root = Ways()
        for reader in self.of[slot]:
            if not reader.is_own_guard and any(group.shape in present for group in reader.groups):
                ways = root
                for link in reader.back or ():
                    ways = ways.back.setdefault(link, Ways())
                ways.readers.append(reader)
        return root

    def reach(self, slot: Slot) -> tuple[set[Slot], set[Group]]:
        """All the variables and guards that can depend on a variable, in any component."""
        if slot not in self._reach:
            slots, groups, stack = {slot}, set[Group](), [slot]
            while stack:
                for reader in self.of[stack.pop()]:
                    if reader.defines is None:
                        groups |= reader.groups
                    elif reader.defines not in slots:
                        slots.add(reader.defines)
                        stack.append(reader.defines)
            self._reach[slot] = slots, groups
        return self._reach[slot]


def _expressions(kind: typed.ComponentType, actions: list[typed.Action]) -> Iterator[Expression]:
    yield from (equation.value for equation in kind.initial)
    yield from (transition.guard for transition in kind.transitions if transition.guard)
    for state in kind.states:
        yield from (equation.value for equation in state.differential + state.algebraic)
        yield from [state.invariant] if state.invariant else []
    for action in actions:
        yield from (define.value for define in action.defines)
        for assign in action.assigns:
            yield from filter(None, (assign.target, *assign.indexes, assign.value))
    for setup in kind.setups:
        for connection in setup.connections:
            yield from (connection.link, connection.value)
