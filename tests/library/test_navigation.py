"""Every driver finds its way: past blocks, out of lanes that end, by ramps and at forks."""

import pytest
from library.random_roads import random_road
from pytest import approx

from shift_nb import ShiftError, ShiftWarning, compile_model
from shift_nb.highway import Road, measures

pytestmark = pytest.mark.filterwarnings("error")

GRID = {"dt": 0.25, "events": "grid", "record": False}

OWN = """
    #include <smartahs>
    type Timid : Controller {
      output logical usesNavigator := true;
      discrete cruise { acceleration = min(0.5 * (20 - speed), relativeSpeed + 0.2 * (gap - 30)); };
      transition all -> exit {} when retired;
    }
    type Blurred : SphericalSensor {
      discrete on {
        gap = if target = nil then 100 else 0.9 * gapBetween(car, target);
        relativeSpeed = if target = nil then 0 else speed(target) - speed(car);
      };
      transition all -> exit {} when outcome(car) /= nil;
    }
    function newController(AutomatedVehicle car) -> Controller =
      if kind(car) = $timid then create(Timid, car := car)
      else if kind(car) = $detailed then create(PedalController, car := car)
      else if kind(car) = $platoon then create(Regulator, car := car)
      else create(CruiseController);
    function newVehicle(AutomatedVehicle car) -> Vehicle =
      if kind(car) = $detailed then create(DetailedVehicle, xDot := startSpeed(car))
      else create(KinematicVehicle, xDot := startSpeed(car));
    function newSensor(AutomatedVehicle car) -> SphericalSensor =
      if kind(car) = $blurred then create(Blurred, car := car)
      else create(SphericalSensor, car := car);
"""

# In the exit lane, a vehicle gets a new route and the advice to move left, both at once.
NEW_ROUTE = """
    #include <smartahs/driving/navigation>
    type Adviser {
      discrete waiting;
      transition waiting -> exit {} when time >= 20
        define { Navigator n := find {n : n in components(Navigator)}; }
        do { wanted(n) := routeFor(sink(car(n)), false, nil); advised(n) := $left; };
    }
    global Adviser adviser := create(Adviser);
"""


def drained(world, busy, rest):
    """The measures after the sources have run for a while, and the road has had time to empty."""
    world.run(busy)
    for source in world["Source"].index:
        world.component(source).rate = 0
    return measures(world.run(rest))


@pytest.mark.parametrize("seed", [1, 27])
def test_nobody_crashes_or_drops_out_on_a_random_road(seed):
    result = drained(random_road(seed, 1500).world(seed=seed, **GRID), 100, 200)
    assert result["exited"] == result["created"] > 25


def test_every_kind_of_controller_passes_every_kind_of_obstacle():
    both = {"off": 1, "north": 1, "end": 1}
    road = Road(lanes=2)
    for i, kind in enumerate(["timid", "detailed", "platoon", "blurred"]):
        road.source(200, lane=i % 2, first=4 * i, to=both, kind=kind, speed=20)
    road.straight(500).block(300, 320, lane=0).section(1).straight(100)
    road.entry(200, length=300, to=both, kind="detailed").entry(200, to=both, kind="platoon")
    road.exit("off").fork(Road().arc(100, 400, "right").sink("north")).straight(99).sink("end")
    world = road.world(compile_model(OWN), **GRID)
    result = drained(world, 100, 150)
    assert result["exited"] == result["created"] > 30
    assert min(world["Sink"]["count"]) > 4


@pytest.mark.parametrize("outcome", ["dropped", "crashed"])
def test_a_controller_that_does_not_find_its_way_is_told_the_cure(outcome):
    road = Road(lanes=2).source(1, to="north", kind="timid", speed=20).straight(300)
    if outcome == "crashed":
        road.block(200, 220)
    road.fork(Road().arc(100, 400, "right").sink("north")).straight(99).sink("end")
    without = OWN.replace("output logical usesNavigator := true;", "")
    world = road.world(compile_model(without), **GRID).run(60)
    with pytest.warns(ShiftWarning, match="usesNavigator := true"):
        assert measures(world)[outcome] == 1


def test_with_no_way_past_vehicles_wait_and_then_take_the_quicker_way():
    bypass = Road(speed_limit=40).arc(50, 500, "right").arc(50, 500)
    road = Road(speed_limit=20).source(300).straight(200).fork(bypass).straight(400).join()
    world = road.straight(200).block(1200, 1210).sink().world().run(100)
    first, second = (world.component(id) for id in world["AutomatedVehicle"].index[:2])
    assert (first.position, first.speed) == approx((1199, 0), abs=0.05)
    assert (second.position, second.speed) == approx((1192, 0), abs=0.6)
    places = world.trace("AutomatedVehicle").query("550 < gxp < 650")
    assert places.gyp.min() > 6
    assert measures(world)["crashed"] == 0


def test_two_who_want_each_others_lanes_both_get_there():
    road = Road(lanes=2).source(1, to="right").source(1, lane=1, to="left").straight(260)
    road.fork(Road().arc(50, 300, "right").sink("right"), length=0).straight(50).sink("left")
    assert measures(road.world().run(40))["exited"] == 2


