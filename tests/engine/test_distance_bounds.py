"""However a distance is bounded, an index finds the members that a scan finds."""

import pytest
from running import count_work, world_of

from shift_nb import load_world
from shift_nb.engine.codegen import collections

pytestmark = pytest.mark.filterwarnings("ignore:dt=")
OPTIONS = [{}, {"dt": 0.1}, {"dt": 0.1, "events": "grid"}]

# At each meeting a walker grows, and jumps.
WALKERS = """
global set(Walker) walkers := {{create(Walker, k := i) : i in [1 .. {count}]}};
type Walker {{
  output continuous number x, y; number k, r := 1, met;
  setup do {{
    x := 9 * {count} ** {power} * frac(k * 0.618034); r := 0.5 + frac(k * 0.7548777);
    y := 9 * sqrt({count}) * frac(k * k * 0.414214);
  }};
  flow default {{ x' = 2 * cos(k); y' = 2 * sin(k) }};
  discrete apart, resting;
  transition
    apart -> resting when exists p in {domain} : {test}
      do {{ met := k(p); r := r * 1.3; x := x + 0.7 }},
    resting -> apart when after(0.83);
}}"""
SQUARE = "(x(p) - x) ** 2 + (y(p) - y) ** 2"
FORMS = {
    "difference": ("walkers - {self}", f"{SQUARE} < 4"),
    "filter": ("{q : q in walkers | q /= self and q is apart and r(q) > 1}", f"{SQUARE} < 4"),
    "other's radius": ("walkers", f"p /= self and {SQUARE} < (1 + r(p)) ** 2"),
    "both radii": ("walkers - {self}", "hypot(x(p) - x, y(p) - y) - r - r(p) <= 0"),
    "larger radius": ("walkers - {self}", f"sqrt({SQUARE}) < 3 * max(r, r(p)) / 2"),
    "box": ("walkers", "x(p) > x and x(p) - x < 2 and y - 2 < y(p) and y(p) < y + 2"),
    "interval": ("walkers", "x(p) > x + 0.1 and x(p) < x + 2"),
}


def walkers(form, count, extra="", **options):
    domain, test = FORMS[form]
    power = 1 if form == "interval" else 0.5
    source = WALKERS.format(count=count, power=power, domain=domain, test=test)
    return world_of(source + extra, record=False, **options)


@pytest.mark.parametrize("options", [OPTIONS[0], OPTIONS[2]], ids=["default", "grid"])
@pytest.mark.parametrize("form", FORMS)
def test_an_index_finds_what_a_scan_finds(form, options, monkeypatch):
    indexed = walkers(form, 60, **options).run(8)
    assert len(indexed._simulation.k.store.indexes) == 1
    monkeypatch.setattr(collections, "find_bound", lambda *_: None)
    # Equal texts would share their code.
    scanned = walkers(form, 60, "global number scanned;", **options).run(8)
    assert not len(scanned._simulation.k.store.indexes) and len(scanned.transitions) > 20
    assert indexed.transitions.drop(columns="time").equals(scanned.transitions.drop(columns="time"))
    assert indexed.transitions.time.tolist() == pytest.approx(scanned.transitions.time.tolist())
    assert indexed["Walker"].met.equals(scanned["Walker"].met)


@pytest.mark.parametrize("form", ["filter", "both radii", "interval"])
def test_ten_times_the_walkers_cost_about_ten_times_as_much(form):
    work = []
    for count in 200, 2000:
        world = walkers(form, count)
        counted = count_work(world)
        world.run(2, progress=False)
        work.append(counted())
    assert work[1] < 15 * work[0]


@pytest.mark.parametrize("options", OPTIONS)
def test_one_that_grows_far_beyond_the_rest_is_met_at_once(options):
    world = walkers("other's radius", 100, **options).run(1)
    giant = min(world.globals["walkers"], key=lambda walker: walker.k)
    giant.r = 25
    frame = world["Walker"].drop(giant.id)
    near = (frame.x - giant.x) ** 2 + (frame.y - giant.y) ** 2 < 26**2
    assert (frame.state[near] == "apart").sum() > 3
    assert (world.run(0)["Walker"].drop(giant.id).state[near] == "resting").all()


def test_a_saved_world_goes_on_with_its_radii(tmp_path):
    world = walkers("both radii", 80).run(3)
    world.save(tmp_path / "walkers.world")
    loaded = load_world(tmp_path / "walkers.world")
    assert loaded.run(3)["Walker"].equals(world.run(3)["Walker"])


