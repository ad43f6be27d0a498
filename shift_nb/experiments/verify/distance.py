"""Measures how far a run is from the condition, inside the simulator.

`monitored` gives the model with one more component. It is the oldest, so it sees every moment of an
instant; it enters `met` when the condition holds, and its `distance` is 0 there.
"""

from __future__ import annotations

from dataclasses import replace

from shift_nb.api import access
from shift_nb.api.model import Model
from shift_nb.compiler import typed as t

# What a false part adds that has no measure, such as a test of a state.
FAR = 1e9


def monitored(model: Model, condition: t.Expression) -> tuple[Model, str]:
    """The model, and the name of the added type."""
    program, place = model.program, condition.place
    name = "Monitor"
    while name in program.types:
        name += "_"
    distance = t.Variable("distance", t.NUMBER, "output", True, place)
    measure = t.Equation(distance, _distance(condition, True), place)
    states = [t.State(each, (), (), None, True, place) for each in ("met", "exit")]
    watching = t.State("watching", (), (measure,), None, False, place)
    meet = t.Transition(("watching",), "met", (), condition, (), t.Action(), place)
    monitor = t.ComponentType(name, None, place, [distance], [], {}, [watching, *states], [meet])
    link = t.Variable(" monitor", t.ValueType("link", name), "global", False, place, hidden=True)
    created = t.Equation(link, t.Create(link.type, place, (), ()), place)
    top = program.top
    top = replace(top, variables=[*top.variables, link], initial=[created, *top.initial])
    extended = t.Program({**program.types, name: monitor}, top, program.functions)
    return access.with_program(model, extended), name


def _number(value: float, like: t.Expression) -> t.Expression:
    return t.Constant(t.NUMBER, like.place, value)


def _join(name: str, a: t.Expression, b: t.Expression) -> t.Expression:
    if name in "+-":
        return t.Arithmetic(t.NUMBER, a.place, (a, b), (name,))
    return t.Builtin(t.NUMBER, a.place, name, (a, b))


def _choose(test: t.Expression, wanted: bool, then: t.Expression, other: t.Expression) -> t.If:
    then, other = (then, other) if wanted else (other, then)
    return t.If(t.NUMBER, test.place, (test,), (then,), other)


def _distance(node: t.Expression, wanted: bool) -> t.Expression:
    """How much its numbers must change for the condition to be `wanted`."""
    match node:
        case t.Builtin(name="not"):
            return _distance(node.arguments[0], not wanted)
        case t.Let():
            return replace(node, type=t.NUMBER, body=_distance(node.body, wanted))
        case t.Logic(operator="and" | "or"):
            return _junction(node, wanted)
        case t.Compare(operator="<" | "<=" | ">" | ">="):
            rises = (">" in node.operator) == wanted
            low, high = (node.left, node.right) if rises else (node.right, node.left)
            return _join("max", _join("-", high, low), _number(0.0, node))
        case t.Compare(operator="=" | "/=") if node.left.type == t.NUMBER:
            if (node.operator == "=") == wanted:
                return t.Builtin(t.NUMBER, node.place, "abs", (_join("-", node.left, node.right),))
        case t.Quantifier(operator="exists"):
            total = t.Local("total", t.NUMBER)
            so_far = t.LocalRead(t.NUMBER, node.place, total)
            step = _join("min" if wanted else "+", so_far, _distance(node.body, wanted))
            start = _number(2 * FAR if wanted else 0.0, node)
            return t.Reduce(t.NUMBER, node.place, node.domain, total, node.local, step, start, None)
    return _choose(node, wanted, _number(0.0, node), _number(FAR, node))


def _junction(node: t.Logic, wanted: bool) -> t.Expression:
    needs_all = (node.operator == "and") == wanted
    result = _distance(node.operands[-1], wanted)
    for operand in node.operands[-2::-1]:
        own = _distance(operand, wanted)
        # A part that does not flow may protect the next, as `size(S) > 0` does `mean(S) > 1`.
        if _flows(operand):
            result = _join("+" if needs_all else "min", own, result)
        elif needs_all:
            result = _choose(operand, wanted, result, _join("+", own, _number(FAR, node)))
        else:
            result = _choose(operand, wanted, _number(0.0, node), _join("min", own, result))
    return result


def _flows(node: t.Expression) -> bool:
    return isinstance(node, t.Compare) and any(
        (isinstance(each, t.Read) and each.variable.continuous)
        or (isinstance(each, t.Builtin) and each.name == "time")
        for each in t.walk(node)
    )
