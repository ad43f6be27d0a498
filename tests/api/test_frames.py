import numpy as np
import pandas as pd
import pytest
from running import BALL, on_both_engines, single, with_both_methods, world_of

from shift_nb import ShiftError, ShiftWarning

ZOO = """
type Pet { output number legs := 4; Pet friend; state number secret := 7; }
type Bird : Pet { output continuous number height; logical flying; symbol mood := $calm;
  state set(Pet) seen; array(number) song := [1, 2]; continuous number t;
  flow default { t' = 1 }; discrete perched, aloft { height = 2 * t };
  transition perched -> aloft when t >= 1
    do { flying := true; mood := $glad; seen +:= friend; song[1] := 5; },
    aloft -> exit when t >= 2 do { seen -:= friend; seen +:= self; }; }
global Pet cat := create(Pet); global Bird bird := create(Bird, legs := 2, friend := cat);
"""


@on_both_engines
def test_live_components(engine):
    world = world_of(ZOO, engine=engine).run(1.5)
    pets = world["Pet"]
    assert (pets.index.name, list(pets)) == ("id", ["state", "legs", "friend", "secret", "type"])
    assert pets.type.tolist() == ["Pet", "Bird"]
    assert (pets.friend.dtype, pets.secret.isna().tolist()) == ("Int64", [False, True])
    assert pets.join(pets.legs.rename("friends_legs"), on="friend").friends_legs[1] == 4
    bird = world["Bird"].loc[1]
    assert (bird.flying, bird.mood, bird.seen, bird.song) == (True, "glad", (0,), (1, 5))
    assert bird.height == pytest.approx(3)
    assert world.run(1)["Bird"].shape == (0, 9)


@on_both_engines
def test_trace_of_every_kind_of_variable(engine):
    world = world_of(ZOO, engine=engine, dt=0.5).run(3)
    trace = world.trace("Bird")
    assert list(trace)[:4] == ["time", "id", "state", "legs"]
    assert trace.time.tolist() == [0, 0.5, 1, 1, 1.5, 2, 2]
    assert trace.state.tolist() == ["perched"] * 3 + ["aloft"] * 3 + ["exit"]
    assert trace.height.tolist() == pytest.approx([0, 0, 0, 2, 3, 4, 4])
    assert trace.flying.tolist() == [False] * 3 + [True] * 4
    assert trace.mood.tolist() == ["calm"] * 3 + ["glad"] * 4
    assert trace.seen.tolist() == [()] * 3 + [(0,)] * 3 + [(1,)]
    assert trace.song.tolist() == [(1, 2)] * 3 + [(1, 5)] * 4
    assert set(trace.friend) == {0}
    assert world.trace("Pet").groupby("type").size().to_dict() == {"Bird": 7, "Pet": 7}
    assert world.trace("Pet", since=2).equals(
        world.trace("Pet").query("time >= 2").reset_index(drop=True)
    )


def test_a_type_with_no_components_has_empty_frames():
    world = world_of("type A { output number x; A next; set(A) all_; }").run(1)
    assert list(world["A"]) == ["state", "x", "next", "all_"]
    assert (len(world["A"]), len(world.trace("A")), len(world.transitions)) == (0, 0, 0)


def test_variables_named_like_columns():
    world = single("state number time := 1, id := 2, id_ := 3;")
    assert world.trace("A").iloc[0].to_dict() == {
        **{"time": 0, "id": 0, "state": "default"},
        **{"time_": 1, "id__": 2, "id_": 3},
    }
    assert (world.globals["a"].id, world.globals["a"]["id"]) == (0, 2)


@with_both_methods
@pytest.mark.parametrize("interval", [0.004, 0.025, 1, 50])
def test_jumps_have_a_row_on_each_side_whatever_the_interval(interval, method):
    world = world_of(BALL, record=interval, method=method).run(3)
    trace = world.trace("Ball")
    jump = trace[trace.time == world.transitions.time[0]]
    assert jump.v.tolist() == pytest.approx([-14.00714104, 11.20571283])
    regular = trace.drop(jump.index)
    assert regular.time.tolist() == pytest.approx(np.arange(0, 3.0001, interval))
    falling = regular[regular.time < 1.4]
    assert falling.y.tolist() == pytest.approx((10 - 4.905 * falling.time**2).tolist())


def test_a_jump_caused_by_another_component_or_by_python_is_recorded():
    world = world_of(
        """type A { output number u; state continuous number t; discrete p { t' = 1 }, q;
                    transition p -> q when t >= 0.25 do { u := 3 } }
        type B { output number twice; flow default { twice = 2 * u(a) } }
        global A a := create(A); global B b := create(B);""",
        dt=1,
    ).run(0.5)
    world.globals["a"].u = 4
    rows = world.run(until=1).trace("B")[["time", "twice"]].round(9).to_numpy().tolist()
    assert rows == [[0, 0], [0.25, 0], [0.25, 6], [0.5, 6], [0.5, 8], [1, 8]]


def test_recording_does_not_change_the_run():
    frames = [world_of(BALL, record=record).run(7.777)["Ball"] for record in (True, False, 0.013)]
    assert frames[0].equals(frames[1]) and frames[0].equals(frames[2])


def test_the_budget_thins_samples_evenly_warns_once_and_keeps_jumps():
    full, thin = (world_of(BALL, dt=0.001, record_budget=size) for size in (1e9, 40_000))
    with pytest.warns(ShiftWarning, match="thinned") as caught:
        thin.run(6).run(6)
    assert [warning.filename for warning in caught] == [__file__]
    kept, everything = thin.trace("Ball"), full.run(12).trace("Ball")
    assert 500 < len(kept) < 40_000 / 24 * 1.1
    assert len(kept.merge(everything)) == len(kept)
    jumps = kept.time.isin(thin.transitions.time)
    assert jumps.sum() == 2 * len(thin.transitions)
    assert kept.time[~jumps].diff().round(9).nunique() == 1


def test_without_recording_there_are_transitions_but_no_trace():
    world = world_of(BALL, record=False).run(2)
    assert len(world.transitions) == 1
    with pytest.raises(ShiftError, match="record=False"):
        world.trace("Ball")


def test_transitions_list_every_participant():
    world = world_of("""
        type A { export go; discrete p, q; transition p -> q {go}; }
        type B { discrete p, q; transition p -> q {a:go}, q -> exit; }
        global B b := create(B); global A a := create(A);""").run(0)
    assert world.transitions.to_dict("list") == {
        "time": [0, 0, 0],
        "group": [0, 0, 1],
        "type": ["B", "A", "B"],
        "id": [0, 1, 0],
        "source": ["p", "p", "q"],
        "target": ["q", "q", "exit"],
        "events": ["a:go", "go", ""],
    }


def test_a_thousand_components_by_a_thousand_samples():
    world = world_of("""type P { output continuous number x; number v; flow default { x' = v } }
        global set(P) ps := {create(P, v := i) : i in [0 .. 999]};""").run(9.99)
    trace = world.trace("P")
    assert len(trace) == 1_000_000
    assert all(map(pd.api.types.is_numeric_dtype, trace.dtypes.drop("state")))
    assert np.allclose(trace.x, trace.time * trace.id)
    assert trace.time.is_monotonic_increasing


def test_changing_a_frame_does_not_change_the_world():
    world = world_of(BALL).run(1)
    for read in (lambda: world["Ball"], lambda: world.trace("Ball")):
        frame = read()
        frame.loc[0, "y"] = -5.0
        assert read().y[0] > 0
