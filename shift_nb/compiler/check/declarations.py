"""Enters types, variables, events and function signatures in the symbol tables.

`program` passes in the declarations' syntax, to fill the `Environment` before bodies are checked.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from graphlib import CycleError, TopologicalSorter

from shift_nb import limits
from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import fold
from shift_nb.compiler.predefined import TYPES
from shift_nb.compiler.report import AbandonError
from shift_nb.compiler.scope import Environment, Scope, Signature
from shift_nb.compiler.valuetypes import default
from shift_nb.errors import Place
from shift_nb.syntax.definitions import declarations
from shift_nb.syntax.keywords import CLAUSE_WORDS
from shift_nb.syntax.python_habits import TYPE_HINTS
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node

# The error type: uses of a variable of this type cause no further errors.
UNKNOWN = t.ValueType("link", "?")
_LONGEST_LITERAL = 64
_NAME_HINTS = {
    **dict.fromkeys(("int", "integer", "float", "double", "real"), "Numbers have the type number."),
    **dict.fromkeys(("str", "string"), "SHIFT has no strings. Use the type symbol."),
    "dict": "SHIFT has no dicts. Use an array, or a set of components that hold key and value.",
    "states": "The modes are listed as: discrete on, off;",
    **TYPE_HINTS,
}


def clauses(node: Node, kind: str) -> Iterator[Node]:
    return (clause for clause in node.parts[2:] if clause.kind == kind)


def items(node: Node, kind: str) -> list[Node]:
    """The items of all the type's clauses of one kind."""
    return [item for clause in clauses(node, kind) for item in clause.parts]


def value_type(environment: Environment, node: Node | None, name: Token) -> t.ValueType:
    """The type written before `name`."""
    report = environment.report
    if node is None:
        hint = f"Write its type before it, as in: number {name.value}"
        if name.value in TYPES or name.value in environment.types:
            report.fail(f"The type {name.value} needs a name after it.", name.place)
        elif name.value == "continuous":
            report.fail("'continuous' needs the word 'number' and a name after it.", name.place)
        else:
            report.fail(f"'{name.value}' has no type.", name.place, hint)
        return UNKNOWN
    kinds: list[t.Kind] = []
    while node.kind in ("set_type", "array_type"):
        kinds.append("set" if node.kind == "set_type" else "array")
        node = node.parts[0]
        assert node is not None
    if len(kinds) > limits.TYPE_DEPTH:
        report.fail(f"Sets and arrays are nested more than {limits.TYPE_DEPTH} deep.", name.place)
        return UNKNOWN
    word = node.parts[0].value
    result = TYPES.get(word) or t.ValueType(
        "external" if word in environment.externals else "link", word
    )
    if node.kind == "continuous_type" and word != "number":
        report.fail("Only a number can be continuous.", node.place, "Write: continuous number")
    elif result.kind == "link" and word not in environment.types:
        known = [*TYPES, *environment.types, *environment.externals, *CLAUSE_WORDS]
        hint = _NAME_HINTS.get(word) or report.suggest(word, known)
        report.missing(word, f"There is no type called '{word}'.", node.place, hint)
    for kind in reversed(kinds):
        result = t.ValueType(kind, element=result)
    return result


def variable(environment: Environment, item: Node, role: t.Role) -> t.Variable:
    written, name, _ = item.parts
    continuous = written is not None and written.kind == "continuous_type"
    declared = value_type(environment, written, name)
    return t.Variable(name.value, declared, role, continuous, name.place)


def initial_value(scope: Scope, item: Node, wanted: t.ValueType) -> t.Expression | None:
    """What a declaration gives its variable, if that is not the plain default."""
    written, name, initial = item.parts
    if initial is None:
        with suppress(AbandonError):
            return _sized_array_value(scope, written, wanted, name.place)
        return None
    sign, value = initial.parts
    if sign.value == "=":
        hint = f"Write: {name.value} := ..."
        scope.report.fail("An initial value is given with ':=', not '='.", sign.place, hint)
    return scope.value(value, wanted, f"'{name.value}' holds")


def _sized_array_value(
    scope: Scope, written: Node | None, array: t.ValueType, place: Place, copies: float = 1
) -> t.Expression | None:
    """The value of an `array(T, n)`: n defaults. The arrays round it hold `copies` of it."""
    if not written or written.kind != "array_type" or not written.parts[1] or not array.element:
        return None
    length = scope.expect(written.parts[1], t.NUMBER, "The length of an array must be")
    count = fold(length)
    if count is not None and not (count.is_integer() and 0 <= count <= limits.RANGE_LENGTH):
        message = f"The length of an array is a whole number from 0 to {limits.RANGE_LENGTH:,}."
        raise scope.report.fail(message, length.place)
    copies *= 1 if count is None else count
    if copies > limits.RANGE_LENGTH:
        message = f"These arrays hold more than the limit of {limits.RANGE_LENGTH:,} items in all."
        raise scope.report.fail(message, length.place)
    item = _sized_array_value(scope, written.parts[0], array.element, place, copies)
    item = item or default(array.element, place)
    if count is not None and count <= _LONGEST_LITERAL and isinstance(item, t.Constant):
        return t.Collection(array, written.place, (item,) * int(count))
    one = t.Constant(t.NUMBER, place, 1.0)
    positions = t.Range(t.ValueType("array", element=t.NUMBER), place, one, length, one, False)
    return t.Former(array, written.place, item, (t.Local("i", t.NUMBER),), (positions,), None)


