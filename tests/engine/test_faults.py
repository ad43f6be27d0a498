"""A run-time error names time, component, variable and line, and leaves the world whole."""

import math

import pytest
from running import on_both_engines, single, times, with_both_methods, world_of

from shift_nb import SimulationError
from shift_nb.engine.codegen import collections

PREAMBLE = """function f(number x) -> number;
type P { output number w; } type Q : P { }
global number marks := 0; global A a := create(A);
type A { state continuous number t, y; A friend; P p := create(P); array(number) list := [1, 2];
"""
TROUBLES = [
    ("y(friend)", "the link friend is nil"),
    ("list[t + 1]", "index 2 is out of range for list, whose indexes run from 0 to 1"),
    ("list[-t]", "index -1 is out of range"),
    ("[5, -1][2 * t]", "index 2 is out of range"),
    ("w(narrow(Q, p))", "the component is not a Q"),
    ("find {i : i in list | i < 0}", "find has no match"),
    ("(minel i in {j : j in list | j < 0} : i)", "minel has no items"),
    ("sqrt(-t)", "not a number"),
    ("t / (t - t)", "infinite|not a number"),
    ("size([0 .. 1 : by t - t])", "the range has no end"),
    ("size([0 .. 1e9 * t])", "more than 10,000,000 items"),
    ("f(t)", "the function f failed: ValueError: no luck"),
]
USES = {
    "definition": "discrete s, u {{ y = {} }}; transition s -> u when t >= 1;",
    "derivative": "discrete s, u {{ y' = {} }}; transition s -> u when t >= 1;",
    "action": "discrete s, u; transition s -> u when t >= 1 do {{ marks := 1; y := {} }};",
    "guard": "discrete s, u; transition s -> u when t >= 1 and {} > 99;",
}


def unlucky(x):
    raise ValueError("no luck")


@on_both_engines
@pytest.mark.parametrize(
    ("use", "text", "words"),
    [(u, *t) for u in USES for t in TROUBLES if u != "guard" or "not a number" not in t[1]],
)
def test_each_trouble_in_each_place(use, text, words, engine):
    source = PREAMBLE.replace("state", "output") + "flow default { t' = 1 };\n"
    world = world_of(source + USES[use].format(text) + "}", {"f": unlucky}, engine=engine, dt=0.25)
    for _ in range(2):
        with pytest.raises(SimulationError, match=words) as caught:
            world.run(5)
        message = str(caught.value)
        assert message.startswith("at time 1, A 0 in state")
        assert "line 6" in message
        assert use == "guard" or " y" in message.splitlines()[0]
        assert (caught.value.time, caught.value.component, caught.value.line) == (1, 0, 6)
        assert (world.time, world.globals["marks"]) == (1, 0)
        assert world["A"][["t", "y"]].to_numpy().tolist() == [[pytest.approx(1), 0]]
        assert world.trace("A").time.max() == 1


def test_the_users_exception_is_the_cause():
    world = world_of(PREAMBLE + "flow default { y' = f(t) } }", {"f": unlucky})
    with pytest.raises(SimulationError) as caught:
        world.run(1)
    assert isinstance(caught.value.__cause__, ValueError)


@on_both_engines
@pytest.mark.parametrize("result", [None, "3", [1], 1j])
def test_a_function_that_returns_the_wrong_thing(result, engine):
    world = world_of(
        PREAMBLE + "flow default { y' = f(t) } }", {"f": lambda _: result}, engine=engine
    )
    with pytest.raises(SimulationError, match="a value of type number is needed"):
        world.run(1)


def test_a_function_cannot_run_the_world_that_calls_it():
    world = world_of(PREAMBLE + "flow default { y' = f(t) } }", {"f": lambda _: world.run(1).time})
    with pytest.raises(SimulationError, match="not use the world"):
        world.run(1)
    assert world.time == 0


@on_both_engines
def test_a_mended_world_runs_on(engine):
    body = "output continuous number x; state A friend; flow default { x' = 1 + 0 * x(friend) }"
    world = single(body, engine=engine)
    with pytest.raises(SimulationError):
        world.run(1)
    a = world.globals["a"]
    a.friend = a
    assert (world.run(1).time, a.x) == (1, pytest.approx(1))


def test_a_failed_action_undoes_its_creations_and_its_random_numbers():
    source = """
    global set(Part) parts := {create(Part) : i in [1 .. 3]}; global number made, divisor := D;
    global Part keeper := create(Part);
    type Part { input number u; output number r := random(); }
    type Loud : Part { setup define { Part first := find {p : p in parts}; }
       do { parts := parts - {first} + {self}; made +:= 1; } connect { u(keeper) <- 5; } }
    type A { state number x; discrete p, q;
             transition p -> q define { Part n := create(Loud); } do { x := 1 / divisor; }; }
    global A a := create(A);"""
    world, sound = world_of(source.replace("D", "0")), world_of(source.replace("D", "1")).run(1)
    before = world["Part"]
    with pytest.raises(SimulationError, match="x is infinite"):
        world.run(1)
    assert world["Part"].equals(before)
    assert ([p.id for p in world.globals["parts"]], world.globals["made"]) == ([0, 1, 2], 0)
    world.globals["divisor"] = 1
    assert world.run(1).trace("Part").equals(sound.trace("Part"))


