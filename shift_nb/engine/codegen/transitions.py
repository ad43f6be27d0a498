"""The discrete phase's functions for one type: guards, actions, definitions and creation."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from types import CodeType

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape
from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.codegen.python_dialect import PythonDialect


@dataclass
class Script:
    """`names` gives the function for a part of the model, such as `("guard", transition)`."""

    code: CodeType
    constants: dict[str, object]
    names: dict[tuple[str, object], str]


class ScriptWriter:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.constants: dict[str, object] = {}
        self.names: dict[tuple[str, object], str] = {}
        self.sources: list[str] = []

    def script(self) -> Script:
        return Script(compile("".join(self.sources), "<shift>", "exec"), self.constants, self.names)

    def _begin(self, subject: str, in_action: bool = False) -> PythonDialect:
        code = PythonDialect(self.study, self.constants, subject)
        code.in_action = in_action
        return code

    def _end(self, code: PythonDialect, role: str, part: object, *parameters: str) -> None:
        name = self.names[role, part] = f"{role}{len(self.names)}"
        self.sources.append(code.function(name, ["c", *parameters]))

    def expression(self, node: typed.Expression, subject: str) -> None:
        code = self._begin(subject)
        code.emit(f"return {code.value(node)}")
        self._end(code, "value", node)

    def whole(self, shape: Shape) -> None:
        for group in shape.groups.values():
            for source in (each for each in group.definitions if ("value", each) not in self.names):
                code = self._begin(source.variable.name)
                text = code.for_variable(source.value)
                numeric = source.variable.type.kind == "number"
                code.emit(f"return {code.finite(text, source.place) if numeric else text}")
                self._end(code, "value", source)
            if invariant := self.study.invariant(group):
                code = self._begin("the invariant")
                code.emit(f"return {code.value(invariant)}")
                self._end(code, "invariant", group)
        for transition in shape.type.transitions:
            self._transition(transition)
        self._build(shape)

    def _transition(self, transition: typed.Transition) -> None:
        """The guard's witnesses, the members chosen by `one` and the defines travel in `bound`."""
        if transition.guard:
            code = self._begin("a guard")
            for witness in transition.witnesses:
                code.emit(f"{code.local(witness)} = {code.default(witness.type)}")
            test = code.value(transition.guard)
            found = _names(code, transition.witnesses) if transition.witnesses else "()"
            code.emit(f"return {found} if {test} else None")
            self._end(code, "guard", transition)
        bound = [
            *transition.witnesses,
            *(label.local for label in transition.labels if label.local),
        ]
        action = transition.action
        if action.defines:
            code = self._begin("a define", in_action=True)
            code.emit(f"{_names(code, bound)} = bound")
            bound += [d.target for d in action.defines if isinstance(d.target, typed.Local)]
            self._defines(code, action.defines)
            code.emit(f"return {_names(code, bound)}")
            self._end(code, "define", transition, "bound", "writes")
        if action.assigns:
            code = self._begin("an action", in_action=True)
            if bound:
                code.emit(f"{_names(code, bound)} = bound")
            self._assigns(code, action.assigns)
            self._end(code, "do", transition, "bound", "writes")

    def _defines(self, code: PythonDialect, defines: Iterable[typed.Define]) -> None:
        for define in defines:
            text = code.owned(define.value)
            if isinstance(define.target, typed.Local):
                code.emit(f"{code.local(define.target)} = {text}")
            elif define.target:
                code.emit(f"put(c, {code.constant(code.layout.slots[define.target])}, {text})")

    def _assigns(self, code: PythonDialect, assigns: Sequence[typed.Assign]) -> None:
        """Creations come last, so that what their setups write is not read as an old value."""
        writes: dict[typed.Assign, list[str]] = {assign: [] for assign in assigns}
        late = {a for a in assigns if any(isinstance(n, typed.Create) for n in typed.walk(a.value))}
        for assign in assigns:
            if assign.target:
                code.subject = f"the assignment to {assign.target.variable.name}"
                indexes = "".join(f"{code.value(index)}, " for index in assign.indexes)
                writes[assign] += [
                    code.owner(assign.target),
                    code.temporary(f"({indexes})") if indexes else "()",
                ]
            if assign not in late:
                writes[assign].append(code.named(code.for_variable(assign.value)))
        for assign in assigns:
            if assign in late:
                code.subject = "a creation"
                writes[assign].append(code.named(code.for_variable(assign.value)))
        for assign, parts in writes.items():
            if assign.target:
                code.write(assign.target, assign.operator, assign.place, *parts)

    def _build(self, shape: Shape) -> None:
        """Initial values, the arguments of create, then the setups.

        For the globals the arguments come first, and stand in for the initial values.
        """
        code = self._begin("the setup", in_action=True)
        code.yields = True
        top = shape is code.layout.top
        code.emit("writes = []")
        initial = [node for equation in shape.type.initial for node in typed.walk(equation.value)]
        # Unless its initial values create others, nobody can have read the new component yet.
        alone = not top and not any(isinstance(node, typed.Create) for node in initial)
        defined = bool(shape.type.states[0].algebraic)
        unsettle = "unsettle_alone(c)" if alone else "unsettle(c)"
        reads = (node.variable for node in initial if isinstance(node, typed.Read))
        rereads = any(code.layout.slots[variable].computed for variable in reads)
        if defined and (rereads or not alone):
            code.emit(unsettle)
        arguments = "fill(c, slots, values)" if alone else "put_all(c, slots, values)"
        if top:
            code.emit(arguments)
        for equation in shape.type.initial:
            slot = code.layout.slots[equation.variable]
            with code.block(f"if {code.constant(slot)} not in slots" if top else "if 1"):
                text = code.initial(equation.variable, equation.value)
                if alone and slot.ref < 0 and not rereads:
                    code.emit(f"{code.stored(slot, 'c')} = {text}")
                else:
                    code.emit(f"put(c, {code.constant(slot)}, {text})")
        if not top:
            code.emit(arguments)
        if defined:
            code.emit(unsettle)
        for setup in shape.type.setups:
            code.subject = "the setup"
            self._defines(code, setup.action.defines)
            self._assigns(code, setup.action.assigns)
            code.emit("if writes: apply_now(writes)")
            for connection in setup.connections:
                code.subject = f"the connection of {connection.variable.name}"
                target = code.holder(connection.link)
                code.emit(f"connect(c, {code.constant(connection)}, {target})")
        self._end(code, "build", shape, "slots", "values")


def _names(code: PythonDialect, names: Sequence[typed.Local]) -> str:
    return f"({''.join(code.local(name) + ', ' for name in names)})"
