"""What is seen within one instant, in small worlds and in those where the kernel helps out."""

import gc

import pytest
from running import count_work, on_both_engines, single, times, world_of

from shift_nb import CompileError, ShiftWarning, SimulationError


@pytest.mark.parametrize("crowd", [5, 20, 200])
def test_definitions_follow_writes_made_after_a_crowd_was_read(crowd):
    world = world_of(f"""global number g, seen;
        type R {{ output number y; flow default {{ y = g }} }}
        type A {{ output number h, z; continuous number x;
          discrete p, q, r {{ z = h + 1; x' = z }};
          transition p -> q do {{ g := 1 }}, q -> r do {{ seen := y(rs[0]); h := 5 }} }}
        global array(R) rs := [create(R) : i in [1 .. {crowd}]]; global A a := create(A);""").run(1)
    a = world.globals["a"]
    assert (world.globals["seen"], a.z, a.x) == pytest.approx((1, 6, 6))


def test_no_event_goes_through_a_connected_link():
    with pytest.raises(CompileError, match="'h' is defined by a connection"):
        world_of("""type H { export e } type A { input H h; transition default -> exit {h:e} }
            global A a := create(A); setup connect { h(a) <- nil }""")


@on_both_engines
@pytest.mark.parametrize("record", [True, False])
@pytest.mark.parametrize("use", ["", "z' = y"])
def test_an_unread_definition_fails_or_is_left_on_time_whatever_is_recorded(use, record, engine):
    body = f"""output continuous number x := 1, y, z;
               discrete p {{ x' = -1; y = sqrt(x); {use} }}, q;
               transition p -> q when x < """
    world = single(body + "0", dt=0.3, record=record, engine=engine).run(3)
    assert (*times(world), world.globals["a"].y) == pytest.approx((1, 0), abs=1e-4)
    world = single(body + "-1", dt=0.3, record=record, engine=engine)
    with pytest.raises(SimulationError, match="y is not a number"):
        world.run(3)
    assert world.time == pytest.approx(1)


def test_a_function_sees_writes_through_a_handle_at_once():
    world = world_of(
        """function f(A a) -> number;
        type A { input number k; output number y; flow default { y = k } }
        type B { output number z, seen; flow default { z = f(a) }; discrete p, q, r;
                 transition p -> q do { k(a) := 1 }, q -> r do { seen := z } }
        global A a := create(A); global B b := create(B);""",
        {"f": lambda a: a.y},
    )
    assert world.run(0).globals["b"].seen == 1


def test_a_cycle_through_a_handle_has_a_short_message():
    source = """function f(A a) -> number; global A a := create(A);
        type A { output number y; flow default { y = f(self) } }"""
    with pytest.raises(SimulationError, match="cycle") as caught:
        world_of(source, {"f": lambda a: a.y}).run(1)
    assert len(str(caught.value)) < 1500


def test_an_action_reads_old_values_even_after_a_creation_in_the_text():
    world = world_of("""global number g, seen, count_; type B { setup do { g := 5 } }
        setup do { create(B); seen := g; count_ := size(components(B)) }""")
    assert dict(world.globals) == {"g": 5, "seen": 0, "count_": 0}


def test_nan_cannot_hide_in_an_array():
    with pytest.raises(SimulationError, match="an item in the initial value of v is not a number"):
        world_of("global number zero; global array(number) v := [1, zero / zero];")


def test_a_creation_that_was_undone_leaves_no_mark_on_the_trace():
    world = world_of(
        """global number k, y; type A { output continuous number x; flow default { x' = 1 } }
        type M { state continuous number t; discrete p { t' = 1 }, q;
                 transition p -> q when t >= 1 do { create(A); y := 1 / k } }
        global M m := create(M); global A a := create(A, x := 100);""",
        dt=0.5,
    )
    for _ in range(3):
        with pytest.raises(SimulationError):
            world.run(2)
        gc.collect()
        assert len(world["A"]) == 1
    world.globals["k"] = 1
    assert world.run(until=2).trace("A").query("id == 2").x.tolist() == pytest.approx([0, 0.5, 1])


