"""A vectorised crowd gives the bits that scalar code gives, whatever happens to it."""

import random

import pytest
from random_expressions import Writer, model
from running import world_of

from shift_nb import SimulationError, load_world
from shift_nb.highway import Road

pytestmark = pytest.mark.filterwarnings("ignore:dt=")
on_grid_and_located = pytest.mark.parametrize("events", ["grid", "locate"])

# Links, connections, writes from outside, changes of state, births and exits all change traces.
NETWORK = """
global number gain := 0.5, born;
type Valve {{
  input continuous number wanted; logical retired;
  output continuous number opening;
  discrete free {{ opening = min(1, wanted) }}, lagging {{ opening' = wanted - opening }}, held;
  transition all -> exit when retired, free -> lagging when wanted > 0.8 and after(0.3),
    lagging -> held when after(0.4), held -> free when after(0.2);
}}
type Node {{
  input Node next; number k, kicks;
  output continuous number x, v, pull, drive, unread; Valve valve; logical fast;
  setup do {{ valve := create(Valve); born +:= 1 }};
  setup connect {{ wanted(valve) <- gain * abs(pull) }};
  flow default {{
    x' = v; fast = v > 0.2; unread = sqrt(30 - time);
    pull = if next = nil then -x else x(next) - x;
    drive = {drive};
  }};
  discrete pushing {{ v' = drive + opening(valve) - v }}, coasting {{ v' = -0.3 * v - sin(x) }},
    braking {{ v' = -0.1 }};
  transition
    pushing -> coasting when {guard} and after(0.25)
      do {{ next := if next = nil then nil else next(next) }},
    coasting -> braking when after(0.1) and mod(k, 3) = 0, braking -> pushing when after(0.12),
    coasting -> pushing when after(0.3 + k / 97) and next /= nil
      do {{ v(next) +:= 0.1; kicks +:= 1 }},
    coasting -> exit when next = nil and after(0.5) and k < 100
      do {{ retired(valve) := true; create(Node, k := k + 100, x := x, next := nodes[0]) }};
}}
global array(Node) nodes :=
  [create(Node, k := i, x := sin(i * i), v := cos(i)) : i in [0 .. {last}]];
setup do {{ next(nodes[0]) := nodes[1] }};
"""
CASES = [
    ("pull", "v > 0.4"),
    ("if next /= nil and fast(next) then v(next) else signum(pull)", "abs(pull) < 0.3 or fast"),
    ("if next = nil or k(next) >= k then pull else 0.5 * drive(next)", "drive > opening(valve)"),
    ("mean([x(n) : n in components(Node)]) - x", "exists n in nodes : abs(x(n) - x - 1) < 0.01"),
    ("[1, -1, 0.5][mod(floor(3 * x), 3)] + interpolate(x, [0, 1], [1, -1])", "floor(4 * x) = 1"),
    ("sum([x(n) * v(n) : n in [nodes[1], nodes[2]]]) / 9 - [x, v][mod(k, 2)]", "x in [v, x * 1]"),
    ("x(minel n in {nodes[1], nodes[2]} : abs(x(n) - x)) - x", "next is coasting xor cos(x) > 0.9"),
]


def vectorise(world, always):
    """From the first step on and whatever it costs, or else never."""
    k = world._simulation.k
    k.options.least_crowd, k.options.steps_before_tracing = 1 if always else 2**62, 0
    k.crowd.review = 0
    return world


def is_vectorised(world):
    return world._simulation.k.crowd.vectorised


def network(case, always, events, size=70, **options):
    source = NETWORK.format(drive=case[0], guard=case[1], last=size - 1)
    world = vectorise(world_of(source, dt=0.05, events=events, **options), always)
    nodes, rng = world.globals["nodes"], random.Random(1)
    for node in nodes[1:]:
        node.next = rng.choice([*nodes, *[None] * 8])
    return world


def assert_same(one, other, *kinds):
    assert one.transitions.equals(other.transitions)
    for kind in kinds:
        assert one[kind].equals(other[kind])
        assert one.trace(kind, jumps=False).equals(other.trace(kind, jumps=False))


@on_grid_and_located
@pytest.mark.parametrize("case", CASES, ids=range(len(CASES)))
def test_a_changing_network_with_edits_and_stops_inside_steps(case, events):
    fast, slow = (network(case, always, events, record=0.13) for always in (True, False))
    for world in fast, slow:
        world.run(0.62).globals["gain"] = 0.9
        world.run(0.38).globals["nodes"][0].x = 2
        world.run(1.11)
    assert is_vectorised(fast) and not is_vectorised(slow)
    assert fast.globals["born"] > 70
    assert_same(fast, slow, "Node", "Valve")
    assert fast.statistics == slow.statistics


@on_grid_and_located
def test_the_python_engine_checks_every_index(events):
    fast = network(CASES[1], True, events, 4, engine="python").run(0.6)
    assert is_vectorised(fast)
    assert_same(fast, network(CASES[1], False, events, 4).run(0.6), "Node", "Valve")


