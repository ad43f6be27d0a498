"""Binds a type's generated code to one world, when the type first has a component there."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.codegen.transitions import Script, ScriptWriter
from shift_nb.engine.discrete.component import Component, Mode, Move
from shift_nb.engine.discrete.definitions import Definitions
from shift_nb.engine.runtime.code_cache import Programs


@dataclass(slots=True)
class Recipe:
    """What it takes to make a component of one type."""

    mode: Mode
    build: Callable[..., Any]
    refs: list[Any]
    sets: list[int]
    joints: list[Mode]
    census: list[Slot]
    wired: list[int]  # the offsets of its connections, and of inputs that can be connected
    first_id: int


class Linker:
    def __init__(self, programs: Programs, definitions: Definitions) -> None:
        self.programs, self.study, self.layout = programs, programs.study, programs.study.layout
        self.definitions, self.store = definitions, definitions.store
        self.recipes: dict[Shape, Recipe] = {}
        self._new: list[Shape] = []
        definitions.prepare = self._prepare

    def _prepare(self) -> None:
        if self._new:
            self.store.machine.program.prepare(self._new)
            self._new = []

    def _load(self, script: Script) -> dict[tuple[str, object], Any]:
        self.store.scope.update(script.constants)
        functions: dict[str, Any] = {}
        exec(script.code, self.store.scope, functions)
        return {key: functions[name] for key, name in script.names.items()}

    def expression(self, node: typed.Expression, subject: str) -> Callable[[Component], Any]:
        writer = ScriptWriter(self.study)
        writer.expression(node, subject)
        function: Callable[[Component], Any] = self._load(writer.script())["value", node]
        return function

    def link(self, shape: Shape) -> Recipe:
        functions = self._load(self.programs.script(shape))
        for (role, part), function in functions.items():
            if role == "value":
                self.definitions.functions[part] = function
        modes = {name: self.store.modes[group.number] for name, group in shape.groups.items()}
        for mode in modes.values():
            mode.equations = {self.layout.slots[e.variable]: e for e in mode.group.state.algebraic}
            mode.invariant = functions.get(("invariant", mode.group))
        for mode in modes.values():
            for transition in mode.group.transitions:
                mode.add(self._move(transition, mode, modes[transition.target], functions))
        first = next(iter(modes.values()))
        joints = [Mode(first.group) for _ in shape.joints]
        for joint, labels in zip(joints, shape.joints, strict=True):
            joint.add(Move(labels, self.layout, joint=True))
        held = sorted((slot for slot in shape.slots if slot.ref >= 0), key=lambda slot: slot.ref)
        counted = [name for name in self.study.readers.counted if shape.type.is_a(name)]
        inputs = [slot for slot in shape.slots if slot.computed and slot.variable.role == "input"]
        self._new.append(shape)
        self.definitions.present.add(shape)
        self.definitions.ways.clear()
        self.recipes[shape] = Recipe(
            first,
            functions["build", shape],
            [() if slot.kind == "array" else None for slot in held],
            [slot.ref for slot in held if slot.kind == "set"],
            joints,
            [self.layout.slots[self.layout.census[name]] for name in counted],
            [*shape.connections.values(), *(slot.offset for slot in inputs)],
            self.store.next_id,
        )
        return self.recipes[shape]

    def _move(self, transition: typed.Transition, old: Mode, new: Mode, functions: Any) -> Move:
        move = Move(transition.labels, self.layout)
        move.transition, move.target = transition, new
        move.code = self.study.moves[old.group, transition]
        move.guard, move.define, move.do = (
            functions.get((role, transition)) for role in ("guard", "define", "do")
        )
        move.carried = [slot for slot in old.equations if slot not in new.equations]
        move.redefined = [s for s, e in new.equations.items() if old.equations.get(s) is not e]
        return move
