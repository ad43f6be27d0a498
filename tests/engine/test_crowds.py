"""Sizes that would defeat recursion, or any cost that grows with the world."""

import gc
import itertools

import numpy as np
import pytest
from running import on_both_engines, single, world_of


def test_all_over_100000_members():
    world = world_of(
        """type Boss { discrete p, q; transition p -> q {staff:go(all)}; }
        type Hand { export go; discrete p, q; transition p -> q {go} do { moved +:= 1 }; }
        global number moved; global set(Hand) staff := {create(Hand) : i in [1 .. 100000]};
        global Boss boss := create(Boss);""",
        record=False,
    ).run(0)
    assert (world.globals["moved"], world.transitions.group.max()) == (100_000, 0)


def test_100000_created_one_by_one_and_switching_at_one_instant():
    world = world_of(
        """type Maker { state number n;
                        transition default -> default when n < 1e5 do { create(T); n +:= 1 }; }
        type T { state continuous number t; discrete p { t' = 1 }, q;
                 transition p -> q when t > .5 }
        global Maker maker := create(Maker);""",
        record=False,
        dt=0.3,
    ).run(1)
    assert world["T"].state.value_counts().to_dict() == {"q": 100_000}


@pytest.mark.parametrize(("last_wait", "moved"), [(0.5, 10_000), (9, 0)])
def test_a_synchronised_chain_of_10000_made_by_its_own_setups(last_wait, moved):
    world = world_of(
        f"""type L {{ state number n; L next; continuous number t; export pull;
          setup do {{ next := if n > 1 then create(L, n := n - 1) else nil }};
          discrete slack {{ t' = 1 }}, taut;
          transition slack -> taut {{pull, next:pull}} when t > 0.2,
                     slack -> taut {{pull}} when next = nil and t > {last_wait}; }}
        global L first := create(L, n := 10000);""",
        dt=0.3,
    ).run(1)
    assert len(world.transitions) == moved


@on_both_engines
@pytest.mark.parametrize("way", [1, -1])
def test_an_algebraic_chain_of_10000_in_either_direction(way, engine):
    world = world_of(
        f"""type S {{ input S feeder; output continuous number u;
          flow default {{ u = if feeder = nil then t(clock) + lift else u(feeder) + 1 }} }}
        type Clock {{ output continuous number t; number seen; discrete p {{ t' = 1 }}, q, r;
          transition p -> q when u(end) >= 9999.5 do {{ lift := 100 }},
                     q -> r do {{ seen := u(end) }} }}
        type Tie {{ state S a, b; setup do {{ feeder(a) := b }} }}
        global number lift; global Clock clock := create(Clock);
        global array(S) ss := [create(S) : i in [1 .. 10000]];
        global S end := ss[if {way} > 0 then 0 else 9999];
        global set(Tie) ties := {{create(Tie, a := ss[i], b := ss[i + {way}])
                                  : i in [0 .. 9999] | i + {way} >= 0 and i + {way} < 10000}};""",
        engine=engine,
        events="grid",
        dt=0.5,
        record=False,
    ).run(0.5)
    assert world.globals["clock"].seen == 10_099.5


def test_a_late_dead_end_does_not_retry_every_earlier_choice():
    world = world_of(
        """type Boss { discrete p, q; transition p -> q {staff:go(all)}; }
        type Hand { state Hand aide; logical stuck; export go, help; discrete p, q, r;
          transition p -> q {go} when not stuck, p -> r {go} when not stuck,
                     p -> q {go, aide:help} when stuck, p -> r {go, aide:help} when stuck; }
        global Boss boss := create(Boss);
        global set(Hand) staff := {create(Hand, stuck := i = 200,
                                   aide := create(Hand, stuck := true)) : i in [1 .. 200]};"""
    )
    assert len(world.run(0).transitions) == 0


