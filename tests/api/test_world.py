import ctypes
import ctypes.util
import math
import pickle
import threading

import pytest
from running import BALL, on_both_engines, single, times, world_of

from shift_nb import ShiftError, ShiftWarning, World, compile_model
from shift_nb.api import progress
from shift_nb.engine.llvm import build
from shift_nb.engine.runtime.compiled_model import CompiledModel

KINDS = """
type Thing; type Pet { output number legs; } type Dog : Pet { } type Rock { }
type A { output number n; logical on; symbol s; Pet pet; set(Pet) pets; array(array(number)) grid;
         Thing thing; continuous number total; flow default { total = n + size(pets) } }
global A a := create(A); global number gain := 2, twice := 2 * gain;
"""
DICE = """state continuous number t; number r, c; flow default { t' = 1 };
    transition default -> default when t > r
    do { t := 0; r := random(); c := choose {i : i in [1 .. 6]} }"""


def test_run_step_and_next_transition():
    world = world_of(BALL, dt=0.1)
    assert world.step(3).time == 0.3
    assert world.run(0.25).time == 0.55
    assert world.step().time == 0.6
    assert world.run(until=1).time == 1
    assert world.next_transition().time == pytest.approx(math.sqrt(20 / 9.81))
    assert (world.reset().time, times(world), world.globals["ball"].y) == (0, [], 10)


def test_next_transition_takes_one_at_a_time_and_does_not_wait_for_ever():
    world = single("discrete p, q, r; transition p -> q, q -> r;")
    assert [world.next_transition().globals["a"].state for _ in range(2)] == ["q", "r"]
    assert world.next_transition(within=2).time == 2
    with pytest.warns(ShiftWarning, match="No transition came within 1000 s"):
        world.next_transition()


def test_equal_seeds_give_equal_runs():
    first, second, other = (single(DICE, seed=seed).run(30) for seed in (1, 1, 2))
    assert times(first) == times(second) != times(other)
    assert set(first.trace("A").c) == {0, 1, 2, 3, 4, 5, 6}
    assert first.reset().run(30).trace("A").equals(second.trace("A"))


def test_globals_override_initial_values_and_can_be_changed():
    world = world_of(KINDS, globals={"gain": 5})
    assert (world.globals["twice"], list(world.globals)) == (10, ["a", "gain", "twice"])
    world.globals["gain"] = 6
    assert (world.globals["gain"], world.globals.get("nothing")) == (6, None)
    assert world.reset().globals["gain"] == 5
    assert world.reset(globals={"gain": 1}).globals["twice"] == 2


@on_both_engines
def test_a_changed_global_is_felt_by_flows_and_guards_at_once(engine):
    world = world_of(
        """global number rate := 1, limit := 100;
        type A { output continuous number x, y; discrete p { x' = y; y = rate }, q;
                 transition p -> q when limit < 5; }
        global set(A) as := {create(A) : i in [1 .. 40]};""",
        engine=engine,
    ).run(1)
    world.globals["rate"] = 3
    assert set(world["A"].y) == {3}
    world.run(1).globals["limit"] = 0
    assert times(world.run(1)) == [2] * 40
    assert world["A"].x.tolist() == pytest.approx([4] * 40)


def test_handles_take_and_give_every_kind_of_value():
    world = world_of(KINDS)
    a, dog, thing = world.globals["a"], world.create("Dog", legs=4), {"any": []}
    a.n, a.on, a.s, a.pet, a.pets, a.grid, a.thing = 3, True, "$up", dog.id, {dog}, [[1], []], thing
    assert (a.n, a.on, a.s, a.pet, a.pets, a.grid) == (3, True, "up", dog, (dog,), [[1], []])
    assert a.thing is thing
    assert (a.total, a.pet.type, world.component(dog.id).legs) == (4, "Dog", 4)
    assert repr(dog) == "<Dog 1 in default: legs=4>"
    assert {"total", "state"} <= set(dir(a))


