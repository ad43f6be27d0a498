"""Checks `name(...)`, which calls a function or reads a variable of another component.

`Scope.check` passes in a call node and gets a typed expression. Functions written in SHIFT are
inlined here.
"""

from __future__ import annotations

from dataclasses import replace

from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import varies
from shift_nb.compiler.check.components import FORMS, check_write, member, no_member
from shift_nb.compiler.check.derived import DERIVED, aggregate
from shift_nb.compiler.check.formers import RANDOM_HINT, domain, element_of
from shift_nb.compiler.predefined import ADDED, ARITY, FUNCTIONS, SYNONYMS
from shift_nb.compiler.report import AbandonError, each
from shift_nb.compiler.scope import Scope, Signature, describe_value, excerpt
from shift_nb.compiler.valuetypes import COLLECTIONS, default
from shift_nb.errors import Place
from shift_nb.syntax.python_habits import FUNCTION_HINTS, VARIABLE_HINTS
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node, Syntax

_SECOND_ARGUMENT = {
    "round": "For two decimals, write round(100 * x) / 100.",
    "log": "For the base b, write log(x) / log(b).",
    "random": "For a number between a and b, write uniform(a, b).",
}
_FOLDS = {
    **{"+": "sum", "-": "sum", "*": "product", "/": "product"},
    **{"and": "conjunction", "or": "disjunction", "xor": "exclusion"},
}
_IDENTITIES = {"+": 0.0, "*": 1.0, "and": True, "or": False, "xor": False}


def call(scope: Scope, node: Node) -> t.Expression:
    head, *given = node.parts
    name, environment = head.value, scope.environment
    signature = environment.signatures.get(name)
    form = None if signature else _reduce if name == "reduce" else FORMS.get(name)
    if form and not _may_be_link(scope, given):
        return form(scope, node)
    if not signature and name in ("min", "max") and len(given) > 1:
        given = _flatten_arguments(name, given)
    if name in environment.types and any(part.kind == "setting" for part in given):
        raise _no_function(scope, head, [])
    if signature or name in ARITY or name in environment.types:
        _refuse_keywords(scope, head, given)
    arguments = each(scope.check, given)
    if len(arguments) == 1 and arguments[0].type.kind == "link":
        variable = environment.members.get(arguments[0].type.name, {}).get(name)
        if variable and not (signature and variable.role == "state"):
            return member(scope, variable, arguments[0], node.place)
        if not signature and not form and name != "copy":
            raise no_member(scope, head, arguments[0])
    if signature:
        return _declared(scope, signature, arguments, node.place)
    if form:
        return form(scope, node)
    if name in ARITY:
        return _builtin(scope, name, arguments, node.place)
    raise _no_function(scope, head, arguments)


def _refuse_keywords(scope: Scope, head: Token, given: list[Syntax]) -> None:
    """Python's `f(name=value)` reads as a comparison with a variable that does not exist."""
    environment, name = scope.environment, head.value
    signature = environment.signatures.get(name)
    keywords = signature.names if signature else ("key", *ADDED.get(name, ()))
    for part in given:
        if not isinstance(part, Node) or part.kind != "comparison" or part.parts[1].kind != "=":
            continue
        word = part.parts[0].value if part.parts[0].kind == "NAME" else ""
        if not signature and word in environment.members.get(name, ()):
            raise _no_function(scope, head, [])
        if word in keywords and not scope.find(word):
            hint = VARIABLE_HINTS["key"] if word == "key" else "Give them in order, without names."
            raise scope.report.missing(word, f"{name} takes no named arguments.", part.place, hint)


def _flatten_arguments(name: str, given: list[Syntax]) -> list[Syntax]:
    """The arguments of max(max(a, b), c) as those of one call, so that nesting adds no depth."""
    flat, pending = [], given[::-1]
    while pending:
        part = pending.pop()
        inside = part.parts if isinstance(part, Node) and part.kind == "call" else []
        if len(inside) > 2 and inside[0].value == name:
            pending += inside[:0:-1]
        else:
            flat.append(part)
    return flat