PROTOCOLS = {
    "broadcast": """type H { export e; transition default -> exit {e} } global H h := create(H);
        type J { discrete p, q; transition p -> q, q -> exit {h:e} } CROWD""",
    "barrier": """type H { transition default -> exit {js:e(all)} } global H h := create(H);
        type J { export e; discrete p, q; transition p -> q, q -> exit {e} } CROWD""",
    "queue": """type J { export e; transition default -> exit {e} } CROWD global H h := create(H);
        type H { discrete a, b; transition a -> b {js:e(one:j)} do { js -:= j }, b -> a }""",
}


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_a_crowd_that_gets_ready_one_by_one_costs_linear_work(protocol):
    def rounds(size):
        crowd = f"global set(J) js := {{create(J) : i in [1 .. {size}]}};"
        world = world_of(PROTOCOLS[protocol].replace("CROWD", crowd))
        polls = count_work(world)
        assert len(world.run(0)["J"]) == 0
        return polls()

    assert rounds(5000) < 15 * rounds(500)


@pytest.mark.parametrize("options", [{}, {"record": False}, {"dt": 0.01}, {"events": "grid"}])
def test_a_write_is_felt_when_its_transition_leaves_a_failing_definition(options):
    world = world_of(
        """type Cup { output continuous number depth := 2, flux; logical drained;
          discrete leaking { depth' = -1; flux = sqrt(depth) }, still;
          transition leaking -> still when depth < 0 do { drained := true } }
        type Bell { state logical due; discrete mute { due = drained(cup) }, rung;
          transition mute -> rung when due }
        global Cup cup := create(Cup); global Bell bell := create(Bell);""",
        **options,
    ).run(3)
    assert world.transitions.target.tolist() == ["still", "rung"]
    assert times(world) == pytest.approx([2, 2], abs=0.011)


def test_a_total_that_an_initial_value_has_read_sees_the_arguments_of_create():
    world = world_of(
        """global Till till := create(Till);
        type Till { output number takings, noted;
          flow default { takings = sum([price(s) : s in components(Sale)]) }; discrete a, b, c;
          transition a -> b do { create(Sale, price := 7) },
            b -> c when takings > 6 do { noted := takings } }
        type Sale { output number price; state number earlier := takings(till) }"""
    )
    assert world.run(1).globals["till"].noted == 7


def test_a_later_run_changes_no_set_in_a_snapshot():
    world = single(
        "output set(number) s; discrete p { s = {3} }, q; transition p -> q do { s +:= size(s) }"
    )
    a = world.globals["a"]
    assert a.s == (3,)
    moment = world.snapshot()
    for _ in range(2):
        assert (world.run(1) and a.s, world.restore(moment) and a.s) == ((3, 1), (3,))


@on_both_engines
def test_nan_is_in_no_set(engine):
    body = "discrete p, q; transition p -> q when sqrt(time - 9) in {sqrt(time - 8)}"
    assert single(body, engine=engine).run(1).transitions.empty


def test_conditionals_nest_in_their_middle_branch_up_to_the_limit():
    value = "7"
    for _ in range(60):
        value = f"(if x > 5 then 0 else if x < 5 then {value} else 1)"
    world = single(f"output continuous number x, y; flow default {{ x' = 1; y = {value} }}")
    assert world.run(1).globals["a"].y == 7


def test_an_array_of_pairs_in_a_flow_takes_memory_in_proportion():
    world = single(
        """output continuous number x, y;
        flow default { x' = 1; y = size([[x, i] : i in [1 .. 20000]]) }""",
        record=False,
    )
    assert world.run(0.02).globals["a"].y == 20_000
    assert sum(chunk.nbytes for chunk in world._simulation.host.arena.chunks) < 2e7


def test_stepping_by_transitions_adds_no_row_to_the_trace():
    body = """output number n; discrete p, q, r;
        transition p -> q when after(0.505) do { n := 9 }, q -> r do { n := 1 }"""
    stepped = single(body).next_transition().next_transition().run(until=1)
    assert stepped.trace("A").equals(single(body).run(1).trace("A"))


def test_samples_of_an_empty_world_are_thinned_too():
    world = single("transition default -> exit when after(1)", record_budget=1e5)
    with pytest.warns(ShiftWarning, match="budget"):
        world.run(1e9)
    assert len(world.counts("A")) < 20_000
