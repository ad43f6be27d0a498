"""Checks transitions with their event labels, and setups with their connections.

`program` passes in their syntax and gets a typed `Transition` or `Setup`.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from shift_nb.compiler import typed as t
from shift_nb.compiler.check.actions import check_action
from shift_nb.compiler.check.components import no_member
from shift_nb.compiler.check.declarations import UNKNOWN
from shift_nb.compiler.check.flows import condition
from shift_nb.compiler.report import AbandonError, each, listing
from shift_nb.compiler.scope import Scope
from shift_nb.compiler.valuetypes import describe
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node, leaves


def check_transition(scope: Scope, node: Node) -> list[t.Transition]:
    """The transition, or for `-> stay` one for each of its sources."""
    assert scope.owner is not None
    origin, destination, written, test, *blocks = node.parts
    blocks = [block for block in blocks if block]
    states = scope.environment.states[scope.owner.name]
    stays = destination.value == "stay" and "stay" not in states
    ends = []
    for end in (origin, destination):
        with suppress(AbandonError):
            if end is origin:
                ends.append(_sources(scope, end))
            else:
                ends.append(() if stays else (_state(scope, end),))
    labels: dict[str, t.Label] = {}
    chosen: dict[str, t.Local] = {}
    for item in written.parts if written else ():
        with suppress(AbandonError):
            label = _label(scope, item, chosen)
            # Two `one` labels on a set are two choices; any other label counts once.
            labels[str(label) + (str(len(labels)) if label.mode == "one" else "")] = label
    binders: list[tuple[t.Local, bool]] = []
    guard = None
    if test:
        hint = "The member that (one:{0}) chooses is visible in the actions, not in the guard."
        hints = {name: hint.format(name) for name in chosen}
        guard = condition(replace(scope, binders=binders, hints=hints), test, "a guard")
    bound = _bound_variables(scope, binders, blocks)
    if isinstance(guard, t.Constant) and guard.value is None:
        # The guard has a mistake, so the names that it would bind may not have been reached.
        names = {token.value for token in leaves(test) if token.kind == "NAME"}
        bound = {n: t.Local(n, UNKNOWN) for n in names if scope.find(n) is None} | bound
    action, _ = check_action(replace(scope, locals=bound | chosen), blocks)
    if len(ends) < 2:
        raise AbandonError
    read = _locals_read(action) if bound else set()
    witnesses = tuple(local for local in bound.values() if local in read)
    sources, targets = ends
    rest = tuple(labels.values()), guard, witnesses, action, node.place
    if stays:
        return [t.Transition((source,), source, *rest, stays=True) for source in sources]
    return [t.Transition(sources, targets[0], *rest)]


def _bound_variables(
    scope: Scope, binders: Sequence[tuple[t.Local, bool]], blocks: Sequence[Node]
) -> dict[str, t.Local]:
    """The guard's bound variables that the actions can see."""
    # One under a `not` has no value when the guard holds, so it hides nothing.
    bound = {b.name: b for b, negated in binders if negated and scope.find(b.name) is None}
    seen = set()
    for local in (local for local, negated in binders if not negated):
        if local.name in seen:
            uses = (word for block in blocks for word in _free_uses(block, local.name))
            if use := next(uses, None):
                message = f"The guard binds '{local.name}' twice, so this could mean either."
                scope.report.fail(message, use.place, "Give the two different names.")
        seen.add(local.name)
        bound[local.name] = local
    return bound


def _free_uses(block: Node, name: str) -> list[Token]:
    """The uses of a name as a value, outside any former or quantifier that binds it again."""
    uses = []
    stack: list[Any] = [block]
    while stack:
        node = stack.pop()
        if isinstance(node, Token) and node.value == name:
            uses.append(node)
        elif isinstance(node, Node):
            binds = [node.parts[1]] if node.kind == "quantified" else []
            if node.kind.endswith("_former"):
                binds = [binding.parts[0] for binding in node.parts[1].parts]
            if all(word.value != name for word in binds):
                stack += node.parts[node.kind in ("call", "setting") :]
    return uses


def _locals_read(action: t.Action) -> set[t.Local]:
    roots = [define.value for define in action.defines]
    for assign in action.assigns:
        roots += filter(None, (assign.target, *assign.indexes, assign.value))
    return {n.local for root in roots for n in t.walk(root) if isinstance(n, t.LocalRead)}


def _state(scope: Scope, name: Token) -> str:
    assert scope.owner is not None
    states = [state.name for state in scope.owner.states]
    if name.value not in states:
        add = f"Add it to the 'discrete' clause. {listing('The states are', states)}"
        hint = scope.report.suggest(name.value, states, add)
        if name.value == "stay":
            hint = "'stay' belongs after the arrow: all -> stay"
        message = f"{scope.owner.name} has no state called '{name.value}'."
        raise scope.report.fail(message, name.place, hint)
    return name.value


def _sources(scope: Scope, node: Node) -> tuple[str, ...]:
    assert scope.owner is not None
    names = node.parts if node.kind == "sources" else node.parts[0].parts if node.parts[0] else []
    listed = each(lambda name: _state(scope, name), names)
    if node.kind == "all_sources":
        return tuple(state.name for state in scope.owner.states[:-1] if state.name not in listed)
    if "exit" in listed:
        hint = "A component that has exited is gone. To pause one, use a state marked 'stop'."
        raise scope.report.fail(
            "No transition leaves exit.", names[listed.index("exit")].place, hint
        )
    return tuple(dict.fromkeys(listed))