@pytest.mark.parametrize(
    ("mistake", "words"),
    [
        (lambda w: w["Dogg"], "Did you mean 'Dog'"),
        (lambda w: w.create("Dog", leg=1), "Did you mean 'legs'"),
        (lambda w: w.create("Dog", legs="4"), "Cannot set legs: a value of type number"),
        (lambda w: w.create("Dog", legs=math.nan), "finite"),
        (lambda w: w.create("Dog", legs=10**400), "finite"),
        (lambda w: w.create("A", pet=w.globals["a"]), "a Pet is needed, not A 0"),
        (lambda w: w.create("A", pet=world_of(KINDS).create("Dog")), "another world"),
        (lambda w: w.create("A", grid=[1]), "array"),
        (lambda w: w.globals["a"].totl, "Did you mean 'total'"),
        (lambda w: setattr(w.globals["a"], "total", 1), "line 4 defines it"),
        (lambda w: setattr(w.globals["a"], "state", "exit"), "only by a transition"),
        (lambda w: w.globals.update(gian=1), "Did you mean 'gain'"),
        (lambda w: w.globals.pop("gain"), "cannot be removed"),
        (lambda w: w.component(7), "run from 0 to 0"),
        (lambda w: w.component("b"), "its id or its handle"),
        (lambda w: w.why("a"), "Its value is world.globals"),
        (lambda w: w.run(), "how far"),
        (lambda w: w.run(1, until=2), "how far"),
        (lambda w: w.run(-1), "duration"),
        (lambda w: w.run(math.inf), "finite"),
        (lambda w: w.run(1e300), "too many steps"),
        (lambda w: w.run(until=0.5), "already at time 1"),
        (lambda w: w.step(1.5), "whole number"),
        (lambda w: w.reset(globals={"gain": "x"}), "Cannot set gain"),
        (lambda w: w.restore(world_of(KINDS).snapshot()), "same world"),
        (lambda w: pickle.dumps(w), "cannot be pickled"),
        (lambda w: World(w.model, dt=0), "dt must be"),
        (lambda w: World(w.model, method="RK45"), "Did you mean 'rk45'"),
        (lambda w: World(w.model, record="yes"), "record"),
        (lambda w: World(w.model, record=1e-300), "record"),
        (lambda w: World(w.model, seed=-1), "seed"),
        (lambda w: w.model.run(3), "make a world"),
        (lambda w: World(KINDS), "World needs a model"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(mistake, words):
    world = world_of(KINDS).run(1)
    before = repr(world), repr(world.globals)
    with pytest.raises(ShiftError, match=words):
        mistake(world)
    assert (repr(world), repr(world.globals)) == before
    assert world.run(1).time == 2


def test_a_handle_on_an_exited_component_reads_but_refuses_writes():
    world = single("output number x := 4; transition default -> exit;").run(0)
    a = world.globals["a"]
    assert (a.state, a.x) == ("exit", 4)
    with pytest.raises(ShiftError, match="has exited"):
        a.x = 5


def test_two_writes_to_one_place_warn_once_and_the_younger_wins():
    world = world_of("""global number g;
        type A { export go; state number n; transition default -> default {go} when n < 3
                 do { g := 1; n +:= 1 } }
        type B { transition default -> default {a:go} do { g := 2 } }
        global A a := create(A); global B b := create(B);""")
    with pytest.warns(ShiftWarning, match=r"A 0 \(line 3\) and B 1 \(line 4\)") as caught:
        world.run(0)
    assert (len(caught), world.globals["g"]) == (1, 2)


@on_both_engines
def test_functions_get_and_give_every_kind_of_value(engine):
    source = """
    type Table; function load() -> Table; function look(Table t; number x) -> number;
    function spread(number x) -> array(number); function pick(set(P) ps; symbol how) -> P;
    function split(number x; number out whole) -> number;
    type P { output continuous number w, twice; flow default { w' = 1; twice = 2 * w } }
    type A { state Table table := load(); continuous number x, total, y; P best; number f, n;
      flow default { x' = look(table, 1); total = reduce(spread(x), "+");
                     best = pick(ps, $heavy); y' = w(best) };
      discrete p, q; transition p -> q when total >= 10.5 do { f := split(x, n) }; }
    global set(P) ps := {create(P, w := 1), create(P, w := 4)}; global A a := create(A);"""
    functions = {
        "load": lambda: {1: 2},
        "look": lambda table, x: table[x],
        "spread": lambda x: [x, 2 * x],
        "pick": lambda ps, how: {"heavy": max}[how](ps, key=lambda p: p.twice),
        "split": math.modf,
    }
    a = world_of(source, functions, engine=engine).run(2).globals["a"]
    assert (a.x, a.total, a.y, a.f, a.n) == pytest.approx((4, 12, 10, 0.5, 3))
    assert a.best.id == 1


@on_both_engines
def test_a_ctypes_function_is_called(engine):
    cbrt = ctypes.CDLL(ctypes.util.find_library("m")).cbrt
    cbrt.argtypes, cbrt.restype = [ctypes.c_double], ctypes.c_double
    source = """function cbrt(number x) -> number; global A a := create(A);
        type A { state continuous number x; number n := cbrt(8); flow default { x' = cbrt(27) } }"""
    world = world_of(source, {"cbrt": cbrt}, engine=engine).run(1)
    assert (world.globals["a"].x, world.globals["a"].n) == pytest.approx((3, 2))
    assert all(world._simulation.k.natives) == (engine == "native")


def test_a_second_world_compiles_nothing(monkeypatch):
    model = compile_model(BALL)
    World(model, dt=0.01).run(15)
    monkeypatch.setattr(CompiledModel, "note_running", lambda *_: None)
    monkeypatch.setattr(build, "Code", None)
    monkeypatch.setattr("builtins.compile", None)
    assert World(model, dt=0.1, seed=3, globals={"height": 2}).run(15).engine == "native"


def test_only_long_runs_show_progress(capsys, monkeypatch):
    world = world_of(BALL).run(1)
    assert capsys.readouterr() == ("", "")
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    world.run(1, progress=False)
    assert capsys.readouterr() == ("", "")
    world.run(1)
    assert "t = 3 of 3" in capsys.readouterr().err


def test_threads_never_see_a_torn_world():
    world = world_of("type A { output continuous number x, y; flow default { x' = 1; y' = -1 } }")
    runner = threading.Thread(target=lambda: [world.run(0.1) for _ in range(300)])
    runner.start()
    for _ in range(100):
        world.create("A")
        frame = world["A"]
        assert frame.x.equals(-frame.y + 0.0)
    runner.join()
    assert (world.time, len(world["A"])) == (30, 100)


@pytest.mark.filterwarnings("error")
def test_create_warns_of_a_value_that_an_equation_replaces():
    world = world_of("type A { output continuous number x, g; flow default { x' = 1; g = 2 * x } }")
    assert world.create("A", x=1).g == 2
    with pytest.warns(ShiftWarning, match="A 1 does not keep the value given for g: line 1"):
        assert world.create("A", x=2, g=3).g == 4