# No flow or guard reads a position through a link.
COUNTED_IN_ACTIONS = """
global array(Post) posts := [create(Post, k := i, x := 10 * i) : i in [0 .. 99]];
type Post { output continuous number x; number k; discrete still, sliding { x' = -x }, back;
  transition still -> back when k = 50 and time >= 1.5 do { x := 0.5 },
    still -> sliding when k = 2 and time >= 2.5 }
type Counter { output number n;
  transition default -> default when after(1) do { n := count {p : p in posts | abs(x(p)) < 2} } }
global Counter counter := create(Counter);
"""


@pytest.mark.parametrize("options", OPTIONS)
def test_an_action_counts_those_who_have_jumped_moved_or_been_edited(options):
    world = world_of(COUNTED_IN_ACTIONS, **options)
    assert [world.run(1).globals["counter"].n for _ in range(5)] == [1, 2, 2, 2, 3]
    world.globals["posts"][7].x = 1
    assert world.run(1).globals["counter"].n == 4


@pytest.mark.parametrize("options", OPTIONS)
def test_a_condition_sees_a_member_jump(options):
    source = COUNTED_IN_ACTIONS.replace("count {p : p in posts | abs(x(p)) < 2}", "0")
    world = world_of(source, **options)
    world.run_until("exists p in posts : abs(x(p) - 0.6) < 0.2")
    assert world.time == pytest.approx(1.5)


# The first overtakes one of the others every 10 s, and both notice from 1 s before to 1 s after.
FORMATION = """
global array(Plane) planes := [create(Plane, x := {start} + 10 * i, k := i) : i in [0 .. 39]];
function is_near(Plane one) -> logical = exists p in planes : p /= one and abs(x(p) - x(one)) < 1;
type Plane {{ output continuous number x; number k;
  flow default {{ x' = {speed} + (if k = 0 then 1 else 0) }}; discrete apart, near;
  transition apart -> near when is_near(self), near -> apart when not is_near(self) }}"""


def formation(start=0, speed=0, **options):
    return world_of(FORMATION.format(start=start, speed=speed), **options)


@pytest.mark.parametrize(
    ("start", "speed"), [(1e11, 0), (5.3687e9, 100), (0, 1e5), (0, "exp(time / 50)")]
)
def test_a_crowd_that_is_far_away_or_very_fast_costs_about_what_scans_cost(start, speed):
    worlds = formation(), formation(start, speed)
    counted = list(map(count_work, worlds))
    for world in worlds:
        world.run(385, progress=False)
    meetings = [10 * i + side for i in range(1, 39) for side in (-1, -1, 1, 1)]
    assert worlds[1].transitions.time.tolist() == pytest.approx(meetings, abs=0.02)
    assert counted[1]() < 200 * counted[0]()


def test_the_index_serves_again_once_they_have_slowed_down():
    world = formation(speed="(if time < 5 then 1000 else 0)")
    [index] = world.run(6)._simulation.k.store.indexes
    assert index.unusable
    world.run(300)
    assert not index.unusable


@pytest.mark.parametrize("options", OPTIONS[:2])
def test_cutting_and_saving_change_no_bit_while_it_comes_and_goes(options, tmp_path):
    whole, cut = (formation(speed="100 + sin(x / 1000)", **options) for _ in range(2))
    for _ in range(4):
        for _ in range(25):
            cut.run(0.25)
        cut.save(tmp_path / "planes.world")
        cut = load_world(tmp_path / "planes.world")
    assert cut["Plane"].equals(whole.run(25)["Plane"])
    assert len(cut.transitions) and cut.transitions.equals(whole.transitions)


@pytest.mark.parametrize("speed", [0, 30])
@pytest.mark.parametrize("events", ["locate", "grid"])
def test_a_flow_counts_its_neighbours_between_the_steps_of_the_grid_too(speed, events):
    source = f"""global array(P) crowd := [create(P, x := 10 * i, k := i) : i in [0 .. 39]];
      type P {{ output continuous number x, z; number k;
        flow default {{ x' = {speed} + (if k = 0 then 7 else 0);
          z' = count {{p : p in crowd | p /= self and abs(x(p) - x) < 1}} }} }}"""
    world = world_of(source, dt=1, events=events, method="auto").run(60)
    assert world["P"].z.tolist() == pytest.approx([39 * 2 / 7] + [2 / 7] * 39)
