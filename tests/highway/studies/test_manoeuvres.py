"""Scenes on the road with two routes: vehicles without brakes, and free agents that change lane."""

import pytest
from pytest import approx

from shift_nb import compile_model
from shift_nb.highway import Road, measures, two_routes

pytestmark = pytest.mark.filterwarnings("error")

PEDALS = """
    #include <smartahs/hierarchy/architectures>
    function newVehicle(AutomatedVehicle car) -> Vehicle =
      create(DetailedVehicle, xDot := startSpeed(car));
    function newController(AutomatedVehicle car) -> Controller = create(PedalController);
"""


def empty(architecture):
    world = two_routes(architecture, incident=False, record=False)
    for source in world["Source"].index:
        world.component(source).rate = 0
    return world.run(1)


def place(world, at, lane=0, speed=28, to="end"):
    """A vehicle that keeps below its first speed. `at` is counted back from the exit's end."""
    road = world.globals["road"]
    here, rxp = road.exit1.section.lanes[lane], road.exit1.rxp + at
    while rxp < 0:
        here = here.laneUp
        rxp += here.section.length
    car = world.create(
        "AutomatedVehicle", startLane=here, startRxp=rxp, startSpeed=speed, sink=getattr(road, to)
    )
    if speed < 28:
        car.controller.topSpeed = speed
    return car


def fail(world, car, fault="brakes"):
    planners = [world.component(id) for id in world["Planner"].index]
    next(each for each in planners if each.car == car).fault = fault


def times(world, event):
    log = world.transitions
    return list(log.time[log.events.str.contains(rf"\b{event}\b")])


def unharmed(world):
    result = measures(world)
    return result["crashed"] == result["dropped"] == 0


def test_a_leader_that_must_slow_a_little_still_spares_a_follower_without_brakes():
    world = empty("path")
    _, last = place(world, -780), place(world, -787)
    ahead = place(world.run(0.5), -705)
    world.run(8)
    assert last.speed > 31  # in the middle of a join
    ahead.controller.topSpeed = 26.5
    fail(world, last)
    assert unharmed(world.run(40))


def test_a_leader_close_behind_a_crash_stop_brakes_in_time():
    world = empty("path")
    ahead = place(world, -700, speed=12)
    fail(world, ahead, "sensor")
    car = place(world, -707.5, speed=12)
    assert world.run(1).component(car.id).platoonLeader == car
    assert unharmed(world.run(10))


def test_a_helper_with_a_fault_of_its_own_gets_its_brakes_back():
    world = empty("cooperative")
    helper, car = place(world, -700), place(world, -735)
    fail(world, car)
    assert len(world.run(2)["AidedStop"]) == 1
    fail(world, helper, "sensor")
    world.run(1)
    assert (helper.speed, len(world["AidedStop"])) == (approx(28 - 4.9, abs=0.1), 0)


def test_the_one_ahead_stops_a_vehicle_without_brakes_short_of_a_queue():
    world = empty("path")
    for lane in (0, 1):
        place(world, -500, lane, speed=0)
    first, second = place(world, -750), place(world, -757)
    fail(world.run(1), second)
    assert world.run_until(state="Planner.standing", within=20)  # alone it would take 28 s
    assert 0 < first.position - 5 - second.position < 1.1 and len(times(world, "dock")) == 1
    assert unharmed(world.run(5)) and first.speed > 0


def test_a_vehicle_without_brakes_is_let_into_the_next_lane():
    world = empty("cooperative")
    place(world, -500, speed=0)
    car = place(world, -620)
    for at in (-600, -630, -660):
        place(world, at, lane=1)
    fail(world, car)
    assert unharmed(world.run(30)) and (car.vrep.lane.index, car.speed) == (1, approx(0, abs=0.01))


def test_with_no_lane_and_no_helper_it_has_only_its_engine():
    world = empty("cooperative")
    for lane in (0, 1):
        place(world, -500, lane, speed=0)
    car = place(world, -605)
    fail(world, car)
    assert world.run(3).component(car.id).speed == approx(25)
    assert measures(world.run(2))["crashed"] == 2


def test_one_that_rolls_past_its_exit_takes_the_next():
    world = empty("cooperative")
    world.globals["repairTime"] = 5
    car = place(world, -300, to="exit1")
    place(world, -310, lane=1)
    fail(world, car)
    assert unharmed(world.run(70)) and measures(world)["on_road"] == 0


def test_pedals_do_not_bring_the_brakes_back():
    world = Road().source(1).straight(900).sink().world(compile_model(PEDALS), events="grid").run(1)
    (car,) = world.globals["AutomatedVehicles"]
    world.create("Closure", lane=car.vrep.lane, startXOffset=200, endXOffset=210)
    fail(world, car)
    assert world.run(5).component(car.id).speed == approx(23, abs=0.7)


def test_a_leader_makes_room_for_a_free_agent_on_its_way_out():
    world = empty("path")
    leader, _ = place(world, -758, lane=1), place(world, -765, lane=1)
    place(world.run(0.25), -743, to="exit1")
    world.run_until(event="beginLaneChange", within=15)
    assert times(world, "changeAck")[0] < world.time - 1 and leader.speed < 27.5
    assert unharmed(world.run(30)) and times(world, "changeComplete")
    assert world.globals["road"].exit1.count == 1


def test_a_free_agent_that_is_refused_leaves_a_safe_gap_alone():
    world = empty("path")
    place(world, -755, lane=1), place(world, -775, lane=1)  # busy joining
    car = place(world.run(0.25), -700, to="exit1")
    world.run(8)
    assert len(times(world, "changeNack")) > 2 and not times(world, "beginLaneChange")
    assert world.run(10).component(car.id).vrep.lane.index > 0
    assert unharmed(world.run(20)) and world.globals["road"].exit1.count == 1
