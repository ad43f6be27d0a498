"""Warnings of what is legal but hardly ever meant, and shows only in the whole program.

`program` passes in a typed program without mistakes, and the warnings go to its `Report`.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator

from shift_nb.compiler import typed as t
from shift_nb.compiler.report import Report


def warn_of_traps(program: t.Program, report: Report) -> None:
    owners = [program.top, *program.types.values()]
    flowing = {
        e.variable for o in owners for s in o.states for e in (*s.differential, *s.algebraic)
    }
    changing = flowing | {variable for owner in owners for variable in _written(owner)}
    copies = _copies(program)
    for owner in program.types.values():
        for transition in owner.transitions:
            _warn_of_idle_variable(program, transition, changing, copies, report)
            _warn_of_endless_stay(transition, report)
            if copies[owner.name] > 1:
                _warn_of_shared_link(program, owner, transition, report)


def _nodes(action: t.Action) -> Iterator[t.Expression]:
    for value in (line.value for line in action.defines):
        yield from t.walk(value)
    for value in (line.value for line in action.assigns):
        yield from t.walk(value)


def _set_by(action: t.Action) -> Iterator[t.Variable]:
    yield from (assign.target.variable for assign in action.assigns if assign.target)
    for call in (node for node in _nodes(action) if isinstance(node, t.Call)):
        for argument, out in zip(call.arguments, call.function.outs, strict=True):
            if out and isinstance(argument, t.Read):
                yield argument.variable


def _written(owner: t.ComponentType) -> Iterator[t.Variable]:
    for transition in owner.transitions:
        yield from _set_by(transition.action)


def _copies(program: t.Program) -> Counter[str]:
    """How many components of each type the model creates: 0, 1, or more for several."""
    sites: list[tuple[str, str, bool]] = []  # the creator, the created, and whether it repeats
    for owner in (program.top, *program.types.values()):
        once = [node for equation in owner.initial for node in t.walk(equation.value)]
        once += [node for setup in owner.setups for node in _nodes(setup.action)]
        again = {n for node in once if isinstance(node, t.Former) for n in t.walk(node)}
        again.update(node for each in owner.transitions for node in _nodes(each.action))
        created = (node for node in {*once, *again} if isinstance(node, t.Create))
        sites += [(owner.name, node.type.name, node in again) for node in created]
    copies: Counter[str] = Counter()
    while True:
        more = Counter({program.top.name: 1})
        for creator, made, repeats in sites:
            more[made] = min(2, more[made] + copies[creator] * (2 if repeats else 1))
        if more == copies:
            return copies
        copies = more


def _warn_of_idle_variable(
    program: t.Program,
    transition: t.Transition,
    changing: set[t.Variable],
    copies: Counter[str],
    report: Report,
) -> None:
    def is_idle(read: t.Read) -> bool:
        # Python or a later cell may drive an input, or give a bare type a subtype with flows.
        if read.variable in changing or read.variable.role == "input":
            return False
        holder = program.types[read.link.type.name] if read.link else None
        return holder is None or bool(holder.transitions or copies[holder.name])

    for comparison in t.walk(transition.guard) if transition.guard else ():
        # '=' on a continuous value has a warning of its own.
        if not isinstance(comparison, t.Compare) or comparison.operator == "=":
            continue
        parts = list(t.walk(comparison))
        reads = [part for part in parts if isinstance(part, t.Read) and part.variable.continuous]
        if len(reads) > 1 and any(read.link for read in reads):
            continue  # it compares components, and which ones may change
        if reads and all(map(is_idle, reads)) and not any(_may_move(p, changing) for p in parts):
            name = reads[0].variable.name
            hint = f"Give it an equation, such as flow default {{ {name}' = 1 }}."
            if reads[0].variable.role == "global":
                hint = "No flow can define a global. Make it a variable of a type, or use time."
            report.warn(
                f"This guard waits on '{name}', but no flow or action ever changes it.",
                reads[0].place,
                f"{hint} If it is meant to be constant, declare it without 'continuous'.",
            )


def _may_move(node: t.Expression, changing: set[t.Variable]) -> bool:
    if isinstance(node, t.Read):
        return node.type == t.NUMBER and (
            node.variable in changing or node.variable.role == "input"
        )
    is_clock = isinstance(node, t.Builtin) and node.name in ("time", "elapsed")
    return is_clock or isinstance(node, t.Call)


def _warn_of_endless_stay(transition: t.Transition, report: Report) -> None:
    guard = transition.guard
    if not transition.stays or transition.labels or not isinstance(guard, t.Compare):
        return
    is_after = isinstance(guard.left, t.Builtin) and guard.left.name == "elapsed"
    if is_after and not any(isinstance(node, t.Read | t.Call) for node in t.walk(guard.right)):
        report.warn(
            "'stay' does not restart after(...), so once due this transition repeats for ever.",
            guard.place,
            "To act at intervals, name the state again in place of 'stay'.",
        )


def _warn_of_shared_link(
    program: t.Program, owner: t.ComponentType, transition: t.Transition, report: Report
) -> None:
    for label in transition.labels:
        link, event = label.through, label.event
        if link is None or link.role != "global" or label.mode != "link":
            continue
        listening = [each for each in owner.transitions if str(label) in map(str, each.labels)]
        if transition is not listening[0] or _is_broadcast(program, owner, listening, label):
            continue
        report.warn(
            f"Every {owner.name} listens to {event} through the global '{link.name}', so it "
            "happens only when all of them take it together.",
            label.place,
            f"For one at a time, give {owner.name} an event of its own, and let {link.type.name} "
            f"choose from a set of them: members:{event}(one:m). "
            f"For all together, say so there: members:{event}(all).",
        )


def _is_broadcast(
    program: t.Program, owner: t.ComponentType, listening: list[t.Transition], label: t.Label
) -> bool:
    """Whether the speaker says when, and the listeners have a transition in every state."""
    assert label.through is not None
    covered = {source for transition in listening for source in transition.sources}
    speaking = (
        transition
        for speaker in program.types.values()
        if speaker.is_a(label.through.type.name)
        for transition in speaker.transitions
        if label.event in map(str, transition.labels)
    )
    return len(covered) == len(owner.states) - 1 and all(each.guard for each in speaking)
