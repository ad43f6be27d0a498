"""Generates the code of one type, has it compiled, and enters it in the kernel's tables."""

from __future__ import annotations

from shift_nb.compiler import typed
from shift_nb.engine.analysis.dependence import Definition, Pace
from shift_nb.engine.analysis.equilibria import proportions, sticking_points
from shift_nb.engine.analysis.memory_layout import Group, Shape, Slot
from shift_nb.engine.codegen import flows, grid_loops, tracers, transitions
from shift_nb.engine.codegen.columns import column_loops, suits_columns
from shift_nb.engine.codegen.expressions import Expressions
from shift_nb.engine.faults import Site
from shift_nb.engine.kernel.evaluation.guards import RESULTS_PER_WORD
from shift_nb.engine.kernel.state.model import (
    CONNECTION_WORDS,
    Pass,
    Role,
    Routine,
    State,
    Transition,
)
from shift_nb.engine.runtime.arena import fill_rows
from shift_nb.engine.runtime.tables import Tables
from shift_nb.engine.runtime.unit import Unit
from shift_nb.engine.subset.memory import add_row, new, push
from shift_nb.engine.subset.types import NIL
from shift_nb.errors import Place


def crowd_loops(tables: Tables, shape: Shape) -> Unit:
    """Loops that only save time, for a type whose other code is compiled."""
    unit, info = Unit(), tables.info

    def inlined(text: str) -> str:
        return unit.inline(unit.add(text))

    for group in shape.groups.values() if info.scheme.synchronous else ():
        state = tables.states[group.number]
        if state.suits_columns:
            unit.add(column_loops(info, group, inlined), state, "columns")
        if state.integrated.length and (row := grid_loops.member_sample(info, group)):
            unit.add(grid_loops.sample(inlined(row), 1 + len(info.sampled(shape))), state, "sample")
    return unit


def tracers_of(tables: Tables, shape: Shape) -> Unit:
    """Likewise. An invariant has none, since looking at it adjusts its slack."""
    unit, info, dependence = Unit(), tables.info, tables.info.dependence
    routines = tables.types[shape.number].connections
    definitions = list(
        zip(map(dependence.connections.get, shape.connections), routines, strict=True)
    )
    for group in shape.groups.values():
        state = tables.states[group.number]
        definitions += [(d, state.definitions[s.index]) for s, d in dependence.own[group].items()]
        if state.rates and state.rates.traced:
            unit.add(tracers.rates(info, group), state.rates, "tracer")
        for given, transition in zip(group.transitions, state.transitions, strict=True):
            if given.guard and transition.varying:
                unit.add(tracers.guard(info, group, given, given.guard), transition, "tracer")
    for each, routine in definitions:
        if each and each.pace and (each.feeds_rates or each.feeds_checks):
            unit.add(tracers.definition(info, each), routine, "tracer")
    return unit


def set_pace(routine: Routine, pace: Pace) -> None:
    routine.varying, routine.linear = pace > Pace.CONSTANT, pace <= Pace.LINEAR
    routine.moving, routine.calls_python = pace >= Pace.MOVING, pace == Pace.OPAQUE