@on_both_engines
@pytest.mark.parametrize("reader", ["", "transition q -> p when u > 100;"])
def test_an_algebraic_cycle_is_listed_when_it_forms(reader, engine):
    world = world_of(
        f"""type N {{ input N peer; output continuous number u; state continuous number t;
          flow default {{ t' = 1 }}; discrete p {{ u = t }}, q {{ u = u(peer) + 1 }};
          transition p -> q when t > 1; {reader} }}
        global N a := create(N), b := create(N, peer := a); setup do {{ peer(a) := b }};""",
        engine=engine,
    )
    with pytest.raises(SimulationError, match=r"cycle: u of N ., which needs u of N ., which"):
        world.run(2)
    assert world.time == 1


@on_both_engines
def test_a_cycle_that_a_condition_closes_while_time_passes(engine):
    world = world_of(
        """type N { input N peer; output continuous number u; state continuous number t;
          flow default { t' = 1; u = if t > 1.2 then u(peer) else t; } }
        global N a := create(N), b := create(N, peer := a); setup do { peer(a) := b };""",
        engine=engine,
        dt=0.5,
    )
    with pytest.raises(SimulationError, match="cycle"):
        world.run(2)
    assert 1 <= world.time <= 1.5


@with_both_methods
def test_a_solution_that_escapes_to_infinity(method):
    world = single("state continuous number x := 1; flow default { x' = x * x }", method=method)
    with pytest.raises(SimulationError, match=r"(?s) x .*(smaller dt|infinity)"):
        world.run(2)
    assert world.time == pytest.approx(1, abs=0.03)
    assert math.isfinite(world.globals["a"].x)


def test_a_step_too_long_for_the_equations_suggests_a_shorter_one():
    body = "state continuous number calm, x := 1; flow default { calm' = 1; x' = -1000 * x }"
    with pytest.raises(SimulationError, match=r'(?s): x is .*blowing up.*smaller dt.*"rk45"'):
        single(body, dt=0.01).run(20)
    assert single(body, method="rk45").run(20).globals["a"].x == pytest.approx(0, abs=1e-9)


def test_rk45_reports_a_flow_that_chatters():
    body = "state continuous number x := 1; flow default { x' = 0.3 - signum(x) }"
    with pytest.raises(SimulationError, match=r'(?s)the step has shrunk.*"auto" slides'):
        single(body, method="rk45").run(2)


@on_both_engines
def test_a_definition_that_fails_only_until_the_next_transition_is_no_error(engine):
    world = world_of(
        """type Car { input Car front; output continuous number x, gap;
          flow default { x' = 1 }; discrete follow { gap = x(front) - x }, free;
          transition follow -> free when front = nil; }
        type Boss { state continuous number t; discrete p { t' = 1 }, q;
          transition p -> q when t > 1 do { front(back) := nil }; }
        global Car lead := create(Car, x := 7), back := create(Car, front := lead);
        global Boss boss := create(Boss);""",
        engine=engine,
    )
    assert times(world.run(2)) == [0, 1, 1]
    assert world.globals["back"].gap == pytest.approx(7)


def test_setups_that_create_for_ever():
    with pytest.raises(SimulationError, match="more than 100,000 deep"):
        single("state A next := create(A);")


@on_both_engines
@pytest.mark.parametrize("chained", ["", "+ (if peer = nil then {} else S(peer))"])
def test_nothing_follows_a_set_whose_definition_has_failed(chained, engine):
    world = world_of(
        f"""type C {{ output number k := 1 }}
        type A {{ output continuous number x; array(number) v; set(C) S; A peer;
          flow default {{ x' = 1; v = [x + i + 0.1 : i in [1 .. floor(x) * 20]];
                          S = {{if x < 1 then c else find {{d : d in {{c}} | x < 0}}}}
                              {chained} }} }}
        type B {{ output number n; flow default {{ n = count {{j : j in S(a) | k(j) > 0}} }} }}
        global C c := create(C); global A first := create(A), a := create(A);
        global B b := create(B);""",
        engine=engine,
    )
    with pytest.raises(SimulationError, match="find has no match"):
        world.run(3)
    assert world.time == pytest.approx(1)
    assert len(world["A"]) == 2


def test_a_failure_and_its_cure_leave_no_jump_in_the_traces_of_others():
    world = world_of(
        """type A { output continuous number x, y; number k := 2.2;
                    flow default { x' = 1; y' = sqrt(k - x) } }
        type B { output continuous number t; flow default { t' = 1 } }
        global A a := create(A); global B b := create(B);""",
        dt=1,
        events="grid",
    )
    with pytest.raises(SimulationError):
        world.run(5)
    world.globals["a"].k = 100
    assert world.run(until=3).trace("B").t.tolist() == [0, 1, 2, 3]


def test_infinity_may_pass_through_an_expression():
    assert world_of("global number n := reduce([1 / v : v in [0, 2]], min);").globals["n"] == 0.5


def test_arrays_inside_arrays_cannot_fill_the_memory(monkeypatch):
    monkeypatch.setattr(collections, "RANGE_LENGTH", 1000)
    source = "global number n := 100; global array(array(number)) a := [[1 .. n] : i in [1 .. n]];"
    with pytest.raises(SimulationError, match="items"):
        world_of(source)