def test_the_head_of_a_queue_is_let_into_a_stream_with_no_gaps():
    road = Road(lanes=2).source(3400).straight(900).section(1).straight(100).sink()
    road.vehicles(20, at=500, spacing=7, speed=0, lane=1)
    road.vehicles(30, at=880, spacing=29.6)
    world = road.world(**GRID).run(120)
    assert min(car.position for car in world.globals["road"].placed) > 990
    assert measures(world)["crashed"] == 0


@pytest.mark.parametrize("kind", ["cruise", "detailed"])
def test_one_that_cannot_move_does_not_stop_the_next_lane(kind):
    """The first stalls where it has asked to be let in. One that steers is boxed in behind it."""
    road = Road(lanes=2).source(600, kind=kind).source(900, lane=1).straight(1000)
    road.section(1, side="left").straight(300).sink().incident("stall", 720, 760, begins=20)
    world = road.world(compile_model(OWN), events="grid", record=False)
    before = measures(world.run(140))["exited"]
    result = measures(world.run(60))
    assert result["exited"] - before >= 14 and result["crashed"] == 0


def test_no_change_of_lane_begins_on_signposts_that_are_still_going_up():
    road = Road().source(1, to="out").straight(300).exit("out", length=600).straight(50).sink()
    world = road.world(compile_model(NEW_ROUTE), **GRID).run(45)
    assert len(world["Route"]) == 2
    assert world.transitions.events.str.contains("beginLaneChange").sum() == 1
    assert measures(world)["exited"] == 1


def test_vehicles_that_steer_wait_at_a_closure_and_leave_by_the_lane_that_opens():
    """The first has a law for the acceleration alone, which its navigator turns into pedals."""
    road = Road(lanes=2).source(300, kind="detailed").straight(900).sink()
    road.vehicles(1, at=300, lane=1, speed=20, kind="timid")
    road.vehicles(4, at=250, lane=1, kind="detailed", driver="human")
    road.incident("block", 700, 720, ends=100).incident("block", 700, 720, lane=1)
    steered = OWN.replace("kind(car) = $detailed then create(Det", "true then create(Det")
    world = road.world(compile_model(steered), events="grid", record=False).run(95)
    waiting = world["AutomatedVehicle"].query("position > 640")
    assert len(waiting) > 7 and waiting.speed.max() < 1e-3 and waiting.position.max() < 700
    result = drained(world, 0, 120)
    assert result["exited"] == result["created"] > 10


@pytest.mark.parametrize("ramp", ["entry", "exit"])
def test_a_ramp_too_short_to_take_at_speed_is_taken_slowly(ramp):
    road = Road().source(300, to="off").straight(300)
    road = road.entry(300, length=120, to="off") if ramp == "entry" else road
    road.exit("off", length=200 if ramp == "entry" else 60).straight(50).sink()
    result = drained(road.world(**GRID), 40, 60)
    assert result["exited"] == result["created"] > 2


def test_a_sink_behind_a_barrier_is_refused_unless_there_is_a_gap():
    def road(driver, *walls):
        made = Road(lanes=3).source(to="off", driver=driver).straight(600).exit("off")
        for start, end, lane in walls:
            made.barrier(start, end, lane=lane)
        return made.straight(100).sink()

    assert road("human", (0, 400, 1), (450, 800, 0)).to_shift()
    # It can cross the first line only after the second has closed.
    for walls in [(0, 800, 0)], [(0, 400, 0), (400, 800, 1)]:
        with pytest.raises(ShiftError, match=r"Barriers close every way .*'source1' to 'off'"):
            road("human", *walls).to_shift()
    with pytest.warns(ShiftWarning, match="Barriers close"):
        road(None, (0, 800, 0)).to_shift()


@pytest.mark.parametrize(("limit", "fog"), [(36.1, False), (28, True)])
def test_nobody_runs_into_a_stalled_car_at_speed_or_in_fog(limit, fog):
    road = Road(speed_limit=limit).source(300).straight(1200).sink().incident("stall", 800, 900)
    road = road.incident("fog", 700, 1100) if fog else road
    world = road.world(**GRID).run(100)
    assert measures(world)["crashed"] == 0
    assert (world["AutomatedVehicle"].speed < 0.1).sum() > 3


@pytest.mark.parametrize(
    ("part", "made", "cure"),
    [
        ("Vehicle", "DetailedVehicle", "PedalController"),
        ("Controller", "PedalController, car := car", "DetailedVehicle"),
    ],
)
def test_a_controller_that_does_not_suit_its_vehicle_is_told_the_cure(part, made, cure):
    factory = f"function new{part}(AutomatedVehicle car) -> {part} = create({made});"
    model = compile_model(f"#include <smartahs>\n{factory}")
    world = Road().source().straight(500).sink().world(model, **GRID).run(1)
    with pytest.warns(ShiftWarning, match=f"create a {cure}"):
        measures(world)
