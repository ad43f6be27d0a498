"""Checks sets, arrays, ranges, formers (comprehensions), searches and quantifiers.

`Scope.check` passes in a syntax node and gets a typed expression.
"""

from __future__ import annotations

from dataclasses import replace

from shift_nb import limits
from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import fold
from shift_nb.compiler.report import each
from shift_nb.compiler.scope import Scope, describe_value, excerpt
from shift_nb.compiler.valuetypes import COLLECTIONS, nested_types, propagate_type
from shift_nb.syntax.tree import Node, Syntax

RANDOM_HINT = "Draw the value in a transition's action, and keep it in a variable."


def _collection_type(scope: Scope, node: Node, element: t.ValueType | None) -> t.ValueType:
    if len(list(nested_types(element))) > limits.TYPE_DEPTH:
        message = f"Sets and arrays are nested more than {limits.TYPE_DEPTH} deep."
        raise scope.report.fail(message, node.place)
    return t.ValueType("set" if node.kind.startswith("set") else "array", element=element)


def literal(scope: Scope, node: Node) -> t.Expression:
    items = each(scope.check, node.parts)
    subject = f"The members of {'a set' if node.kind == 'set_literal' else 'an array'}"
    element = scope.common_type(items, subject) if items else None
    return t.Collection(_collection_type(scope, node, element), node.place, tuple(items))


def index(scope: Scope, node: Node) -> t.Expression:
    array, position = each(scope.check, node.parts)
    if array.type.kind != "array":
        hint = "A set has no positions. Use find, minel or maxel." * (array.type.kind == "set")
        message = f"Only an array can be indexed, but {describe_value(array)}."
        raise scope.report.fail(message, array.place, hint)
    scope.convert(position, t.NUMBER, "An index must be")
    if (fold(position) or 0) < 0:
        text = excerpt(array.place)
        hint = f"The last item is {text}[size({text}) - 1]."
        scope.report.warn("An index cannot be negative.", position.place, hint)
    return t.Index(element_of(array), node.place, array, position)


def number_range(scope: Scope, node: Node) -> t.Expression:
    *ends, options = node.parts
    chosen = {option.parts[0].value: option for option in (options.parts if options else ())}
    if "ascending" in chosen and "descending" in chosen:
        raise scope.report.fail("A range is ascending or descending, not both.", options.place)
    parts = [*ends, *(chosen["by"].parts[1:] if "by" in chosen else ())]
    values = each(lambda part: scope.expect(part, t.NUMBER, "Each part of a range must be"), parts)
    low, high, step, *_ = *values, t.Constant(t.NUMBER, node.place, 1.0)
    first, last, stride = fold(low), fold(high), fold(step)
    if stride == 0:
        raise scope.report.fail("The step of a range cannot be 0.", step.place)
    if first is not None and last is not None and stride:
        width = abs(last - first) if "descending" in chosen else last - first
        if width / abs(stride) >= limits.RANGE_LENGTH:
            message = f"This range is longer than the limit of {limits.RANGE_LENGTH:,} numbers."
            raise scope.report.fail(message, node.place)
    numbers = t.ValueType("array", element=t.NUMBER)
    return t.Range(numbers, node.place, low, high, step, "descending" in chosen)


def element_of(collection: t.Expression) -> t.ValueType:
    """An empty literal with no context is taken to hold numbers."""
    element = collection.type.element or t.NUMBER
    if collection.type.element is None:
        propagate_type(collection, t.ValueType(collection.type.kind, element=element))
    return element


def domain(scope: Scope, syntax: Syntax) -> t.Expression:
    value = scope.check(syntax)
    if value.type.kind not in COLLECTIONS:
        hint = "A range of numbers is written [1 .. n]." * (value.type == t.NUMBER)
        message = f"Only a set or an array can be gone through, but {describe_value(value)}."
        raise scope.report.fail(message, value.place, hint)
    return value


def former(scope: Scope, node: Node) -> t.Expression:
    element, bindings, test = node.parts
    inner = replace(scope, binders=None)
    names, domains = [], []
    for binding in bindings.parts:
        name, over = binding.parts
        domains.append(domain(inner, over))
        names.append(t.Local(name.value, element_of(domains[-1])))
        inner = inner.inside_range().bind(name.value, names[-1])
    value, *tests = each(inner.check, filter(None, (element, test)))
    kept = inner.convert(tests[0], t.LOGICAL, "The test after '|' must be") if tests else None
    result = _collection_type(scope, node, value.type)
    return t.Former(result, node.place, value, tuple(names), tuple(domains), kept)


def count(scope: Scope, node: Node) -> t.Expression:
    return t.Builtin(t.NUMBER, node.place, "size", (scope.check(node.parts[0]),))


def search(scope: Scope, node: Node) -> t.Expression:
    word, *parts = node.parts
    if word.value == "choose":
        scope.check_effect_allowed("'choose'", word.place, RANDOM_HINT)
    among, *fallback = each(scope.check, filter(None, parts))
    assert isinstance(among, t.Former)
    result = scope.common_type([among.element, *fallback], "What is found and its default")
    among.type = t.ValueType("set", element=among.element.type)
    otherwise = fallback[0] if fallback else None
    return t.Find(result, node.place, among, otherwise, word.value == "choose")


def quantified(scope: Scope, node: Node) -> t.Expression:
    word, name, over, body = node.parts
    among = domain(scope, over)
    local = t.Local(name.value, element_of(among))
    if scope.binders is not None:
        scope.binders.append((local, scope.negated))
    inner = scope.inside_range().bind(local.name, local)
    exists = word.value == "exists"
    subject = f"What follows the ':' of {word.value} must be"
    value = inner.expect(body, t.LOGICAL if exists else t.NUMBER, subject)
    result = t.LOGICAL if exists else local.type
    return t.Quantifier(result, node.place, word.value, local, among, value)
