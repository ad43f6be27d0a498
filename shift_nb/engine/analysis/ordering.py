"""The order of algebraic definitions, and which of them each of the kernel's jobs needs.

Definitions are ordered by type and state wherever that settles the order. Where it does not, as
in `signal = signal(feeder)`, they are *chained*: the kernel orders them component by component.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Group, Layout, Slot
from shift_nb.engine.kernel.state import FOR_ALL, FOR_CHECKS, FOR_GUARDS, FOR_RATES, FOR_SAMPLES

# A group's whole step is written out four times over, so only small ones get it.
STRIDE_NODES = 200

ALWAYS_DEFINED = {
    *("neg", "not", "size", "abs", "min", "max", "signum", "sin", "cos", "atan", "atan2"),
    *("floor", "ceil", "trunc", "round", "frac"),
}


@dataclass(eq=False)
class Node:
    """What others may find in a variable: any of its definitions, or its integral."""

    slot: Slot
    needs: list[Node] = field(default_factory=list)
    varying: bool = False
    level: int = 0
    jobs: int = FOR_ALL  # the jobs for which it is worked out in advance and stored
    chain: frozenset[Slot] = frozenset()


@dataclass(eq=False, kw_only=True)
class Definition(Node):
    """An algebraic equation or a connection, in one group."""

    group: Group
    source: typed.Equation | typed.Connection


@dataclass(eq=False)
class Pass:
    """Definitions of one group that are worked out together, or a single chained one."""

    group: Group
    definitions: list[Definition]

    @property
    def chained(self) -> bool:
        return bool(self.definitions[0].chain)


class Ordering:
    def __init__(self, layout: Layout) -> None:
        self.layout = layout
        self.public = {slot: Node(slot) for slot in layout.slots.values()}
        self.integrated = {
            group: {layout.slots[e.variable] for e in group.state.differential}
            for group in layout.groups
        }
        self.own: dict[Group, dict[Slot, Definition]] = {group: {} for group in layout.groups}
        self.definitions: dict[Group, list[Definition]] = {group: [] for group in layout.groups}
        self._connect()
        self._rank()
        self._coupled: set[Group] = set()
        self._exposed: set[Slot] = set()
        self._assign_jobs()
        self.passes = self._passes()

    def _connect(self) -> None:
        for group in self.layout.groups:
            for source in group.definitions:
                slot = self.layout.slots[source.variable]
                definition = Definition(slot, group=group, source=source)
                self.definitions[group].append(definition)
                self.public[slot].needs.append(definition)
                if isinstance(source, typed.Equation):
                    self.own[group][slot] = definition
            for slot in self.integrated[group]:
                self.public[slot].varying = True
        for group, definitions in self.definitions.items():
            for definition in definitions:
                value = definition.source.value
                definition.needs = self._needs(group, value)
                # A computed set lives in memory that each job starts afresh.
                definition.varying = definition.slot.boxed or self.varies(group, value)

    def _node(self, group: Group, slot: Slot, link: Expression | None) -> Node | None:
        if link is not None or slot.variable.role == "input":
            return self.public[slot]
        return self.own[group].get(slot)

    def _needs(self, group: Group, expression: Expression) -> list[Node]:
        nodes = (self._node(group, *read) for read in self.layout.reads(expression))
        return list(dict.fromkeys(filter(None, nodes)))

    def varies(self, group: Group, expression: Expression) -> bool:
        """Whether the value can change while time passes."""
        return any(self.varies_itself(group, node) for node in typed.walk(expression))

    def varies_itself(self, group: Group, expression: Expression) -> bool:
        if read := self.layout.read_of(expression):
            node = self._node(group, *read)
            return node.varying if node else read[0] in self.integrated[group]
        return isinstance(expression, typed.Call)

    def _rank(self) -> None:
        for members in _strong_components(self.public.values()):
            inside = set(members)
            outside = [(n, need) for n in members for need in n.needs if need not in inside]
            cyclic = len(members) > 1
            varying = any(n.varying for n in members) or any(need.varying for _, need in outside)
            level = max(
                (need.level + (cyclic or _apart(n, need)) for n, need in outside), default=0
            )
            chain = frozenset(n.slot for n in members) if cyclic else frozenset()
            for node in members:
                node.varying, node.level, node.chain = varying, level, chain
                node.jobs |= FOR_SAMPLES if varying else 0

    def inlined(self, group: Group, roots: Iterable[Expression], job: int) -> list[Definition]:
        """The group's own definitions that `job` works out on the spot, in dependency order."""
        found: set[Node] = set()
        stack = [need for root in roots for need in self._needs(group, root)]
        while stack:
            node = stack.pop()
            local = isinstance(node, Definition) and not node.chain
            if local and node.varying and not node.jobs & job and node not in found:
                found.add(node)
                stack += node.needs
        return [definition for definition in self.definitions[group] if definition in found]

    def _assign_jobs(self) -> None:
        for group in self.layout.groups:
            self._store(group, list(group.conditions()), FOR_GUARDS)
            self._store(group, [e.value for e in group.state.differential], FOR_RATES)
        # A definition that nothing reads must still fail on time, whatever is being recorded.
        for group, definitions in self.definitions.items():
            rates = [equation.value for equation in group.state.differential]
            used = {
                *self.inlined(group, rates, FOR_RATES),
                *self.inlined(group, group.conditions(), FOR_GUARDS),
            }
            for definition in definitions:
                unread = definition not in used and not definition.jobs & (FOR_RATES | FOR_GUARDS)
                if unread and can_fail(definition.source.value):
                    self._mark([definition], FOR_CHECKS)

    def _store(self, group: Group, roots: list[Expression], job: int) -> None:
        inlined = self.inlined(group, roots, job)
        roots = roots + [definition.source.value for definition in inlined]
        stack = [n for root in roots for n in self._needs(group, root) if n not in inlined]
        if job == FOR_RATES and any(n.varying for n in stack):
            self._coupled.add(group)
        stored = self._mark(stack, job)
        if job != FOR_RATES:
            return
        for node in stored:
            if isinstance(node, Definition):
                self._coupled.add(node.group)
                roots.append(node.source.value)
            else:
                self._exposed.add(node.slot)
        if any(map(hands_out, roots)):
            self._coupled.update(self.layout.groups)

    def _mark(self, stack: list[Node], job: int) -> list[Node]:
        """Have these, and all that they need, stored for a job. Returns those newly marked."""
        marked = []
        while stack:
            node = stack.pop()
            if node.varying and not node.jobs & job:
                node.jobs |= job
                stack += node.needs
                marked.append(node)
        return marked

    def strides(self, group: Group) -> bool:
        """Whether the group can take a whole step alone, neither seeing nor seen by other flows."""
        if group in self._coupled or self.integrated[group] & self._exposed:
            return False
        rates = [equation.value for equation in group.state.differential]
        rates += [d.source.value for d in self.inlined(group, rates, FOR_RATES)]
        return 0 < sum(1 for rate in rates for _ in typed.walk(rate)) <= STRIDE_NODES

    def _passes(self) -> list[Pass]:
        passes = []
        for group, definitions in self.definitions.items():
            levels: dict[int, list[Definition]] = {}
            for definition in definitions:
                if definition.chain:
                    passes.append(Pass(group, [definition]))
                else:
                    levels.setdefault(definition.level, []).append(definition)
            passes += [Pass(group, members) for members in levels.values()]

        def position(each: Pass) -> tuple[int, bool, bool]:
            # A chained quantifier starts again for each member that is not ready, so it goes last.
            first = each.definitions[0]
            return first.level, each.chained, has_loops(first.source.value)

        return sorted(passes, key=position)


