"""The functions that run as time passes: a state's rates, its guards and its definitions."""

from __future__ import annotations

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.dependence import Definition
from shift_nb.engine.analysis.expression_traits import can_fail
from shift_nb.engine.analysis.memory_layout import Group, comparisons
from shift_nb.engine.analysis.model_info import ModelInfo
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.codegen.numbers import Watching
from shift_nb.engine.codegen.source import default, is_list, to_word
from shift_nb.engine.kernel.state.components import Mode


def _finish(code: Expressions, result: str = "0") -> Expressions:
    if code.allocates:
        result = code.named(result)
        code.lines.insert(0, "    mark = len(k.evaluation.temporaries)")
        code.emit("release_temporaries(k, mark)")
    code.emit(f"return {result}")
    return code


def rate_values(code: Expressions, group: Group) -> list[str]:
    """Of the integrated variables."""
    for each in code.dependence.own[group].values():
        if each.inlined:
            code.known[each.slot] = code.define(each, can_fail(each.source.value))
    found = []
    for slot in code.dependence.integrated(group):
        code.subject = f"{slot.name}'"
        found.append(code.named(code.value(code.dependence.rates[group][slot])))
    return found


def rates(info: ModelInfo, group: Group) -> Expressions:
    """They go to `out`. Settling also sets the rates of the clocks."""
    adaptive = info.scheme.adaptive
    watching = Watching(switches=adaptive, sliding=adaptive, approaches=adaptive)
    code = Expressions(info, "", group, True, watching)
    for j, rate in enumerate(rate_values(code, group)):
        code.emit(f"out.reals[{j}] = {rate}")
    with code.block(f"if mode == {int(Mode.SETTLE)}"):
        by_branch = code.reads_by_branch
        for equation in group.state.differential:
            slot = info.layout.slots[equation.variable]
            if (group, slot) in info.dependence.clocks:
                code.subject = f"{slot.name}'"
                rate = code.finite(code.value(equation.value), equation.place)
                code.emit(f"set_rate(k, c, {slot.number}, {rate})")
        code.reads_by_branch = by_branch
    return _finish(code)


def is_checked(definition: Definition) -> bool:
    """Whether it could come to fail as time passes, with no flow to notice."""
    return (
        bool(definition.pace) and not definition.feeds_rates and can_fail(definition.source.value)
    )


def definition(info: ModelInfo, each: Definition) -> Expressions:
    """Its value goes to the cell `out`."""
    scheme, only_for_rates = info.scheme, each.feeds_rates and not each.feeds_guards
    sliding = scheme.adaptive and each.feeds_rates
    edges = (scheme.locating or is_checked(each)) and not only_for_rates and not scheme.synchronous
    watching = Watching(sliding or edges, edges, sliding, approaches=True)
    code = Expressions(info, "", each.group, True, watching)
    text = code.define(each, not isinstance(each.source.value, typed.Read))
    kind = each.slot.variable.type
    if is_list(kind):
        code.emit(f"store_list(k, Cell(out), {text})")
    else:
        code.emit(f"out.{'reals' if kind.kind == 'number' else 'words'}[0] = {text}")
    return _finish(code)


def _begin_test(info: ModelInfo, group: Group, subject: str) -> Expressions:
    locating = info.scheme.locating
    code = Expressions(info, subject, group, True, Watching(locating, locating))
    code.signs = not locating
    return code


def _test(code: Expressions, test: Expression, negated: bool = False) -> Expressions:
    return _finish(code, f"int({'not ' * negated}{code.value(test)})")


def guard(
    info: ModelInfo, group: Group, transition: typed.Transition, test: Expression
) -> Expressions:
    code = _begin_test(info, group, "a guard")
    for witness in transition.witnesses:
        code.witnesses[witness] = code.temporary(default(witness.type))
    return _test(code, test)


def broken_invariant(info: ModelInfo, group: Group, invariant: Expression) -> Expressions:
    code = _begin_test(info, group, "the invariant")
    earlier = (each for each in group.shape.groups.values() if each.number < group.number)
    word = group.shape.invariant_words + sum(len(comparisons(g.state.invariant)) for g in earlier)
    for offset, (node, sense) in enumerate(_senses(invariant, 1.0)):
        code.relaxed[node] = word + offset, sense if "<" in node.operator else -sense
    return _test(code, invariant, negated=True)


def _senses(node: Expression, sense: float) -> list[tuple[typed.Compare, float]]:
    """The comparisons whose truth helps an invariant (1) or breaks it (-1)."""
    match node:
        case typed.Logic(operator="and" | "or"):
            return [found for operand in node.operands for found in _senses(operand, sense)]
        case typed.Builtin(name="not", arguments=[operand]):
            return _senses(operand, -sense)
        case typed.Quantifier(operator="exists", body=body) | typed.Let(body=body):
            return _senses(body, sense)
        case typed.Compare(operator="<" | "<=" | ">" | ">="):
            return [(node, sense)]
    return []


def condition(info: ModelInfo, test: Expression) -> Expressions:
    """For run_until."""
    located = not info.scheme.synchronous
    return _test(Expressions(info, "the condition", None, False, Watching(located, located)), test)


def inquiry(info: ModelInfo, group: Group, node: Expression) -> Expressions:
    """For `why`. The value goes to `out`, and any list stays among the temporaries."""
    code = Expressions(info, "a guard", group, False, Watching())
    code.emit(f"out.words[0] = {to_word(code.value(node), node.type)}")
    code.emit("return 0")
    return code
