"""The functions that run at an instant: a transition's action, and a type's setup."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from shift_nb.compiler import typed
from shift_nb.compiler.typed import Expression
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.analysis.model_info import ModelInfo, content_of
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.codegen.numbers import Watching
from shift_nb.engine.codegen.source import PARAMETERS, default, from_word, is_list, to_word
from shift_nb.engine.kernel.state.model import Phase

INDEXES = content_of(typed.ValueType("array", element=typed.NUMBER))


def _begin(info: ModelInfo, shape: Shape, roots: Iterable[Expression]) -> Expressions:
    code = Expressions(info, "", None, False, Watching())
    code.may_create = any(typed.Create in info.layout.survey(root).kinds for root in roots)
    code.entry_time = shape.entry_time
    return code


def _values(action: typed.Action) -> list[Expression]:
    parts = (e for a in action.assigns for e in (a.target, *a.indexes, a.value) if e)
    return [*(define.value for define in action.defines), *parts]


def locals_of(transition: typed.Transition) -> list[typed.Local]:
    """They live on between the phases: the witnesses, the members that `one` binds, the defines."""
    bound = (label.local for label in transition.labels if label.local)
    defined = (each.target for each in transition.action.defines)
    return [*transition.witnesses, *bound, *(d for d in defined if isinstance(d, typed.Local))]


def phases_of(transition: typed.Transition) -> int:
    action = transition.action
    parts = zip(Phase, (transition.witnesses, action.defines, action.assigns), strict=True)
    return sum(phase for phase, part in parts if part)


def action(info: ModelInfo, shape: Shape, transition: typed.Transition) -> str:
    """Its `mode` is the phase, and `out` has its locals."""
    code, names = _begin(info, shape, _values(transition.action)), locals_of(transition)

    def store(among: Iterable[typed.Local], source: dict[typed.Local, str]) -> None:
        for local in among:
            text = f"keep(k, {source[local]})" if is_list(local.type) else source[local]
            code.emit(f"out.words[{names.index(local)}] = {to_word(text, local.type)}")
        code.emit("return 0")

    def load(among: Iterable[typed.Local]) -> None:
        for i, local in enumerate(among):
            code.locals[local] = code.temporary(from_word(f"out.words[{i}]", local.type))

    if transition.witnesses and transition.guard:
        with code.block(f"if mode == {int(Phase.WITNESSES)}"):
            code.subject = "a guard"
            code.witnesses = {w: code.temporary(default(w.type)) for w in transition.witnesses}
            code.value(transition.guard)
            store(transition.witnesses, code.witnesses)
        code.witnesses = {}
    if transition.action.defines:
        with code.block(f"if mode == {int(Phase.DEFINE)}"):
            code.subject = "a define"
            defined = {each.target for each in transition.action.defines}
            load(name for name in names if name not in defined)
            _defines(code, transition.action.defines)
            store(names, code.locals)
    load(names)
    code.subject = "an action"
    _assigns(code, transition.action.assigns)
    code.emit("return 0")
    return code.text()


def _initialise(code: Expressions, variable: typed.Variable, text: str) -> None:
    number = code.layout.slots[variable].number
    code.emit(f"initialise(k, c, {number}, {to_word(text, variable.type)})")
    code.available.clear()


def _defines(code: Expressions, defines: Iterable[typed.Define]) -> None:
    for define in defines:
        text = code.value(define.value)
        if isinstance(define.target, typed.Local):
            kept = f"keep(k, {text})" if is_list(define.target.type) else text
            code.locals[define.target] = code.temporary(kept)
        elif define.target:
            _initialise(code, define.target, text)


def _assigns(code: Expressions, assigns: Sequence[typed.Assign]) -> None:
    """Creations come last, so that what their setups write is not read as an old value."""
    late = [each for each in assigns if typed.Create in code.layout.survey(each.value).kinds]
    places, values = {}, {}
    for assign in assigns:
        if assign.target:
            code.subject = f"the assignment to {assign.target.variable.name}"
            indexes = _indexes(code, assign.indexes)
            places[assign] = code.owner(assign.target), indexes
        if assign not in late:
            values[assign] = code.temporary(code.for_variable(assign.value))
    for assign in late:
        code.subject = "a creation"
        values[assign] = code.named(code.for_variable(assign.value))
    for assign in assigns:
        if assign.target:
            parts = *places[assign], values[assign]
            code.write(assign.target, assign.operator, assign.place, *parts, assign.value.type)


def _indexes(code: Expressions, indexes: Sequence[Expression]) -> str:
    if not indexes:
        return "List(0)"
    items = code.temporary(f"keep(k, temporary_list(k, {INDEXES}))")
    for index in indexes:
        code.emit(f"append(k, {items}, word_of({code.value(index)}))")
    return items


def setup(info: ModelInfo, shape: Shape) -> tuple[str, int]:
    """Initial values, the arguments of create, then the setups. Also the size of its frame.

    For the globals the arguments come first, and stand in for the initial values.
    """
    kind, top = shape.type, shape is info.layout.top
    roots = [equation.value for equation in kind.initial]
    roots += [value for each in kind.setups for value in _values(each.action)]
    code = _begin(info, shape, roots + [connection.link for connection in shape.connections])
    code.subject, code.in_setup = "the setup", True
    if top:
        code.emit("take_arguments(k, c)")
    for equation in kind.initial:
        number = info.layout.slots[equation.variable].number
        with code.block(f"if not is_argument(k, {number})" if top else "if True"):
            _initialise(code, equation.variable, code.initial(equation.variable, equation.value))
    if not top:
        code.emit("take_arguments(k, c)")
    for each in kind.setups:
        code.subject = "the setup"
        first = code.temporary("len(k.actions.writes)")
        _defines(code, each.action.defines)
        _assigns(code, each.action.assigns)
        code.leave_if(f"len(k.actions.writes) > {first} and apply_now(k, {first})")
        code.available.clear()
        for connection in each.connections:
            code.subject = f"the connection of {connection.variable.name}"
            target = code.holder(connection.link)
            code.emit(f"connect(k, c, {shape.connections.index(connection)}, {target})")
            code.available.clear()
    code.emit("return 0")
    parameters = PARAMETERS.replace("Pointer", "Array[int]")
    if not code.waits:
        return code.text(parameters), 1
    # A word for each name, and two for each loop, which has at least two names.
    return code.text(parameters, "Generator[int, None, int]"), 2 * code.serial + 2