def _may_be_link(scope: Scope, given: list[Syntax]) -> bool:
    """Whether `components(c)`, say, may be reading a variable of that name from a link."""
    if len(given) != 1 or isinstance(given[0], Node):
        return len(given) == 1 and given[0].kind != "setting"
    word = given[0].value
    return word not in scope.environment.types and (word == "self" or bool(scope.find(word)))


def setting(scope: Scope, node: Node) -> t.Expression:
    hint = "Give the arguments of a function in order, without names."
    raise scope.report.fail("Only create takes arguments with ':='.", node.place, hint)


def _no_function(scope: Scope, head: Token, arguments: list[t.Expression]) -> AbandonError:
    name, environment = head.value, scope.environment
    found = scope.find(name)
    only = arguments[0] if len(arguments) == 1 else None
    if found and found.type.kind == "array":
        hint = f"To index the array, write {name}[...]."
    elif only and name in environment.members.get((only.type.element or only.type).name, ()):
        hint = f"For the {name} of each member, write [{name}(c) : c in {excerpt(only.place)}]."
    elif found:
        hint = f"{name} is a variable. To multiply, write {name} * (...)."
    elif name in environment.types:
        hint = f"To make a component, write create({name}, x := 1, ...)."
    else:
        declare = f"Declare a Python function with: function {name}(number x) -> number;"
        known = [*environment.signatures, *FUNCTIONS]
        hint = FUNCTION_HINTS.get(name) or scope.report.suggest(name, known, declare)
    return scope.report.missing(name, f"There is no function called '{name}'.", head.place, hint)


def _check_arity(
    scope: Scope, name: str, wanted: int, given: int, place: Place, hint: str = ""
) -> None:
    if wanted != given:
        raise scope.report.fail(_wrong_arity(name, wanted, given), place, hint)


def _wrong_arity(name: str, wanted: int | None, given: int) -> str:
    return f"{name} takes {wanted} argument{'s' * (wanted != 1)}, not {given}."


def _builtin(scope: Scope, name: str, arguments: list[t.Expression], place: Place) -> t.Expression:
    arity = ARITY[name]
    if name in ADDED:
        scope.report.predefined.add(name)
        if arity != len(arguments):
            hint = f"It is written {name}({', '.join(ADDED[name])})."
            if name in ("sum", "mean"):
                hint = f"Put the numbers in an array: {name}([a, b, c])"
            raise scope.report.missing(name, _wrong_arity(name, arity, len(arguments)), place, hint)
    elif arity is not None:
        _check_arity(scope, name, arity, len(arguments), place, _SECOND_ARGUMENT.get(name, ""))
    elif len(arguments) < 2 and not any(value.type.kind in COLLECTIONS for value in arguments):
        raise scope.report.fail(f"{name} takes two or more numbers, or a set or an array.", place)
    if name in ("sum", "mean", "min", "max") and len(arguments) == 1:
        return aggregate(scope, name, arguments[0], place)
    if name in DERIVED:
        return DERIVED[name](scope, arguments, place)
    if name == "copy":
        return replace(arguments[0], place=place)
    if name == "random":
        scope.check_effect_allowed("random()", place, RANDOM_HINT)
    if name != "size":
        each(lambda value: scope.convert(value, t.NUMBER, f"{name} needs"), arguments)
    elif arguments[0].type.kind not in COLLECTIONS:
        message = f"size needs a set or an array, but {describe_value(arguments[0])}."
        raise scope.report.fail(message, arguments[0].place)
    return t.Builtin(t.NUMBER, place, SYNONYMS.get(name, name), tuple(arguments))


def _declared(
    scope: Scope, signature: Signature, arguments: list[t.Expression], place: Place
) -> t.Expression:
    function = signature.function
    name = function.name
    hint = f"It is declared as {name}({', '.join(signature.names)})."
    _check_arity(scope, name, len(function.parameters), len(arguments), place, hint)
    each(
        lambda given: scope.convert(given[0], given[1], f"Argument {given[2]} of {name} must be"),
        zip(arguments, function.parameters, signature.names, strict=True),
    )
    scope.environment.require_known(function.result)
    if signature.body is not None:
        return inline(scope, signature, arguments, place)
    for argument, wanted, out in zip(arguments, function.parameters, function.outs, strict=True):
        if out:
            _check_out(scope, argument, wanted, place)
    scope.environment.called[name] = function
    return t.Call(function.result, place, function, tuple(arguments))


