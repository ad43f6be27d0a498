"""Counts, regular samples and the globals' history, against a world that is read at each step."""

import numpy as np
import pandas as pd
import pytest

from shift_nb import ShiftError, World, compile_model

# Ticks fall on the samples, births and deaths between them, and `passing` takes no time.
MODEL = compile_model("""
global number born, ticks; symbol last; Animal youngest; set(Animal) herd;
type Animal { output continuous number x; number meals; }
type Sheep : Animal {
  state number wait := exponential(1);
  discrete grazing { x' = 1 - x }, passing, resting { x' = -x };
  transition
    grazing -> passing when after(wait) do { meals +:= 1; last := $ate },
    passing -> resting,
    resting -> grazing when after(0.5) and meals < 2 do { wait := exponential(1) },
    resting -> exit when after(0.5) do { herd -:= self; last := $left };
}
type Owl : Animal {
  discrete resting, hunting { x' = 2 };
  transition
    resting -> hunting when after(0.5) do { ticks +:= 1; create(Moth) },
    hunting -> resting when after(0.25) do { x := 0 };
}
type Moth : Animal { discrete flying; transition flying -> exit when after(1) }
type Ewe {
  state number wait;
  discrete waiting;
  transition waiting -> waiting when after(wait)
    define { Animal lamb := create(Sheep) }
    do { born +:= 1; youngest := lamb; herd +:= lamb; wait := exponential(0.3) };
}
setup do { create(Ewe); create(Owl) };
""")
STEP, STEPS = 0.25, 24
STATES = ["grazing", "passing", "resting", "hunting", "flying"]
OPTIONS = [
    {"record": STEP},
    {"dt": STEP, "method": "auto"},
    {"dt": STEP / 5, "record": STEP},
    {"dt": STEP, "events": "grid"},
]


def watched(seed, options):
    """A world that has run in one go, and what a second showed at each sample's time."""
    twin, seen = World(MODEL, seed=seed, **options), {}
    for time in STEP * np.arange(STEPS + 1):
        seen[time] = twin.run(until=time)["Animal"], dict(twin.globals)
    return World(MODEL, seed=seed, **options).run(STEP * STEPS), seen


@pytest.mark.parametrize(("seed", "options"), list(enumerate(OPTIONS)))
def test_the_histories_are_what_a_watcher_saw(seed, options):
    world, seen = watched(seed, options)
    animals = pd.concat({time: frame for time, (frame, _) in seen.items()}, names=["time"])
    samples = world.trace("Animal", jumps=False).set_index(["time", "id"])
    pd.testing.assert_frame_equal(samples, animals, check_dtype=False, rtol=0, atol=1e-12)

    counts = world.counts("Animal")
    assert list(counts.index) == list(seen)
    for time, (frame, _) in seen.items():
        expected = {state: (frame.state == state).sum() for state in counts}
        assert counts.loc[time].to_dict() == expected
    assert set(STATES) <= set(counts) and counts.grazing.max() > 2

    history = world.trace("globals", jumps=False)
    assert list(history.time) == list(seen)
    for row, (_, now) in zip(history.itertuples(), seen.values(), strict=True):
        assert (row.born, row.ticks, row.youngest) == (
            now["born"],
            now["ticks"],
            now["youngest"].id,
        )
        assert row.herd == tuple(each.id for each in now["herd"])
        assert (None if pd.isna(row.last) else row.last) == now["last"]


def test_a_global_has_a_row_on_each_side_of_its_jumps():
    world = World(MODEL).run(3)
    history, births = world.trace("globals"), world.transitions.query("type == 'Ewe'").time
    rises = history[history.born.diff() > 0]
    assert list(rises.time) == list(births) and list(rises.born) == list(range(1, len(births) + 1))
    assert list(history.time[rises.index - 1]) == list(births)
    assert world.trace("globals", since=2).equals(history.query("time >= 2").reset_index(drop=True))


def test_counts_need_no_recording_and_are_then_at_each_change():
    counts = World(MODEL, record=False).run(3.1).counts("Sheep")
    assert counts.index[0] == 0 and counts.index[-1] == 3.1 and len(counts) > 15
    twin = World(MODEL)
    for time, row in counts.iterrows():
        states = twin.run(until=time)["Sheep"].state
        assert row.to_dict() == {state: (states == state).sum() for state in STATES[:3]}
    with pytest.raises(ShiftError, match="record=False"):
        World(MODEL, record=False).trace("globals")