def can_fail(expression: Expression) -> bool:
    """Whether it can fail or give NaN as time passes, overflow and a steady nil link aside."""
    for node in typed.walk(expression):
        match node:
            case typed.Builtin() if node.name not in ALWAYS_DEFINED:
                return True
            case typed.Arithmetic():
                pairs = zip(node.operators, node.operands[1:], strict=True)
                if any(sign == "/" and not isinstance(by, typed.Constant) for sign, by in pairs):
                    return True
            case typed.If() | typed.Logic():
                if any(isinstance(n, typed.Read) and n.link for n in typed.walk(node)):
                    return True
            case typed.Call() | typed.Index() | typed.Find() | typed.Quantifier() | typed.Former():
                return True
            case typed.Narrow() | typed.Reduce():
                return True
    return False


def has_loops(expression: Expression) -> bool:
    loops = (typed.Quantifier, typed.Former, typed.Reduce)
    return any(isinstance(node, loops) for node in typed.walk(expression))


def hands_out(expression: Expression) -> bool:
    """Whether Python is given a link, through which it could read any variable."""
    for node in typed.walk(expression):
        for kind in node.function.parameters if isinstance(node, typed.Call) else ():
            while kind.element:
                kind = kind.element
            if kind.kind == "link":
                return True
    return False


def _apart(node: Node, need: Node) -> bool:
    """Whether `need` must be finished for all components before `node` begins."""
    if not isinstance(node, Definition):
        return False
    return bool(need.chain) or (not isinstance(need, Definition) and bool(need.needs))


def _strong_components(roots: Iterable[Node]) -> Iterator[list[Node]]:
    """Tarjan's algorithm without recursion: each component after those it needs."""
    index: dict[Node, int] = {}
    low: dict[Node, int] = {}
    open_nodes: list[Node] = []
    for root in roots:
        path = [] if root in index else [(root, iter(root.needs))]
        while path:
            node, needs = path[-1]
            if node not in index:
                index[node] = low[node] = len(index)
                open_nodes.append(node)
            for need in needs:
                if need not in index:
                    path.append((need, iter(need.needs)))
                    break
                if need in low:
                    low[node] = min(low[node], low[need])
            else:
                path.pop()
                if path:
                    low[path[-1][0]] = min(low[path[-1][0]], low[node])
                if low[node] == index[node]:
                    members = [open_nodes.pop()]
                    while members[-1] is not node:
                        members.append(open_nodes.pop())
                    for member in members:
                        del low[member]
                    yield members