def test_a_write_reaches_only_the_guards_that_read_it():
    calls = []
    world = world_of(
        """function counted(number x) -> number;
        type D { input D front; output logical down; discrete up, fallen;
          transition up -> fallen when counted(0) = 0 and (front = nil or down(front))
                     do { down := true }; }""",
        {"counted": lambda x: calls.append(x) or x},
    )
    dominoes = [world.create("D") for _ in range(1000)]
    for domino, front in itertools.pairwise(dominoes):
        domino.front = front
    assert world.run(0).transitions.id.tolist() == list(range(999, -1, -1))
    assert len(calls) < 5000


def test_half_exit_at_one_instant():
    world = world_of(
        """type M { output continuous number t; number k, acts; flow default { t' = 1 };
          discrete p, q;
          transition p -> exit when t >= 1 and mod(k, 2) = 0, p -> q when t >= 1 do { acts +:= 1 } }
        global array(M) ms := [create(M, k := i) : i in [0 .. 99]];"""
    ).run(2)
    assert world["M"].index.tolist() == list(range(1, 100, 2))
    assert set(world["M"].acts) == {1}
    gone = world.globals["ms"][0]
    assert (gone.state, gone.t, gone.acts) == ("exit", pytest.approx(1), 0)
    assert world.create("M").id == 100


@pytest.mark.parametrize("record", [False, True])
def test_the_records_of_exited_components_are_used_again(record):
    world = world_of(
        """type Source { state continuous number t; flow default { t' = 1 };
          transition default -> default when t >= 1
            do { t := 0; pool +:= {create(Drop) : i in [1 .. 100]} }; }
        type Drop { state continuous number y; flow default { y' = 1 };
          transition default -> exit when y > 1.5 and size(pool) > 0 do { pool -:= self }; }
        global set(Drop) pool; global Source source := create(Source);""",
        dt=0.5,
        record=record,
    ).run(10)
    gc.collect()
    sim = world._simulation
    used = sum(map(len, sim.host.arena.chunks))
    world.run(90)
    assert sim.k.store.next_id == 10_001
    assert sum(map(len, sim.host.arena.chunks)) <= 2 * used
    if record:
        assert world.trace("Drop").groupby("id").y.max().iloc[:-200].to_numpy() == pytest.approx(
            1.5
        )


def test_long_expressions_and_wide_types_run():
    names = [f"v{i}" for i in range(500)]
    choice = " ".join(f"if k = {i} then {2 * i} else" for i in range(300))
    world = single(
        f"""state continuous number x, {", ".join(names)}; number k := 250, total, chosen;
        flow default {{ x' = {" + ".join(["k"] * 5000)}; chosen = {choice} -1;
                        {"".join(f"{name}' = {i};" for i, name in enumerate(names))} }};
        setup do {{ total := {" + ".join(["k"] * 5000)} }}"""
    ).run(1)
    row = world["A"].iloc[0]
    assert (row.x, row.total, row.chosen) == pytest.approx((1_250_000, 1_250_000, 500))
    assert row[names].to_numpy(float) == pytest.approx(np.arange(500))


@pytest.mark.parametrize("linked_late", [False, True])
def test_a_write_is_felt_through_components_that_have_exited(linked_late):
    world = world_of(
        """type N { output N next; number x; input logical leave; discrete idle, watching, told;
          transition idle -> exit when leave, idle -> watching when x < 0,
                     idle -> idle when x = 1 do { x := 2 },
                     watching -> told when next /= nil and x(next(next(next))) > 2.5; }"""
    )
    end = world.create("N", x=1)
    middle = world.create("N", leave=True, next=world.create("N", leave=True, next=end))
    watcher = world.create("N", x=-1, next=None if linked_late else middle)
    world.run(0)
    end.x = 1
    world.run(0)
    watcher.next = middle
    world.run(0)
    end.x = 3
    assert world.run(0).transitions.iloc[-1].target == "told"


@on_both_engines
def test_a_long_table_in_a_flow(engine):
    table = ", ".join(str(-2 * i) for i in range(5000))
    world = single(
        f"""state continuous number t, y, n;
        flow default {{ t' = 1000; y = [{table}][t];
                        n = size({{0, -2, -4, 0}} * {{0, -4, 1}}) }}""",
        engine=engine,
        dt=0.5,
    )
    assert world.run(4)["A"][["y", "n"]].iloc[0].tolist() == [-8000, 2]