def declare_function(environment: Environment, node: Node) -> None:
    name, signature, result, body = node.parts
    names: list[str] = []
    parameters, outs = [], []
    for parameter in declarations(signature.parts):
        written, out, word = parameter.parts
        if word.value in names:
            environment.report.fail(f"There are two parameters called '{word.value}'.", word.place)
        if out and body:
            message = "A function written in SHIFT cannot have an 'out' parameter."
            environment.report.fail(message, out.place)
        names.append(word.value)
        parameters.append(value_type(environment, written, word))
        outs.append(out is not None)
    gives = value_type(environment, result, name)
    function = t.Function(name.value, tuple(parameters), tuple(outs), gives, name.place)
    environment.signatures[name.value] = Signature(function, tuple(names), body)


def declare_types(environment: Environment, nodes: Sequence[Node]) -> list[Node]:
    """Enters the types and their ancestry. Gives the component types' nodes, parents first."""
    report, types = environment.report, environment.types
    bodies: dict[str, Node] = {}
    for node in nodes:
        name = node.parts[0]
        if name.value in TYPES:
            report.fail(f"'{name.value}' is a built-in type. Choose another name.", name.place)
        elif node.kind == "external":
            environment.externals.add(name.value)
        else:
            bodies[name.value] = node
            types[name.value] = t.ComponentType(name.value, None, node.place)
    parents: dict[str, list[str]] = {name: [] for name in bodies}
    for name, node in bodies.items():
        parent = node.parts[1]
        if parent is None:
            continue
        if parent.value in bodies:
            parents[name].append(parent.value)
            continue
        environment.incomplete_types.add(name)
        if parent.value in TYPES or parent.value in environment.externals:
            report.fail(f"{parent.value} is no component type, so has no subtypes.", parent.place)
        else:
            message = f"There is no type called '{parent.value}'."
            report.missing(parent.value, message, parent.place, report.suggest(parent.value, types))
    while True:
        try:
            order = list(TopologicalSorter(parents).static_order())
            break
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"A type cannot descend from itself: {' : '.join(cycle)}."
            report.fail(message, bodies[cycle[0]].parts[1].place)
            parents[cycle[0]] = []
            environment.incomplete_types.add(cycle[0])
    for name in order:
        for parent in parents[name]:
            types[name].parent = types[parent]
            if parent in environment.incomplete_types:
                environment.incomplete_types.add(name)
    return [bodies[name] for name in order]


def declare_members(environment: Environment, node: Node) -> list[tuple[t.Variable, Node]]:
    """Enters a type's variables and events. Gives each variable that it declares itself."""
    report, owner = environment.report, environment.types[node.parts[0].value]
    members = environment.members[owner.name] = {}
    if owner.parent:
        members.update((v.name, v) for v in owner.parent.variables if v.role != "state")
        owner.events.update(owner.parent.events)
    declared: dict[str, tuple[t.Variable, Node]] = {}
    for clause in clauses(node, "variables"):
        role, *groups = clause.parts
        for item in declarations(groups):
            new = variable(environment, item, role.value)
            old = members.setdefault(new.name, new)
            if new.name in declared:
                hint = f"The first is on line {declared[new.name][1].place.line}."
                report.fail(f"{owner.name} has two variables called '{new.name}'.", new.place, hint)
                continue
            if (old.role, old.type) != (new.role, new.type) and UNKNOWN not in (old.type, new.type):
                report.fail(
                    f"{owner.name} inherits '{new.name}' as '{old.role} {old.type}', "
                    "and can declare it again only in that way.",
                    new.place,
                    "Declare it as the parent does, or choose another name.",
                )
                continue
            old.continuous |= new.continuous
            declared[new.name] = old, item
    owner.variables = list(members.values())
    states = [state.parts[0].value for state in items(node, "discrete")]
    environment.states[owner.name] = list(dict.fromkeys([*(states or ["default"]), "exit"]))
    for group in items(node, "export"):
        is_unresolved = False
        for event in group.parts:
            openness, name = event.parts
            is_unresolved = openness.value == "open" if openness else is_unresolved
            owner.events[name.value] = is_unresolved
    return list(declared.values())