def test_what_python_does_is_counted_and_a_restore_takes_it_back():
    world = World(MODEL, record=0.5).run(1)
    before, moment = (world.counts("Moth"), world.trace("globals")), world.snapshot()
    world.create("Moth")
    world.globals["ticks"] = 50
    world.run(0.6)
    assert world.counts("Moth").flying.to_dict() == {0: 0, 0.5: 1, 1: 2, 1.5: 2, 1.6: 2}
    assert list(world.trace("globals", jumps=False).ticks) == [0, 1, 50, 51]
    world.restore(moment)
    assert world.counts("Moth").equals(before[0]) and world.trace("globals").equals(before[1])


def test_a_thinned_recording_gives_all_three_the_same_times():
    with pytest.warns(match="budget"):
        world = World(MODEL, record_budget=30_000).run(20)
    sizes = world.trace("Animal", jumps=False).groupby("time").size()
    counts = world.counts("Animal").sum(axis=1)
    assert 10 < len(sizes) < 2000
    assert counts.iloc[: len(sizes)].to_dict() == sizes.to_dict()
    assert list(world.trace("globals", jumps=False).time) == list(sizes.index)


# Each reader turns to another variable at t = 0.6, with no transition, and that jumps at t = 1.
BRANCHING = compile_model("""
global number last := 5;
type Signal {
  output number level; continuous number twice;
  discrete waiting { twice = 2 * level }, done { twice = 2 * level };
  transition waiting -> done when time >= 1 do { level +:= 10; last := 9 };
}
type Still { output number level := 1; }
type Meter { input continuous number shown; }
type Direct { output continuous number y;
  flow default { y = if time < 0.6 then level(early) else level(late) }; }
type Derived { output continuous number y;
  flow default { y = if time < 0.6 then level(early) else twice(late) }; }
type Integrating { output continuous number x, y;
  flow default { x' = y - x; y = if time < 0.6 then level(early) else level(late) }; }
type Plain { output continuous number y; flow default { y = if time < 0.6 then 0 else last }; }
type Follower { output continuous number y; flow default { y = y(direct) + 1 }; }
type Wiring { setup connect { shown(meter) <- if time < 0.6 then level(early) else level(late) }; }
global Still early := create(Still); Signal late := create(Signal, level := 3);
global Meter meter := create(Meter); Direct direct := create(Direct);
global Derived derived := create(Derived); Integrating integrating := create(Integrating);
global Follower follower := create(Follower); Wiring wiring := create(Wiring);
global Plain plain := create(Plain);
""")


@pytest.mark.parametrize("events", ["grid", "locate"])
@pytest.mark.parametrize("method", ["rk4", "auto"])
def test_a_definition_that_has_changed_branch_shows_its_jump(method, events):
    world = World(BRANCHING, method=method, events=events, dt=0.25).run(2)
    expected = {
        **{("Direct", "y"): [3, 13], ("Derived", "y"): [6, 26], ("Integrating", "y"): [3, 13]},
        **{("Follower", "y"): [4, 14], ("Meter", "shown"): [3, 13], ("Plain", "y"): [5, 9]},
    }
    for (kind, variable), sides in expected.items():
        assert world.trace(kind).query("time == 1")[variable].tolist() == sides
        assert world.trace(kind, jumps=False).query("time == 1")[variable].tolist() == sides[1:]


@pytest.mark.parametrize("options", [{}, {"dt": 0.25}, {"method": "stiff"}])
@pytest.mark.parametrize(
    "value", ["floor(time)", "floor(t)", "if t >= 3 then 3 else if t >= 2 then 2 else floor(t)"]
)
def test_a_sample_at_a_switch_shows_what_the_world_does(value, options):
    source = f"""type A {{ output continuous number t, x, y;
      flow default {{ t' = 1; x' = y - x; y = {value} }};
      transition default -> exit when y > 9 }} global A a := create(A);"""
    world = World(compile_model(source), record=1, **options)
    assert [world.run(1).globals["a"].y for _ in range(3)] == [1, 2, 3]
    assert world.trace("A").y.tolist() == [0, 1, 2, 3]
