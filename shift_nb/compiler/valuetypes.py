"""Operations on value types: subtyping, joins, defaults and descriptions.

The type checker passes in `ValueType`s and gets a type, a verdict or the words for a message.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping

from shift_nb.compiler import typed as t
from shift_nb.compiler.typed import ValueType
from shift_nb.errors import Place

NIL = ValueType("link")
COLLECTIONS = ("set", "array")
_NILABLE = ("link", "external", "symbol")
_PLAIN = {"number": "a number", "logical": "true or false", "symbol": "a symbol"}

Types = Mapping[str, t.ComponentType]


def describe(value_type: ValueType) -> str:
    if value_type == NIL:
        return "nil"
    if value_type.kind == "link":
        return f"a link to {value_type.name}"
    if value_type.kind == "external":
        return f"a value of type {value_type.name}"
    if value_type.kind in COLLECTIONS:
        whole = str(value_type) if value_type.element else value_type.kind
        return f"{'a' if value_type.kind == 'set' else 'an'} {whole}"
    return _PLAIN[value_type.kind]


def nested_types(value_type: ValueType | None) -> Iterator[ValueType]:
    """The type, its element, that element's element, and so on."""
    while value_type is not None:
        yield value_type
        value_type = value_type.element


def is_unresolved(value_type: ValueType) -> bool:
    """Whether the context has yet to say what kind of nil or of empty collection this is."""
    while value_type.element is not None:
        value_type = value_type.element
    return value_type.kind in COLLECTIONS or (value_type.kind == "link" and not value_type.name)


def join(a: ValueType, b: ValueType, types: Types) -> ValueType | None:
    """The narrowest type that holds values of both, if there is one."""
    if a is b or a == b:
        return a
    if NIL in (a, b):
        other = b if a == NIL else a
        return other if other.kind in _NILABLE else None
    if a.kind != b.kind:
        return None
    if a.kind == "link":
        ancestor = types.get(a.name)
        while ancestor is not None and not (b.name in types and types[b.name].is_a(ancestor.name)):
            ancestor = ancestor.parent
        return ValueType("link", ancestor.name) if ancestor else None
    if a.kind in COLLECTIONS:
        if a.element is None or b.element is None:
            return a if a.element else b
        element = join(a.element, b.element, types)
        return element and ValueType(a.kind, element=element)
    return None


def is_assignable(given: ValueType, wanted: ValueType, types: Types) -> bool:
    return given is wanted or join(given, wanted, types) == wanted


def propagate_type(expression: t.Expression, wanted: ValueType) -> None:
    """Gives each nil, {} and [] inside the expression the type that its context wants."""
    if not is_unresolved(expression.type):
        if isinstance(expression, t.Collection) and wanted.element and not is_unresolved(wanted):
            expression.type = wanted
        return
    expression.type = wanted
    same: tuple[t.Expression | None, ...] = ()
    members: tuple[t.Expression, ...] = ()
    match expression:
        case t.Collection():
            members = expression.items
        case t.Former():
            members = (expression.element,)
        case t.If():
            same = (*expression.values, expression.otherwise)
        case t.Arithmetic():
            same = expression.operands
        case t.Index():
            propagate_type(expression.array, ValueType("array", element=wanted))
        case t.Find():
            same = (expression.default,)
            propagate_type(expression.former, ValueType("set", element=wanted))
    for part in filter(None, same):
        propagate_type(part, wanted)
    if wanted.element:
        for part in members:
            propagate_type(part, wanted.element)


def default(value_type: ValueType, place: Place) -> t.Expression:
    if value_type.kind in COLLECTIONS:
        return t.Collection(value_type, place, ())
    return t.Constant(value_type, place, {"number": 0.0, "logical": False}.get(value_type.kind))


def conversion_hint(given: ValueType, wanted: ValueType, text: str, types: Types) -> str:
    """How to turn `text`, which is of the wrong type, into what is wanted."""
    if given.kind == wanted.kind == "link" and is_assignable(wanted, given, types):
        return f"If it holds a {wanted.name}, write narrow({wanted.name}, {text})."
    if wanted.element and is_assignable(given, wanted.element, types):
        return f"Write {{{text}}}." if wanted.kind == "set" else f"Write [{text}]."
    if {given.kind, wanted.kind} == set(COLLECTIONS):
        return "A set is written in braces, {a, b}, and an array in square brackets, [a, b]."
    if wanted == t.LOGICAL and given == t.NUMBER:
        return f"Use a comparison, such as {text} > 0, or the words true and false."
    if wanted == t.LOGICAL and given.kind in _NILABLE:
        return f"Compare it, as in {text} /= nil."
    if wanted == t.LOGICAL and given.kind in COLLECTIONS:
        return f"Test its size, as in size({text}) > 0."
    if wanted == t.NUMBER and given == t.LOGICAL:
        return f"Write: if {text} then 1 else 0"
    if wanted == t.NUMBER and given.kind in COLLECTIONS:
        return f"The number of its members is size({text})."
    if wanted == t.NUMBER and given.kind == "link" and given.name:
        return f"To read its variable x, write x({text})."
    return ""
