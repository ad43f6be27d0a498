"""Describes a model to the kernel, in the structs of `kernel/state/model.py`.

This part is cheap and is done for all types at once. `linker.py` completes a type when it first has
a component.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Shape, Slot
from shift_nb.engine.analysis.model_info import ModelInfo, content_of
from shift_nb.engine.kernel.state.model import (
    Choices,
    Event,
    Hearer,
    Label,
    Model,
    Quantity,
    State,
    Transition,
    Type,
    Variable,
)
from shift_nb.engine.runtime.arena import Arena, fill_rows
from shift_nb.engine.subset.memory import Memory, new, push, resize
from shift_nb.engine.subset.types import NIL, Function, Vector

QUANTITIES = {"one": Quantity.ONE, "all": Quantity.ALL}


class Tables:
    def __init__(self, info: ModelInfo) -> None:
        self.info, self.layout = info, info.layout
        self._arena = Arena()
        self._more = self._arena.more
        self.memory = self._arena.start(Memory)
        self.memory.more = Function.of(self._more)
        self.model = model = new(self.memory, Model)
        self.variables = {slot: self._variable(slot) for slot in self.layout.slots.values()}
        self.types = [new(self.memory, Type) for _ in self.layout.all_shapes]
        self.states = [new(self.memory, State) for _ in self.layout.groups]
        self.fill(model.variables, self.variables.values())
        self.fill(model.types, self.types)
        self.fill(model.states, self.states)
        for shape, kind in zip(self.layout.all_shapes, self.types, strict=True):
            kind.number = shape.number
            self.fill(kind.states, (self.states[group.number] for group in shape.groups.values()))
        for group, state in zip(self.layout.groups, self.states, strict=True):
            state.number, state.exited = group.number, group.exited
            state.type = self.types[group.shape.number]
        self._add_events()
        if info.dependence.asks_states:
            model.state_name = self.variables[self.layout.slots[self.layout.state_name]]

    def fill(self, vector: Vector[Any], items: Iterable[Any]) -> None:
        values = list(items)
        if values:
            resize(self.memory, vector, len(values))
            first = vector.storage
            for i, value in enumerate(values):
                first[i] = value

    def fill_variables(self, vector: Vector[Variable], slots: Iterable[Slot]) -> None:
        self.fill(vector, (self.variables[slot] for slot in slots))

    def _variable(self, slot: Slot) -> Variable:
        variable = new(self.memory, Variable)
        variable.content = content_of(slot.variable.type)
        variable.versioned = slot.boxed and slot.recorded
        numbers = ("number", "index", "offset", "is_global", "is_list", "shared", "computed")
        for name in (*numbers, "integrated", "clock", "exposed", "feeds_rates", "hazardous"):
            if value := getattr(slot, name):
                setattr(variable, name, value)
        return variable

    def _add_events(self) -> None:
        events: list[Event] = []
        hearers: dict[tuple[int, Slot | None, Shape, int], Hearer] = {}
        for shape in self.layout.all_shapes:
            joints = enumerate(shape.joints, shape.joint_words)
            for joint, labels in (*((0, t.labels) for t in shape.type.transitions), *joints):
                for label in labels:
                    number, slot = self.info.events[label.event], self.layout.through(label)
                    if number == len(events):
                        events.append(new(self.memory, Event))
                    events[number].chosen |= label.mode == "one"
                    if not slot and not joint:
                        continue
                    if (key := (number, slot, shape, joint)) not in hearers:
                        hearers[key] = self._hearer(*key)
                        push(self.memory, events[number].hearers, hearers[key])
                    hearers[key].asks_all |= label.mode == "all"
        self.fill(self.model.events, events)
        self.chosen_events = [number for number, event in enumerate(events) if event.chosen]

    def _hearer(self, event: int, slot: Slot | None, shape: Shape, joint: int) -> Hearer:
        hearer = new(self.memory, Hearer)
        hearer.event, hearer.type, hearer.joint = event, self.types[shape.number], joint
        if slot:
            hearer.variable = self.variables[slot]
            push(self.memory, hearer.variable.hearers, hearer)
        return hearer

    def complete_type(self, shape: Shape) -> Type:
        kind, slots, dependence = self.types[shape.number], shape.slots, self.info.dependence
        kind.size, kind.entry_time = shape.size, shape.entry_time
        kind.connection_words, kind.joint_words = shape.connection_words, shape.joint_words
        events = self.info.events
        self.fill(
            kind.open_events, (events[e] for e, o in shape.type.events.items() if o and e in events)
        )
        labels = [
            x for each in (*(t.labels for t in shape.type.transitions), *shape.joints) for x in each
        ]
        counted = (name for name in sorted(dependence.counted) if shape.type.is_a(name))
        recorded = [slot for slot in slots if slot.recorded]
        for vector, chosen in (
            (kind.variables, slots),
            (kind.lists, (slot for slot in slots if slot.is_list)),
            (kind.pointers, (slot for slot in slots if slot.boxed or slot.kind == "link")),
            (kind.shared, (slot for slot in slots if slot.shared)),
            (kind.named, dict.fromkeys(filter(None, map(self.layout.through, labels)))),
            (kind.census, (self.layout.slots[self.layout.census[name]] for name in counted)),
            (kind.inputs, (s for s in slots if s.computed and s.variable.role == "input")),
            (kind.recorded, recorded),
            (kind.sampled, self.info.sampled(shape)),
        ):
            self.fill_variables(vector, chosen)
        self.fill(kind.joints, (self._joint(kind, labels) for labels in shape.joints))
        return kind

    def _joint(self, kind: Type, labels: tuple[typed.Label, ...]) -> State:
        state = new(self.memory, State)
        state.type, state.is_joint = kind, True
        state.number = kind.states[0].number
        self.set_transitions(state, [self.labelled(labels, in_joint=True)])
        return state

    def labelled(self, labels: tuple[typed.Label, ...], in_joint: bool = False) -> Transition:
        transition, events = new(self.memory, Transition), self.info.events
        external = [label for label in labels if label.through or in_joint]
        self.fill(transition.own, (events[x.event] for x in labels if x not in external))
        self.fill(transition.events, dict.fromkeys(events[label.event] for label in labels))
        self.fill(transition.labels, map(self._label, external))
        transition.chooses = any(label.mode == "one" for label in labels)
        return transition

    def _label(self, given: typed.Label) -> Label:
        label, slot = new(self.memory, Label), self.layout.through(given)
        label.event, label.binds = self.info.events[given.event], bool(given.local)
        label.variable = self.variables[slot] if slot else NIL
        label.quantity = QUANTITIES.get(given.mode, Quantity.LINK)
        return label

    def set_transitions(self, state: State, transitions: list[Transition]) -> None:
        labelled = [each for each in transitions if len(each.events)]
        self.fill(state.transitions, transitions)
        self.fill(state.labelled, labelled)
        if labelled:
            fill_rows(self.memory, state.by_event, len(self.info.events))
        for transition in labelled:
            for event in transition.events:
                choices: Choices = state.by_event[event]
                push(self.memory, choices.transitions, transition)