@on_grid_and_located
@pytest.mark.parametrize("seed", range(12))
def test_random_expressions(seed, events):
    writer = Writer(200 + seed)
    source = model(f"""
        output number g; continuous number t;
        flow default {{
          t' = 1; g = tame({writer.number(3)}); y' = cos(2 * t) + 0.1 * atan(g(peer)) }};
        discrete p {{ x' = 1 + 0.2 * atan(g); }}, q {{ x' = -sin(tame({writer.number(2)})); }};
        transition p -> q when t > 0.3 and ({writer.logical(2)} or t > 0.9) do {{ t := 0; }},
                   q -> p when t > 0.2 and (g > y or t > 0.7) do {{ t := 0; }};""")
    worlds = [vectorise(world_of(source, dt=0.07, events=events), on) for on in (True, False)]
    errors = []
    for world in worlds:
        try:
            world.run(3)
        except SimulationError as error:
            errors.append(str(error))
    assert errors[:1] == errors[1:]
    assert_same(*worlds, "A")


@on_grid_and_located
@pytest.mark.parametrize(
    ("drive", "message"),
    [
        ("if time > 0.52 then v(next) else 0", "next is nil"),
        ("pull * sqrt(0.52 - time)", "NaN"),
        ("min(1, exp(1400 * time) * x(nodes[0])) + pull * exp(1400 * time)", "inf|NaN"),
    ],
)
def test_a_failure_is_named_and_leaves_the_last_good_state(drive, message, events):
    fast, slow = (network((drive, "v > 1e308"), always, events) for always in (True, False))
    for world in fast, slow:
        with pytest.raises(SimulationError, match=message):
            world.run(1)
    assert fast.time == pytest.approx(slow.time, abs=1e-8)
    assert fast["Node"].v.tolist() == pytest.approx(slow["Node"].v.tolist(), rel=1e-6, abs=1e-8)


@on_grid_and_located
def test_a_definition_that_nothing_reads_fails_on_time(events):
    source = """type A { output continuous number x, half, unread; input A other;
      flow default { x' = 1 + 0 * half(other); half = x / 2; unread = sqrt(1.01 - x) } }
      global A a := create(A); setup do { other(a) := a };"""
    world = vectorise(world_of(source, dt=0.1, events=events), True)
    with pytest.raises(SimulationError, match="unread"):
        world.run(2)
    assert is_vectorised(world)
    assert world.time == pytest.approx(1 if events == "grid" else 1.01)


@on_grid_and_located
@pytest.mark.parametrize("moment", [0.5, 0.77])
def test_snapshots_and_files_go_on_alike(events, moment, tmp_path):
    world = network(CASES[1], True, events).run(moment)
    snapshot = world.snapshot()
    world.save(tmp_path / "crowd.world")
    loaded = load_world(tmp_path / "crowd.world")
    assert is_vectorised(loaded)
    whole = network(CASES[1], True, events).run(until=2)
    assert_same(loaded.run(until=2), whole, "Node", "Valve")
    world.run(0.3).restore(snapshot)
    assert_same(world.run(until=2), whole, "Node", "Valve")


def test_a_write_is_heard_along_a_branch_that_was_left_for_less_than_a_step():
    """At 0.5, and at no stage before, `pull` does not read the weight that changes then."""
    source = """
      type Store { output number weight := 1; }
      type A { output continuous number x, y := 1, pull; input A other; Store store; number done;
        flow default {
          x' = pull(other); y' = y;
          pull = if abs(y - 1.64872) < 1e-5 then 0 else weight(store) };
        transition default -> default when time > 0.49 and done = 0 and pull = 0
          do { weight(store) := 5; done := 1 } }
      global A a := create(A, store := create(Store)); setup do { other(a) := a };"""
    fast, slow = (vectorise(world_of(source, dt=0.1, events="grid"), on) for on in (True, False))
    assert is_vectorised(fast.run(0.3))
    assert_same(fast.run(until=1), slow.run(1), "A")
    assert fast["A"].x.item() > 2.5


def test_more_courses_than_there_is_room_for_are_left_to_scalar_code():
    source = """
      type A { output continuous number x, push; input A other; number k;
        flow default {
          x' = push(other);
          push = sum([if mod(floor(k / 2 ** i), 2) = 0 then x / 9 else 1 - x
                      : i in [0 .. 9]]) } }
      global array(A) crowd := [create(A, k := i, x := i / 700) : i in [0 .. 699]];"""
    worlds = [vectorise(world_of(source, dt=0.01, events="grid"), on) for on in (True, False)]
    for world in worlds:
        for each in world.globals["crowd"]:
            each.other = each
        world.run(0.05)
    assert 100 < len(worlds[0]._simulation.k.crowd.rates) < 700
    assert_same(*worlds, "A")


def test_it_is_given_up_where_every_step_changes_every_trace():
    source = """
      global number level;
      type A { output continuous number x, up; input A other;
        flow default { x' = level - up(other); up = max(0, x) } }
      type Clock {
        transition default -> default when after(0.01) and time > 5 do { level +:= 1 } }
      global A first := create(A); Clock clock := create(Clock);
      global array(A) rest := [create(A, other := first) : i in [1 .. 99]];
      setup do { other(first) := first };"""
    world = world_of(source, dt=0.01, events="grid", record=False)
    assert is_vectorised(world.run(5))
    assert not is_vectorised(world.run(1.5))
    assert world["A"].x.nunique() == 1


@on_grid_and_located
def test_mixed_traffic(events):
    drivers = {"human": 1, "cruise": 1, "platoon": 1}
    road = (
        Road(2).source(rate=3000, driver=drivers).straight(300).arc(100, 400).straight(200).sink()
    )
    fast, slow = (
        vectorise(road.world(dt=0.25, events=events, record=2), always).run(40, progress=False)
        for always in (True, False)
    )
    assert len(fast["VREP"]) > 5
    assert_same(fast, slow, "VREP", "TripMonitor")