def _label(scope: Scope, node: Node, chosen: dict[str, t.Local]) -> t.Label:
    """Adds the name of a `one:p` to `chosen`, even when the label has a mistake."""
    report, environment = scope.report, scope.environment
    holder, event, mode = node.parts if node.kind == "label" else (None, node.parts[0], None)
    how, name = mode.parts if mode else (None, None)
    local = None
    if name:
        if name.value in chosen:
            raise report.fail(f"'{name.value}' names two chosen members.", name.place)
        local = chosen[name.value] = t.Local(name.value, UNKNOWN)
    if holder is None or (holder.value == "self" and mode is None):
        return _own_label(scope, event, node)
    through = _label_variable(scope, holder)
    link = through.type.element if through.type.kind == "set" else through.type
    assert link is not None
    if local:
        local.type = link
    kind: Any = how.value if how else "link"
    plain = f"{holder.value}:{event.value}"
    if through.type.kind == "link" and mode:
        message = f"'{holder.value}' is a single link, so there is nothing to choose from."
        raise report.fail(message, mode.place, f"Write just {plain}.")
    if through.type.kind == "set" and (kind not in ("one", "all") or (kind == "all" and name)):
        message = f"'{holder.value}' is a set, so the label must say which members take part."
        hint = f"Write {plain}(all), {plain}(one), or {plain}(one:p) to call the chosen one p."
        raise report.fail(message, (mode or node).place, hint)
    if link.name in environment.types and event.value not in environment.types[link.name].events:
        events = environment.types[link.name].events
        hint = report.suggest(event.value, events, f"Add 'export {event.value};' to {link.name}.")
        message = f"{link.name} exports no event called '{event.value}'."
        report.missing(f"{link.name}:{event.value}", message, event.place, hint)
    return t.Label(event.value, through, kind, local, node.place)


def _own_label(scope: Scope, event: Token, node: Node) -> t.Label:
    report, owner, name = scope.report, scope.owner, event.value
    if owner is None:
        hint = f"Say whose event it is: link:{name}"
        raise report.fail("A top-level setup has no events of its own.", event.place, hint)
    if name not in owner.events and owner.name not in scope.environment.incomplete_types:
        hint = report.suggest(name, owner.events, f"Add 'export {name};' to {owner.name}.")
        message = f"{owner.name} does not export '{name}', so nothing can synchronise with it."
        report.warn(message, event.place, hint)
    return t.Label(name, None, "own", None, node.place)


def _label_variable(scope: Scope, holder: Token) -> t.Variable:
    name, place, report = holder.value, holder.place, scope.report
    if name == "self":
        raise report.fail("'self' is a single component, so it takes no (one) or (all).", place)
    through = scope.find(name)
    if not isinstance(through, t.Variable):
        hint = report.suggest(name, scope.visible(), "An event is reached through a link or a set.")
        raise report.missing(name, f"There is no variable called '{name}'.", place, hint)
    link = through.type.element if through.type.kind == "set" else through.type
    if link is None or link.kind != "link" or not link.name:
        message = (
            "An event is reached through a link or a set of links, "
            f"but '{name}' is {describe(through.type)}."
        )
        raise report.fail(message, place)
    for state in scope.owner.states if scope.owner else ():
        if any(equation.variable is through for equation in state.algebraic):
            raise report.fail(
                f"'{name}' is defined by an algebraic equation, so no event can go through it.",
                place,
                f"Take out its equation in the state {state.name}, and set it with ':=' instead.",
            )
    return through


def check_setup(scope: Scope, node: Node, holder: t.ComponentType) -> t.Setup:
    """A setup of `holder`, which gains a hidden variable for each name that must be kept."""
    lines = [line for block in node.parts if block.kind == "connect" for line in block.parts]
    lasting = [line.parts[2] if line.kind == "connection" else line for line in lines]
    kept = {token.value for syntax in lasting for token in leaves(syntax)}
    action, inner = check_action(scope, node.parts, kept)
    for define in action.defines:
        if isinstance(define.target, t.Variable):
            while any(other.name == define.target.name for other in holder.variables):
                define.target.name += "_"
            holder.variables.append(define.target)
    connections, event_connections = [], []
    for line in lines:
        with suppress(AbandonError):
            if line.kind == "connection":
                connections.append(_connection(replace(inner, pure_context="a connection"), line))
            else:
                labels = each(lambda label: _label(inner, label, {}), line.parts)
                event_connections.append(t.EventConnection(tuple(labels), line.place))
    return t.Setup(action, tuple(connections), tuple(event_connections))


def _connection(scope: Scope, node: Node) -> t.Connection:
    name, written, right = node.parts
    try:
        if written is None and scope.owner is None:
            message = "A connection leads to an input of a component."
            raise scope.report.fail(message, name.place, f"Write: {name.value}(link) <- ...")
        link = scope.check(written or name._replace(value="self"))
        members = scope.environment.members.get(link.type.name, {})
        variable = members.get(name.value)
        if variable is None:
            raise no_member(scope, name, link)
        if variable.role != "input":
            raise scope.report.fail(
                f"'{name.value}' is not an input of {link.type.name}, so it cannot be connected.",
                name.place,
                "The arrow points at the input: input(a) <- output(b)",
            )
    except AbandonError:
        scope.check(right)
        raise
    value = scope.value(right, variable.type, f"'{name.value}' holds")
    return t.Connection(variable, link, value, node.place)
