"""A saved world goes on as the one that was never saved, and a bad file says what is wrong."""

import json
import math
import pickle
import random
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from pandas.testing import assert_frame_equal
from running import BALL, world_of

from shift_nb import Backdrop, ShiftError, ShiftWarning, World, compile_model, load_world
from shift_nb.api import saving, world_file
from shift_nb.highway import Road

pytestmark = pytest.mark.filterwarnings("ignore:dt=")

SHOP = """
#define PAUSE(mean) exponential(mean)
global number pace := 1; global array(number) tally := [0, 0]; global set(Job) waiting;
global Door door := create(Door); global Server server := create(Server);
type Door { output continuous number glow; state number wait := 0.1;
  flow default { glow' = sin(3 * time) - glow };
  transition default -> default when after(wait)
    define { Job job := create(Job, kind := if random() < 0.5 then $big else $small); }
    do { wait := PAUSE(0.2 / pace); waiting +:= job } }
type Job { input continuous number heat; output continuous number x; symbol kind; export leave;
  setup connect { heat <- glow(door) };
  discrete queued { x' = heat + 1 - x } invariant x < 9, ready;
  transition queued -> ready when x > 0.3, ready -> exit {leave} do { waiting -:= self } }
type Server { output Job last; set(symbol) seen; continuous number load;
  flow default { load = count {j : j in components(Job) | j is queued} };
  discrete idle, busy;
  transition idle -> busy {waiting:leave(one:j)} do { last := j; seen +:= kind(j); tally[1] +:= 1 },
    busy -> idle when after(0.15) }"""
CONVOY = """type Car { input Car front; output continuous number v; number k, push;
  state continuous number t;
  setup do { v := cos(k); t := frac(k * 0.618034) / 2 };
  flow default { t' = 1; v' = push + (if front = nil then 0 else 2 * v(front)) - 2 * v };
  transition default -> default when t >= 0.5 do { t := 0; push := sin(k + v) } }
type Builder { state Car last; number n; transition default -> default when n < 80
  do { n +:= 1; last := create(Car, k := n, front := last) } }
global Builder builder := create(Builder);"""
CROWD = """type Agent { output continuous number x := uniform(0, 30), y := uniform(0, 30);
  state number turn := uniform(0, 7);
  flow default { x' = 3 * cos(turn + y / 9); y' = 3 * sin(turn) };
  discrete apart, near;
  transition apart -> near when exists o in agents : o /= self and hypot(x(o) - x, y(o) - y) < 1,
    near -> apart when after(0.4) and x > 9, near -> exit when after(0.5) do { agents -:= self } }
global set(Agent) agents := {create(Agent) : i in [1 .. 60]};"""
STICKY = """type Block { output continuous number x, v := 1, fast;
  flow default { x' = v; v' = 4 * sin(2 * time) - 3 * signum(v) } }
type Probe { output continuous number y; flow default { y' = 1e3 * (x(block) - y) - y * y } }
global Block block := create(Block); global Probe probe := create(Probe);"""
OPTIONS = [{}, {"dt": 0.002}, {"dt": 0.002, "events": "grid"}, {"method": "auto", "events": "grid"}]


@pytest.fixture
def path(tmp_path):
    return tmp_path / "saved.world"


def frames(world):
    names = list(world.model.types)
    found = [world.transitions, world.trace("globals")]
    return found + [get(name) for name in names for get in (world.__getitem__, world.trace)]


def assert_same(one, other):
    assert (one.time, one.statistics) == (other.time, other.statistics)
    assert all(a.equals(b) for a, b in zip(frames(one), frames(other), strict=True))


