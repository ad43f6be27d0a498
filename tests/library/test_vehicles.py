"""The two vehicles, the following law, and parts of the user's own."""

import math

import numpy as np
import pytest
from library.by_hand import compiled, place, section, straight, times_of, traffic
from pytest import approx

from shift_nb import ShiftWarning, World
from shift_nb.highway import measures

RIG = """
#include <smartahs/vehicles>
type Rig {
  output DetailedVehicle car; VREP vrep;
  setup do { vrep(car) := vrep; } connect { xDot(vrep) <- xDot(car); wz(vrep) <- wz(car); };
}
"""


def detailed(grade=0, **values):
    world = World(compiled(RIG), dt=0.1)
    [lane] = section(world, {"length": 1e5, "grade": grade}, widths=[5000])
    car = world.create("DetailedVehicle", **values)
    world.create("Rig", car=car, vrep=world.create("VREP", lane=lane, rxp=1000))
    return world, car


def speeds_at(world, event):
    trace = world.trace("DetailedVehicle")
    return [trace.xDot[trace.time == time].iloc[0] for time in times_of(world, event)]


def test_steering_traces_a_circle():
    world, _ = detailed(xDot=23, throttle=10, steering=0.005)
    path = world.run(200).trace("VREP")
    radius = 2.8 / math.tan(0.005)
    assert radius == approx(559.995, abs=1e-3)
    assert np.hypot(path.gxp - 1000, path.gyp - 2500 - radius).to_numpy() == approx(
        radius, abs=1e-4
    )
    assert path.gyp.max() == approx(2500 + 2 * radius, abs=0.01)


def test_light_throttle_shifts_down_and_settles():
    world, car = detailed(xDot=23, throttle=10)
    world.run(1200)
    assert speeds_at(world, "shiftDown") == approx([19.41], abs=0.005)
    assert (car.state, car.xDot) == ("third", approx(21.47, abs=0.005))


def test_full_throttle_shifts_up():
    world, car = detailed(throttle=100, gear=1)
    world.run(60)
    assert speeds_at(world, "shiftUp") == approx([17.0, 31.6, 49.6], abs=0.05)
    assert car.state == "fourth"


@pytest.mark.parametrize("values", [{"brake": 60}, {"grade": 0.2}])
def test_the_detailed_vehicle_stops_and_does_not_roll_back(values):
    world, car = detailed(xDot=20, **values)
    world.run(30)
    assert (car.state, car.xDot) == ("first", 0)
    assert world.trace("VREP").rxp.diff().min() > -1e-9


@pytest.mark.parametrize(("skid", "weather"), [(1, 1), (0.5, 1), (0.8, 0.25)])
def test_braking_is_capped_by_the_surface_and_the_weather(skid, weather):
    world = traffic()
    world.globals["weather"].frictionFactor = weather
    [lane] = section(world, {"length": 500, "skid": skid})
    car = place(world, lane, 0, 20)
    car.controller.push = -50
    world.run(15)
    assert (car.speed, car.position) == approx((0, 20**2 / (2 * 9.81 * skid * weather)), abs=1e-3)
    car.controller.push = 1
    world.run(2)
    assert car.speed == approx(2)


def test_the_kinematic_vehicle_stays_parallel_to_a_tilted_bend():
    world = traffic()
    [lane] = section(world, {"length": 500, "curvature": 0.005, "grade": 0.05, "banking": 0.08})
    vrep = place(world, lane, 0, 25).vrep
    world.run(10)
    assert (vrep.vram11, vrep.vram22, vrep.vram33) == approx((1, 1, 1))
    assert (vrep.lyp, vrep.rzp, vrep.rxp) == approx((0, 0, 250 / 1.01), abs=1e-6)


def test_the_gap_error_decays_as_the_law_says():
    world = traffic()
    [[lane]] = straight(world, 5000)
    place(world, lane, 100, 20)
    follower = place(world, lane, 100 - 5 - 14, 20, kind="cruise")
    for time in (1, 3, 8):
        world.run(until=time)
        error = follower.sensor.gap - 0.6 * follower.speed
        assert error == approx(2 * math.exp(-0.4 * time), abs=1e-5)


def test_a_saturated_lane_carries_its_capacity():
    world = traffic(record=False)
    [[lane]] = straight(world, 200)
    sink = world.create("Sink", section=lane.section, rxp=200)
    world.create("Source", lane=lane, rate=6000, sinks=[sink])
    world.run(40)
    assert 3600 / np.diff(times_of(world, "acceptExitingVehicle")) == approx(4624, abs=0.5)
    assert measures(world)["least_gap"] == approx(16.8, abs=1e-5)
    assert measures(world)["waiting"] > 10


def test_a_cruising_vehicle_stops_behind_a_standing_one():
    world = traffic()
    [[lane]] = straight(world, 1000)
    place(world, lane, 500, 0)
    car = place(world, lane, 0, 28, kind="cruise")
    world.run(60)
    assert (car.outcome, car.speed) == (None, approx(0, abs=0.01))
    assert 1 < car.sensor.gap <= 2


def test_pedals_and_steering_hold_the_lane_and_the_speed():
    world = traffic()
    [lane] = section(world, {"length": 200}, {"length": 900, "gxa": 200, "curvature": 0.004})
    car = place(world, lane, 0, 20, kind="detailed", startLyp=0.5)
    world.run(35)
    assert (car.vrep.lyp, car.speed) == (approx(0, abs=0.01), approx(28, abs=0.3))


def test_a_vehicle_of_the_users_own_plugs_in():
    world = traffic()
    [[lane]] = straight(world, 100)
    car = place(world, lane, 0, 20, kind="sledge")
    world.run(5)
    assert car.position == approx(200 * (1 - math.exp(-0.5)))
    world.run(5)
    assert car.outcome == "dropped"


def test_nothing_is_left_of_a_vehicle_after_its_trip():
    world = traffic()
    road = straight(world, 100, 100, lanes=2)
    before = {name: len(world[name]) for name in world.model.types}
    place(world, road[0][0], 0, 20).controller.lamp = "right"
    place(world, road[0][1], 50, 20, kind="detailed")
    world.run(15)
    assert {name: len(world[name]) for name in world.model.types} == before
    assert not any(world["Lane"].slots)


def test_a_controller_that_never_exits_is_pointed_out():
    world = traffic()
    [[lane]] = straight(world, 100)
    for rxp in (0, 50):
        place(world, lane, rxp, 20, kind="forgetful")
    with pytest.warns(ShiftWarning, match="Forgetful.*when retired"):
        assert measures(world.run(10))["dropped"] == 2
