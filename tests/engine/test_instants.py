"""What is seen within one instant, in small worlds and in those where the kernel helps out."""

import gc

import pytest
from running import count_work, on_both_engines, single, times, world_of

from shift_nb import CompileError, SimulationError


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