@pytest.mark.parametrize("options", OPTIONS, ids=str)
@pytest.mark.parametrize("name", ["SHOP", "CONVOY", "CROWD", "STICKY"])
def test_saving_and_loading_at_any_moment_change_no_bit(name, options, path):
    rng, options = random.Random(name), {"record": 0.05, "seed": 3, **options}
    unsaved = world_of(globals()[name], **options)
    world = World(unsaved.model, **options)
    for move in "start", "run", "transition", "run":
        duration = rng.uniform(0.3, 0.9)
        for each in (world, unsaved) * (move != "start"):
            each.run(duration) if move == "run" else each.next_transition(within=0.5)
        world.save(path)
        world = load_world(path)
    assert_same(world.run(1), unsaved.run(1))


def test_the_world_that_was_saved_is_as_it_was_and_edits_are_kept(path):
    saved, unsaved = (world_of(SHOP, globals={"pace": 2}).run(1.234) for _ in range(2))
    for world in saved, unsaved:
        world.globals["tally"] = [5, 6, 7]
        world.create("Job", x=0.1)
    saved.save(path)
    loaded = load_world(path)
    assert loaded.model.source == SHOP
    assert loaded.counts("Job").equals(unsaved.counts("Job"))
    unsaved.run(2)
    assert_same(saved.run(2), unsaved)
    assert_same(loaded.run(2), unsaved)
    assert_same(loaded.reset().run(1), unsaved.reset().run(1))


def test_a_highway_goes_on_in_another_process_with_its_scene(path):
    road = Road().source(rate=1500, poisson=True).straight(150).arc(100, 300).sink()
    world = road.world(record=1).run(12.03)
    world.save(path)
    script = (
        "import pickle, sys, shift_nb; world = shift_nb.load_world(sys.argv[1]).run(10)\n"
        "found = world.trace('VREP'), world.transitions, repr(world.scene)\n"
        "sys.stdout.buffer.write(pickle.dumps(found))"
    )
    output = subprocess.check_output([sys.executable, "-c", script, path])
    trace, transitions, scene = pickle.loads(output)
    assert trace.equals(world.run(10).trace("VREP"))
    assert transitions.equals(world.transitions)
    assert scene == repr(world.scene)


@pytest.mark.parametrize("options", OPTIONS, ids=str)
def test_another_engine_goes_on_from_the_state_by_name(options, path, monkeypatch):
    world = world_of(SHOP, **options).run(1.2345)
    world.save(path)
    monkeypatch.setattr(saving, "fingerprint", lambda: "a later release")
    loaded = load_world(path)
    assert_same(loaded, world)
    ours, theirs = loaded.run(2).transitions, world.run(2).transitions
    assert ours.drop(columns="time").equals(theirs.drop(columns="time"))
    assert ours.time.to_numpy() == pytest.approx(theirs.time.to_numpy(), abs=1e-7)


def test_a_file_of_version_1_still_loads():
    """It holds SHOP, run for 1.5 s with these options."""
    loaded = load_world(Path(__file__).with_name("version_1.world"))
    world = World(loaded.model, seed=5, record=0.5).run(1.5)
    for _ in range(2):
        for ours, theirs in zip(frames(loaded), frames(world), strict=True):
            assert_frame_equal(ours, theirs, atol=1e-6)
        loaded.run(1), world.run(1)


def test_a_thinned_recording_goes_on(path):
    world = world_of(BALL, record_budget=20_000)
    with pytest.warns(ShiftWarning, match="budget"):
        world.run(40).save(path)
    loaded = load_world(path)
    assert_same(loaded, world)
    assert loaded.run(1).trace("Ball", jumps=False).time.diff().dropna().round(9).nunique() == 1


EXTERNAL = """type Note; function write(number t) -> Note; function length(Note n) -> number;
type A { output Note note; number total;
  transition default -> default when after(1) do { note := write(time); total +:= length(note) } }
global A a := create(A);"""


def test_functions_are_given_again_and_plain_externals_are_kept(path):
    functions = {
        "write": lambda t: {"at": [t] * int(t)},
        "length": lambda n: len((n or {}).get("at", ())),
    }
    world = World(compile_model(EXTERNAL, functions=functions)).run(3.5)
    world.save(path)
    with pytest.raises(ShiftError, match=r'functions=\{"write": \.\.\., "length": \.\.\.\}'):
        load_world(path)
    assert_same(load_world(path, functions).run(3), world.run(3))


