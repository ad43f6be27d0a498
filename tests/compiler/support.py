"""Short ways to compile a fragment and to look at what came of it."""

import math
import warnings
from pathlib import Path

import pytest

from shift_nb import limits
from shift_nb.api.model import compile_model
from shift_nb.compiler import typed as t
from shift_nb.compiler.analysis import depth_of
from shift_nb.errors import CompileError, ShiftWarning

ROOT = Path(__file__).parents[2]
PROGRAMS = sorted([*ROOT.glob("tests/conformance/*.shift"), *ROOT.glob("benchmarks/*.shift")])


def program(source, **options):
    """The program of a text that must compile without a warning."""
    with warnings.catch_warnings():
        warnings.simplefilter("error", ShiftWarning)
        result = compile_model(source, **options).program
    assert_well_formed(result)
    return result


def problems(source, **options):
    with pytest.raises(CompileError) as caught:
        compile_model(source, **options)
    return caught.value.problems


def problem(source, **options):
    (only,) = problems(source, **options)
    return only


def expression(text, of="number", given=""):
    """The typed form of an expression, among the definitions `given`."""
    initial = program(f"{given}\nglobal {of} result := {text};").top.initial
    return next(equation.value for equation in initial if equation.variable.name == "result")


def show(node):
    """An expression with every parenthesis written."""
    match node:
        case t.Constant():
            return f"{node.value:g}" if isinstance(node.value, float) else str(node.value)
        case t.Read():
            return node.variable.name + (f"({show(node.link)})" if node.link else "")
        case t.LocalRead():
            return node.local.name
        case t.Arithmetic():
            rest = zip(node.operators, node.operands[1:], strict=True)
            return f"({show(node.operands[0])}{''.join(f' {s} {show(o)}' for s, o in rest)})"
        case t.Logic():
            return f"({f' {node.operator} '.join(map(show, node.operands))})"
        case t.Compare():
            return f"({show(node.left)} {node.operator} {show(node.right)})"
    name = getattr(node, "name", None) or getattr(node, "operator", type(node).__name__)
    return f"{name}[{', '.join(map(show, t.children(node)))}]"


def evaluate(node, values):
    """The value of plain arithmetic, with variables by name and locals by identity."""
    match node:
        case t.Constant():
            return node.value
        case t.Read():
            return values[node.variable.name]
        case t.LocalRead():
            return values[node.local]
        case t.Let():
            bound = zip(node.locals, node.values, strict=True)
            return evaluate(node.body, values | {n: evaluate(v, values) for n, v in bound})
        case t.Builtin(name="neg"):
            return -evaluate(node.arguments[0], values)
        case t.Builtin():
            return getattr(math, node.name)(*(evaluate(a, values) for a in node.arguments))
    total, *others = (evaluate(operand, values) for operand in node.operands)
    for sign, value in zip(node.operators, others, strict=True):
        total = {"+": total + value, "-": total - value, "*": total * value}[sign]
    return total


def action_roots(action):
    yield from (define.value for define in action.defines)
    for assign in action.assigns:
        yield from filter(None, (assign.target, *assign.indexes, assign.value))


def roots(owner):
    """Each whole expression of a type, the locals given to it, and whether it may have effects."""
    for equation in owner.initial:
        yield equation.value, set(), True
    for state in owner.states:
        values = [equation.value for equation in (*state.differential, *state.algebraic)]
        yield from ((value, set(), False) for value in filter(None, (*values, state.invariant)))
    for part in (*owner.transitions, *owner.setups):
        given = {define.target for define in part.action.defines}
        if isinstance(part, t.Transition):
            given |= {*part.witnesses, *(label.local for label in part.labels)}
            yield from [(part.guard, set(), False)] if part.guard else []
        else:
            for connection in part.connections:
                yield from ((connection.value, set(), False), (connection.link, given, True))
        yield from ((root, given, True) for root in action_roots(part.action))


def assert_well_formed(result):
    """What the engine relies on: all names bound, no stray effects, and bounded depth."""
    for owner in (result.top, *result.types.values()):
        assert [state.name for state in owner.states].index("exit") == len(owner.states) - 1 > 0
        own = {*owner.variables, *result.top.variables}
        for root, given, effects in roots(owner):
            assert depth_of(root) <= limits.EXPRESSION_DEPTH + 2
            bound = set(given)
            for node in t.walk(root):
                for name in ("local", "total", "item"):
                    if not isinstance(node, t.LocalRead):
                        bound.add(getattr(node, name, None))
                bound.update(getattr(node, "locals", ()))
                match node:
                    case t.LocalRead():
                        assert node.local in bound
                    case t.Read(link=None):
                        assert node.variable in own
                    case t.Read():
                        assert node.variable in result.types[node.link.type.name].variables
                    case t.Constant(value=None):
                        assert node.type.kind in ("link", "symbol", "external")
                    case t.Call():
                        assert result.functions[node.function.name] is node.function
                    case t.Create() | t.Builtin(name="random") | t.Find(random=True):
                        assert effects