class TypeLinker:
    def __init__(self, tables: Tables, shape: Shape) -> None:
        self.tables, self.shape, self.memory = tables, shape, tables.memory
        self.info, self.dependence = tables.info, tables.info.dependence
        self.flows, self.actions = Unit(), Unit()
        self._connection_reads: list[set[Slot]] = []
        self._definitions: dict[Definition, tuple[str, Routine]] = {}
        self._action_texts: dict[typed.Transition, str] = {}

    def link(self) -> tuple[Unit, Unit]:
        """The flows and the actions, which must be entered in this order."""
        tables, shape, dependence = self.tables, self.shape, self.dependence
        kind = tables.complete_type(shape)
        connections = [self._definition(dependence.connections[each]) for each in shape.connections]
        tables.fill(kind.connections, (routine for routine, _ in connections))
        self._connection_reads = [code.own_reads for _, code in connections]
        for group in shape.groups.values():
            self._state(group)
        text, kind.frame_size = transitions.setup(self.info, shape)
        # The setup is entered last: it is what tells the kernel that the type is ready.
        self.actions.add(text, kind, "setup")
        return self.flows, self.actions

    def _site(self, place: Place, subject: str = "") -> int:
        return self.info.sites[Site("switch", place, subject, "")]

    def _routine(self, role: Role, pace: Pace, *parts: Expressions) -> Routine:
        routine = new(self.memory, Routine)
        routine.role = role
        set_pace(routine, pace)
        routine.watched = any(code.watched for code in parts)
        held = all(code.watching.switches for code in parts)
        by_branch = any(code.reads_by_branch or code.hands_out for code in parts)
        routine.retracks = bool(pace) and by_branch and not held
        return routine

    def _definition(self, each: Definition) -> tuple[Routine, Expressions]:
        code = flows.definition(self.info, each)
        routine = self._routine(Role.DEFINITION, each.pace, code)
        routine.variable = self.tables.variables[each.slot]
        routine.site = self._site(each.source.place, each.slot.name)
        routine.feeds_rates, routine.eager = each.feeds_rates, not each.inlined
        if flows.is_checked(each) and each.pace == Pace.OPAQUE and not self.info.scheme.synchronous:
            routine.watched = routine.can_fail = True
        routine.checked = flows.is_checked(each)
        held = code.watching.switches and (self.info.scheme.adaptive or routine.checked)
        if each.pace and (code.reads_by_branch or code.hands_out) and not held:
            routine.variable.branching = True
        searched = routine.watched and routine.moving and each.feeds_checks
        wanted = searched if self.info.scheme.locating else routine.checked and bool(each.group)
        routine.traced = wanted and not (each.group and each.group.exited)
        self._definitions[each] = self.flows.add(code.text(), routine, "function"), routine
        return routine, code

    def _state(self, group: Group) -> None:
        tables, state, dependence = self.tables, self.tables.states[group.number], self.dependence
        state.symbol = self.info.symbols[group.state.name]
        fill_rows(self.memory, state.readers, len(self.shape.slots))
        routines = [NIL] * len(self.shape.slots)
        own = dependence.own[group]
        for slot, each in own.items():
            routines[slot.index], code = self._definition(each)
            for read in code.own_reads:
                push(self.memory, state.readers[read.index].definitions, tables.variables[slot])
        for i, reads in enumerate(self._connection_reads):
            word = self.shape.connection_words + CONNECTION_WORDS * i
            for read in reads:
                push(self.memory, state.readers[read.index].connections, word)
        tables.fill(state.definitions, routines)
        tables.fill_variables(state.defined, own)
        tables.fill_variables(state.fragile, (s for s in own if dependence.is_fragile(own[s])))
        tables.fill_variables(state.checked, (s for s in own if flows.is_checked(own[s])))
        if group.state.differential:
            self._rates(group, state)
        self._tests(group, state)
        if not self.info.scheme.adaptive and not group.exited:
            self._passes(group, state)

    def _passes(self, group: Group, state: State) -> None:
        own, shape = self.dependence.own[group], self.shape
        places = {each: (slot.offset, False) for slot, each in own.items()}
        for i, connection in enumerate(shape.connections):
            word = shape.connection_words + CONNECTION_WORDS * i
            places[self.dependence.connections[connection]] = word, True
        levels: dict[tuple[int, bool], list[tuple[str, int, bool]]] = {}
        for each, place in places.items():
            name, routine = self._definitions[each]
            scanned = each.feeds_guards and self.info.scheme.synchronous and not routine.retracks
            for for_guards, wanted in (False, each.feeds_rates), (True, scanned):
                if wanted and each.pace and not each.inlined and not routine.calls_python:
                    part = self.flows.inline(name), *place
                    levels.setdefault((each.level, for_guards), []).append(part)
        for (level, for_guards), parts in levels.items():
            work = new(self.memory, Pass)
            work.state, work.level, work.for_guards = state, level, for_guards
            self.flows.add(grid_loops.definitions(parts), work, "function")
            push(self.memory, state.passes, work)

    def _rates(self, group: Group, state: State) -> None:
        info, dependence, tables = self.info, self.dependence, self.tables
        integrated, code = dependence.integrated(group), flows.rates(info, group)
        tables.fill_variables(state.integrated, integrated)
        tables.fill(state.offsets, (slot.offset for slot in integrated))
        tables.fill_variables(
            state.clocks, (s for s in dependence.rates[group] if s not in integrated)
        )
        self._equilibria(group, state, [slot.variable for slot in integrated])
        state.exposed = any(slot.exposed for slot in integrated)
        pace = max(dependence.pace(group, rate) for rate in dependence.rates[group].values())
        state.rates = routine = self._routine(Role.RATES, pace, code)
        routine.site = self._site(group.state.differential[0].place)
        routine.feeds_rates = routine.eager = True
        if self.info.scheme.locating and not self.info.scheme.adaptive:
            routine.retracks |= dependence.reads_through_branches(group)
        for read in code.own_reads:
            state.readers[read.index].rates = True
        name = self.flows.add(code.text(), routine, "function")
        step = grid_loops.member_step(info, group) if info.scheme.synchronous else None
        routine.traced = bool(integrated) and not step and not group.exited
        inlines = any(each.inlined for each in dependence.own[group].values())
        state.observes_rates = inlines or not step
        if step:
            loop = grid_loops.whole_step(self.flows.inline(self.flows.add(step)), len(integrated))
            self.flows.add(loop, state, "whole_step")
        elif info.scheme.synchronous:
            state.suits_columns = suits_columns(info, group)
            self.flows.add(grid_loops.stages(info, group, self.flows.inline(name)), state, "stage")

    def _equilibria(self, group: Group, state: State, integrated: list[typed.Variable]) -> None:
        self.tables.fill(state.proportional, map(proportions(group.state).get, integrated))
        for variable, value in sticking_points(group.state) if self.info.scheme.adaptive else ():
            if variable in integrated:
                point = add_row(self.memory, state.sticking)
                point.index, point.value = integrated.index(variable), value

    def _tests(self, group: Group, state: State) -> None:
        tables, invariant = self.tables, group.state.invariant
        tests = [self._transition(group, each) for each in group.transitions]
        tables.set_transitions(state, tests)
        codes = {
            i: (each.guard, flows.guard(self.info, group, each, each.guard))
            for i, each in enumerate(group.transitions)
            if each.guard
        }
        if invariant:
            codes[len(tests)] = invariant, flows.broken_invariant(self.info, group, invariant)
            state.invariant = new(self.memory, Transition)
            state.invariant.site = self._site(invariant.place)
            tests.append(state.invariant)
        for i, test in enumerate(tests):
            test.word = self.shape.results + i // RESULTS_PER_WORD
            test.shift = 2 * (i % RESULTS_PER_WORD)
        tables.fill(state.tests, tests)
        state.acts_alone = len(state.labelled) < len(tests)
        if not tests:
            return
        names = {
            i: self.flows.add(code.text(), tests[i], "guard") for i, (_, code) in codes.items()
        }
        paces = {i: self.dependence.pace(group, test) for i, (test, _) in codes.items()}
        varying = [i for i in codes if paces[i]]
        pace = max(paces.values(), default=Pace.CONSTANT)
        state.guards = self._routine(Role.GUARDS, pace, *(codes[i][1] for i in varying))
        state.guards.traced = state.guards.moving if self.info.scheme.locating else bool(varying)
        tables.fill(state.varying_tests, (tests[i] for i in varying))
        for read in set[Slot]().union(*(code.own_reads for _, code in codes.values())):
            state.readers[read.index].guards = True
        for i in varying:
            tests[i].varying = True
        if (
            varying
            and not self.info.scheme.locating
            and not any(codes[i][1].hands_out for i in varying)
        ):
            parts = [(self.flows.inline(names[i]), tests[i].word, tests[i].shift) for i in varying]
            self.flows.add(grid_loops.scan(parts, state.guards.retracks), state, "scan")

    def _transition(self, group: Group, given: typed.Transition) -> Transition:
        tables, target = self.tables, self.shape.groups[given.target]
        transition = tables.labelled(given.labels)
        transition.code, transition.site = self.info.moves[group, given], self._site(given.place)
        transition.target, transition.stays = tables.states[target.number], given.stays
        transition.phases = transitions.phases_of(given)
        transition.witness_count = len(given.witnesses)
        transition.local_count = len(transitions.locals_of(given))
        own = self.dependence.own
        tables.fill_variables(transition.carried, (s for s in own[group] if s not in own[target]))
        if transition.phases:
            if given not in self._action_texts:
                self._action_texts[given] = transitions.action(self.info, self.shape, given)
            self.actions.add(self._action_texts[given], transition, "action")
        return transition
