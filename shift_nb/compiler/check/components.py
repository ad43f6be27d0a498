"""Checks access to other components' variables, and create, components and narrow.

`calls` passes in a call node and gets a typed expression. `actions` uses `check_write` to warn of
assignments that go against a variable's role.
"""

from __future__ import annotations

from collections.abc import Callable

from shift_nb.compiler import typed as t
from shift_nb.compiler.predefined import ARITY
from shift_nb.compiler.report import AbandonError, each, listing
from shift_nb.compiler.scope import Scope, describe_value, excerpt
from shift_nb.compiler.valuetypes import NIL, join, propagate_type
from shift_nb.errors import Place
from shift_nb.syntax.python_habits import FUNCTION_HINTS, REMOVALS
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node, Syntax

_SET_BY_BOTH = (
    "If both do, as in a collision, keep it an output and share an event: one takes {other:hit}, "
    "the other {hit}, and each sets its own."
)


def member(scope: Scope, variable: t.Variable, link: t.Expression, place: Place) -> t.Read:
    own = isinstance(link, t.Self)
    if variable.role == "state" and not own and not scope.sees_private:
        raise scope.report.fail(
            f"'{variable.name}' is a state variable of {link.type.name}, "
            "so other components cannot see it.",
            place,
            f"Declare it under 'output' in {link.type.name} to let others read it, "
            "or under 'input' to let them set it.",
        )
    scope.environment.require_known(variable.type)
    return t.Read(variable.type, place, variable, None if own else link)


def no_member(scope: Scope, name: Token, link: t.Expression) -> AbandonError:
    word, holder, environment = name.value, link.type.name, scope.environment
    if link.type.kind != "link" or link.type == NIL:
        message = f"{word}(...) needs a link to a component, but {describe_value(link)}."
        return scope.report.fail(message, link.place)
    members = environment.members[holder]
    message = f"{holder} has no variable called '{word}'."
    if subtype := _subtype_with(scope, holder, word):
        hint = f"Its subtype {subtype} has. Write {word}(narrow({subtype}, {excerpt(link.place)}))."
    elif word == "state":
        hint = f"To test its state, write: {excerpt(link.place)} is name"
    elif word in (*REMOVALS, "remove"):
        message, hint = f"There is no function called '{word}'.", FUNCTION_HINTS["delete"]
    elif word in ARITY:
        hint = f"The built-in function {word} does not take a link."
    else:
        public = [name for name, variable in members.items() if variable.role != "state"]
        known = [*members, *environment.signatures]
        hint = scope.report.suggest(word, known, listing("Its inputs and outputs are", public))
    return scope.report.missing(f"{holder}.{word}", message, name.place, hint)


def _subtype_with(scope: Scope, parent: str, variable: str) -> str | None:
    environment = scope.environment
    subtypes = (
        subtype.name
        for subtype in environment.types.values()
        if subtype.is_a(parent) and variable in environment.members[subtype.name]
    )
    return next(subtypes, None)


def check_write(scope: Scope, target: t.Read) -> None:
    name, role = target.variable.name, target.variable.role
    if role == "input" and target.link is None:
        scope.report.warn(
            f"'{name}' is this component's own input, which others are meant to set.",
            target.place,
            f"If only the component sets it, declare it under 'output' or 'state'. {_SET_BY_BOTH}",
        )
    elif role == "output" and target.link is not None:
        scope.report.warn(
            f"'{name}' is an output of another component, which is meant to set it itself.",
            target.place,
            f"If only others set it, declare it under 'input' in {target.link.type.name}. "
            + _SET_BY_BOTH,
        )


def _component_type(scope: Scope, node: Node, form: str, arguments: int | None) -> str:
    """The type named first in a special form, which looks like `form`."""
    head, *given = node.parts
    environment = scope.environment
    if not given or given[0].kind != "NAME" or arguments not in (None, len(given)):
        raise scope.report.fail(f"{head.value} is written {form}.", node.place)
    name: str = given[0].value
    if name in environment.externals:
        message = f"{name} is an external type, which has no components."
        hint = f"A component type has a body: type {name} {{ ... }}"
        raise scope.report.fail(message, given[0].place, hint)
    if name not in environment.types:
        hint = scope.report.suggest(name, environment.types)
        raise scope.report.missing(name, f"There is no type called '{name}'.", given[0].place, hint)
    return name


def _create(scope: Scope, node: Node) -> t.Expression:
    hint = "Create the component in a transition's action or a setup, and keep a link to it."
    scope.check_effect_allowed("'create'", node.place, hint)
    try:
        made = _component_type(scope, node, "create(Type, x := 1, ...)", None)
    except AbandonError:
        each(scope.check, [part.parts[1] for part in node.parts[2:] if part.kind == "setting"])
        raise
    members = scope.environment.members[made]
    values: dict[t.Variable, t.Expression] = {}

    def give(argument: Syntax) -> None:
        if not isinstance(argument, Node) or argument.kind != "setting":
            equals = isinstance(argument, Node) and argument.kind == "comparison"
            hint = "Write ':=' in place of '='." if equals else f"Write create({made}, x := 1)."
            message = "Each argument of create names a variable and gives it a value with ':='."
            raise scope.report.fail(message, argument.place, hint)
        name, value = argument.parts
        variable = members.get(name.value)
        if variable is None:
            hint = scope.report.suggest(name.value, members, listing("It has", members))
            if subtype := _subtype_with(scope, made, name.value):
                hint = f"Its subtype {subtype} has. Write create({subtype}, ...)."
            message = f"{made} has no variable called '{name.value}'."
            raise scope.report.missing(f"{made}.{name.value}", message, name.place, hint)
        if variable in values:
            raise scope.report.fail(f"'{name.value}' is given a value twice.", name.place)
        values[variable] = scope.expect(value, variable.type, f"'{name.value}' holds")

    each(give, node.parts[2:])
    return t.Create(t.ValueType("link", made), node.place, tuple(values), tuple(values.values()))


def _components(scope: Scope, node: Node) -> t.Expression:
    name = _component_type(scope, node, "components(Type)", 1)
    return t.Components(t.ValueType("set", element=t.ValueType("link", name)), node.place, name)


def _narrow(scope: Scope, node: Node) -> t.Expression:
    wanted = t.ValueType("link", _component_type(scope, node, "narrow(Type, link)", 2))
    link = scope.check(node.parts[2])
    if join(link.type, wanted, scope.environment.types) not in (wanted, link.type):
        scope.convert(link, wanted, "narrow needs a link that could be")
    propagate_type(link, wanted)
    return t.Narrow(wanted, node.place, link)


FORMS: dict[str, Callable[[Scope, Node], t.Expression]] = {
    "create": _create,
    "components": _components,
    "narrow": _narrow,
}
