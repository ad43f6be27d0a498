"""Values at which a state's variables can come to rest, which the steps must treat with care.

It takes a state's equations, and `runtime/linker.py` enters the findings in the kernel's tables.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression, Variable
from shift_nb.engine.kernel.state.model import Proportion

ZERO_AT_ZERO = ("neg", "pow", "abs", "sin", "tan", "tanh", "sinh", "atan")
MIRRORED = {"<": ">", ">": "<"}


def proportions(state: typed.State) -> dict[Variable, Proportion]:
    """For each differential variable, whether it stays at zero: by itself, or along with others."""
    rates = {each.variable: each.value for each in state.differential}
    defined = {each.variable: each.value for each in state.algebraic}

    def zeros_with(variables: Collection[Variable]) -> set[Variable]:
        found = set(variables)
        for variable, value in defined.items():  # each comes after those that it reads
            if _is_zero(value, found):
                found.add(variable)
        return found

    together, before = set(rates), None
    while together != before:
        zeros, before = zeros_with(together), together
        together = {variable for variable in together if _is_zero(rates[variable], zeros)}
    found = dict.fromkeys(rates, Proportion.NONE)
    for variable in together:
        alone = _is_zero(rates[variable], zeros_with([variable]))
        found[variable] = Proportion.OWN if alone else Proportion.JOINT
    return found


def _is_zero(node: Expression, zeros: Collection[Variable | typed.Local]) -> bool:
    match node:
        case typed.Read(link=None):
            return node.variable in zeros
        case typed.LocalRead():
            return node.local in zeros
        case typed.Constant():
            return node.value == 0
        case typed.Builtin() if node.name in ZERO_AT_ZERO:
            return _is_zero(node.arguments[0], zeros)
        case typed.Let():
            given = zip(node.locals, node.values, strict=True)
            return _is_zero(node.body, {*zeros, *(n for n, v in given if _is_zero(v, zeros))})
        case typed.If():
            return all(_is_zero(each, zeros) for each in (*node.values, node.otherwise))
        case typed.Arithmetic():
            found = _is_zero(node.operands[0], zeros)
            for sign, operand in zip(node.operators, node.operands[1:], strict=True):
                if sign != "/":
                    other = _is_zero(operand, zeros)
                    found = (found or other) if sign == "*" else (found and other)
            return found
    return False


def sticking_points(state: typed.State) -> list[tuple[Variable, float]]:
    """The variables and numbers whose equality has a branch of its own, as in static friction."""
    found: dict[tuple[Variable, float], None] = {}
    for equation in (*state.differential, *state.algebraic):
        sides: dict[tuple[Variable, float], set[str]] = {}
        for variable, operator, number in _comparisons(equation.value):
            sides.setdefault((variable, number), set()).add(operator)
        found |= {key: None for key, ops in sides.items() if {"=", "/="} & ops or {"<", ">"} <= ops}
    return list(found)


def _comparisons(expression: Expression) -> Iterator[tuple[Variable, str, float]]:
    arguments: dict[typed.Local, Expression] = {}

    def resolved(node: Expression) -> Expression:
        while isinstance(node, typed.LocalRead) and node.local in arguments:
            node = arguments[node.local]
        return node

    nodes = list(typed.walk(expression))
    for node in nodes:
        if isinstance(node, typed.Let):
            arguments.update(zip(node.locals, node.values, strict=True))
    for node in nodes:
        if isinstance(node, typed.Compare):
            match resolved(node.left), resolved(node.right):
                case typed.Read(link=None) as read, typed.Constant(value=float() as number):
                    yield read.variable, node.operator, number
                case typed.Constant(value=float() as number), typed.Read(link=None) as read:
                    yield read.variable, MIRRORED.get(node.operator, node.operator), number