def _check_out(scope: Scope, argument: t.Expression, wanted: t.ValueType, place: Place) -> None:
    if not scope.in_action:
        message = "A function with an 'out' argument can be called only in a define or a do."
        raise scope.report.fail(message, scope.calls[0][1] if scope.calls else place)
    if not isinstance(argument, t.Read | t.LocalRead) or argument.type != wanted:
        message = f"An 'out' argument receives a value, so it must be a variable of type {wanted}."
        raise scope.report.fail(message, argument.place)
    if isinstance(argument, t.Read):
        check_write(scope, argument)


def inline(
    scope: Scope, signature: Signature, arguments: list[t.Expression], place: Place
) -> t.Expression:
    """The body of a function written in SHIFT, checked afresh with locals of its own."""
    function, environment = signature.function, scope.environment
    callers = [name for name, _ in scope.calls]
    if function.name in callers:
        cycle = callers[callers.index(function.name) :]
        start = cycle.index(min(cycle))
        cycle = cycle[start:] + cycle[: start + 1]
        raise scope.report.fail(
            f"A function written in SHIFT cannot call itself: {' -> '.join(cycle)}.",
            environment.signatures[cycle[0]].function.place,
            "Use a former or reduce, or write the function in Python.",
        )
    size = environment.sizes.get(function.name)
    if size and environment.measuring:
        scope.count_nodes(size)
        return t.Let(function.result, place, (), (), default(function.result, place))
    scope.count_nodes(0, ahead=size or 0)
    names = tuple(map(t.Local, signature.names, function.parameters))
    for local, value in zip(names, arguments, strict=True):
        if scope.pure_context and varies(value, environment.varying):
            environment.varying.add(local)
    inner = replace(
        scope,
        owner=None,
        locals={local.name: local for local in names},
        calls=(*scope.calls, (function.name, place)),
        binders=None,
        hints={},
    )
    assert signature.body is not None
    before = environment.expanded
    try:
        body = inner.expect(signature.body, function.result, f"{function.name} must give")
    finally:
        environment.sizes.setdefault(function.name, environment.expanded - before)
    return t.Let(function.result, place, names, tuple(arguments), body)


def _reduce(scope: Scope, node: Node) -> t.Expression:
    given = node.parts[1:]
    if len(given) not in (2, 3) or given[1].kind not in ("STRING", "NAME"):
        hint = 'Write reduce(S, "+"), reduce(S, max), or reduce(S, f, start).'
        raise scope.report.fail("reduce needs a collection and an operation.", node.place, hint)
    among, how = domain(scope, given[0]), given[1]
    word = how.value.strip('"')
    item = t.Local(" item", element_of(among))
    start = scope.check(given[2]) if given[2:] else None
    signature = scope.environment.signatures.get(word)
    total = t.Local(" total", signature.function.result if signature else item.type)
    if start and not signature:
        some = t.LocalRead(item.type, among.place, item)
        total.type = scope.common_type([some, start], "The members and the start")
    first = start or t.LocalRead(item.type, among.place, item)
    scope.convert(first, total.type, "The start of this reduction must be")
    # The step is checked as if it had been written out. The blanks keep its names apart.
    left, right = (how._replace(kind="NAME", value=local.name) for local in (total, item))
    operation = how._replace(kind="NAME", value=word)
    if word not in _FOLDS:
        step = Node("call", [operation, left, right], how, how)
    else:
        parts = [left, right] if word.isalpha() else [left, operation, right]
        step = Node(_FOLDS[word], parts, how, how)
    inner = scope.inside_range().bind(total.name, total).bind(item.name, item)
    value = inner.expect(step, total.type, "Each step of this reduction must give")
    total.name, item.name = "total", "item"
    empty: t.Expression | None = None
    if total.type.kind == "set":
        empty = default(total.type, node.place) if word == "+" else None
    elif word in _IDENTITIES:
        empty = t.Constant(total.type, node.place, _IDENTITIES[word])
    return t.Reduce(total.type, node.place, among, total, item, value, start, empty)
