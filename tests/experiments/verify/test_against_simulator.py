"""The prover's system has every run of the simulator, and what it proves no run breaks."""

import threading
from contextlib import suppress
from random import Random

import pytest
import z3
from compiler.support import ROOT
from experiments.verify.random_models import random_model, small_model

from shift_nb import Handle, World, compile_model, load_model
from shift_nb.compiler.typed import Variable
from shift_nb.experiments.verify import terms
from shift_nb.experiments.verify.evaluate import Valuation
from shift_nb.experiments.verify.prove import Prover
from shift_nb.experiments.verify.question import OutsideError, Question
from shift_nb.experiments.verify.runs import replay
from shift_nb.experiments.verify.system import System, renamed

pytestmark = pytest.mark.filterwarnings("ignore::shift_nb.ShiftWarning")
HORIZON = 5.37


def agrees(system, now, world, handles):
    """The formula which says that the system's state is the world's."""

    def same(symbolic, value):
        if isinstance(value, tuple | list):
            *positions, size = symbolic.positions()
            parts = [terms.compare("=", size, float(len(value)))]
            for at, (there, item) in zip(positions, symbolic.entries, strict=True):
                cases = (
                    (terms.compare("=", at, float(i)), same(item, v)) for i, v in enumerate(value)
                )
                parts.append(terms.either(terms.negate(there), terms.select(cases, False)))
            return terms.all_of(parts)
        if isinstance(value, float):
            return terms.both(
                terms.compare(">", symbolic, value - 1e-6),
                terms.compare("<", symbolic, value + 1e-6),
            )
        if isinstance(value, bool):
            return terms.equal(symbolic, value)
        return symbolic.among([everyone[value.id] if isinstance(value, Handle) else value])

    everyone = system.population.components
    parts = [same(system.cells[system.population.top, "time"], world.time)]
    for c, key in system.cells:
        holder = world.globals if c.id < 0 else handles[c.id]
        if isinstance(key, Variable) and not key.hidden:
            parts.append(same(now.read(c, key, True), holder[key.name]))
        elif key == "state" and c.id >= 0:
            parts.append(now.is_in(c, holder.state))
    return terms.all_of(parts)


def follow(model, seed=0, chance=False):
    """Gives how many transitions were followed, and how many left the system just one state."""
    question = Question(model, "false", {"k": (1, 2)} if chance else {}, 100, 600)
    system = System(question, z3.Context(), threading.Event())
    given = {"k": Random(seed).uniform(1, 2)} if chance else {}
    world = World(model, seed=seed, globals=given, record=False)
    handles = [world.component(c.id) for c in system.population.components]  # they outlive an exit
    solver, state, followed, exact = z3.SimpleSolver(system.context), [], 0, 0

    def take(step):
        following = renamed(system.state)
        solver.add(step.between(state, following)[0])
        state[:] = following

    now = Valuation(system.population, system.cells)
    take(system.start)
    solver.add(z3.substitute(agrees(system, now, world, handles), *state))
    jump, delay = system.steps
    while world.time < HORIZON and followed < 25:
        before = world.time
        world.next_transition(within=HORIZON - before)
        jumped = world.transitions.group.nunique() > followed
        formula = agrees(system, now, world, handles)
        if world.time > before + 1e-7:
            take(delay)
        elif jumped:
            # A strict guard may need a delay too short to show.
            kept = list(state)
            solver.push()
            take(jump)
            at_once = solver.check(z3.substitute(formula, *state)) == z3.sat
            solver.pop()
            state[:] = kept
            if not at_once:
                take(delay)
        if jumped:
            take(jump)
            followed += 1
        matches = z3.substitute(formula, *state)
        exact += jumped and solver.check(z3.Not(matches)) == z3.unsat
        solver.add(matches)
        assert solver.check() == z3.sat, (seed, world.transitions.tail(4))
        if not jumped:
            break
    return followed, exact


@pytest.mark.parametrize("chance", [False, True])
def test_the_system_can_follow_every_run_of_the_simulator(chance):
    counts = (follow(compile_model(random_model(seed, chance)), seed, chance) for seed in range(3))
    followed, exact = map(sum, zip(*counts, strict=True))
    assert followed > 40
    # Allowing everything would pass too, and prove nothing.
    assert chance or exact > 0.9 * followed


def test_the_system_follows_the_conformance_programs_of_its_class():
    followed = 0
    for path in sorted(ROOT.glob("tests/conformance/*.shift")):
        with suppress(OutsideError):
            followed += follow(load_model(path))[0] > 0
    assert followed >= 15


def cross_check(seed, seconds=600):
    """Whether the condition was proved, a run broke it, and a counterexample was replayed."""
    random, (text, never) = Random(seed), small_model(seed)
    model = compile_model(text)
    question = Question(model, never, {"k": (1, 2)}, None, seconds)
    prover = Prover(question)
    prover.encode(question.deadline())
    proved = prover.is_safe(question.deadline())
    worlds = (
        World(model, seed=run, globals={"k": k}, record=False)
        for run, k in enumerate([1, 2, 1.5, random.uniform(1, 2), random.uniform(1, 2)])
    )
    broken = any(world.run_until(never, within=20) for world in worlds)
    found = () if proved else prover.counterexamples(question.deadline())
    return proved, broken, any(replay(question, *each).breaks for each in found)


def test_no_run_breaks_what_is_proved():
    outcomes = [cross_check(seed) for seed in (0, 1, 3, 4, 6, 8, 9)]
    assert not any(proved and broken for proved, broken, _ in outcomes)
    # A counterexample that hangs on a tie need not replay.
    assert {(True, False, False), (False, True, True)} <= set(outcomes)