def test_an_external_that_cannot_be_stored_is_named_and_the_old_file_stays(path):
    world = World(
        compile_model(EXTERNAL, functions={"write": lambda t: {t}, "length": lambda n: 0})
    )
    world.save(path)
    before = path.read_bytes()
    with pytest.raises(ShiftError, match="note of A 0 holds a set"):
        world.run(1.5).save(path)
    assert (path.read_bytes(), list(path.parent.iterdir())) == (before, [path])
    assert world.run(1).globals["a"].note == {2}


def test_a_scene_is_kept_but_for_what_cannot_be(path):
    world = world_of(BALL)
    world.scene |= {"size": (1, 2), "backdrop": Backdrop().text(0, 0, "<b>"), "color": print}
    with pytest.warns(ShiftWarning, match=r"scene\['color'\] is not saved"):
        world.save(path)
    assert (
        repr(load_world(path).scene)
        == "{'size': (1, 2), 'backdrop': <Backdrop of 0 shapes and 1 texts>}"
    )


def rewrite(path, name, change):
    with zipfile.ZipFile(path) as archive:
        members = {each: archive.read(each) for each in archive.namelist()}
    members[name] = json.dumps(change(json.loads(members[name])))
    with zipfile.ZipFile(path, "w") as archive:
        for each, contents in members.items():
            archive.writestr(each, contents)


def test_a_cut_damaged_foreign_or_newer_file_says_so(path):
    world_of(BALL).run(5).save(path)
    whole = path.read_bytes()
    flipped = bytearray(whole)
    flipped[whole.rindex(b"NUMPY") + 200] ^= 1
    for contents, message in [
        *((whole[:size], "cut or damaged") for size in (50, len(whole) // 2, len(whole) - 9)),
        (flipped, "cut or damaged"),
        *((each, "not a saved world") for each in (b"", BALL.encode(), pickle.dumps(print))),
    ]:
        path.write_bytes(contents)
        with pytest.raises(ShiftError, match=message):
            load_world(path)
    path.write_bytes(whole)
    rewrite(path, "world.json", lambda head: head | {"version": world_file.VERSION + 1})
    with pytest.raises(ShiftError, match="newer shift_nb"):
        load_world(path)
    with pytest.raises(ShiftError, match="cannot be read"):
        load_world(path.parent / "none")
    with pytest.raises(ShiftError, match="cannot be written"):
        world_of(BALL).save(path.parent)


def spoil(value, rng):
    """Replace one part of it, at any depth."""
    if isinstance(value, dict | list) and value and rng.random() < 0.97:
        key = rng.choice([*value] if isinstance(value, dict) else range(len(value)))
        value[key] = spoil(value[key], rng)
        return value
    return rng.choice([None, -1, 0, 1, 3, 10**6, 0.5, "", [], {}])


@pytest.mark.parametrize("seed", range(12))
def test_a_file_with_a_wrong_entry_is_refused_or_runs(seed, path):
    rng = random.Random(seed)
    world_of(rng.choice([SHOP, CROWD]), record=0.5).run(0.7).save(path)
    name = rng.choice(["state.json", "solver.json", "solver.json", "history.json"])
    rewrite(path, name, lambda value: spoil(value, rng))
    try:
        assert load_world(path).run(0.1).time > 0
    except ShiftError as error:
        assert "damaged" in str(error) or "at time" in str(error)


def test_a_variable_that_was_a_clock_and_then_integrated_keeps_its_last_value(path):
    world = world_of("""
        type A { output continuous number x;
          discrete ticking { x' = 1 }, decaying { x' = -x }, resting;
          transition ticking -> decaying when after(1), decaying -> resting when after(1); }
        global A a := create(A);""").run(3)
    world.save(path)
    assert load_world(path).run(1)["A"].x[0] == pytest.approx(math.exp(-1))
