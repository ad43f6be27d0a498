"""Actuators, the radar, tyres, the radio channel and emissions, against closed forms."""

import math

import numpy as np
import pytest
from library.by_hand import TRAFFIC, compiled, place, section, straight
from pytest import approx

from shift_nb import World
from shift_nb.highway import Road, measures

DEVICES = "".join(
    f"#include <smartahs/devices/{part}>\n"
    for part in ("actuators", "sensors", "vehicles", "radio", "emissions")
)
FITTED = """
function newActuator(AutomatedVehicle car) -> CommandSource =
  if width(car) = 2 then create(Actuator, car := car, lag := 0.5) else nil;
function newSensor(AutomatedVehicle car) -> SphericalSensor =
  if width(car) = 2.1 then create(Radar, car := car) else create(SphericalSensor, car := car);
"""
LAGGING, WITH_RADAR = {"width": 2}, {"width": 2.1}
MODEL = DEVICES + TRAFFIC.replace("create(DetailedVehicle", "create(SingleTrackVehicle") + FITTED


@pytest.fixture
def world():
    return World(compiled(MODEL), dt=0.05)


def test_an_actuator_saturates_and_lags(world):
    [[lane]] = straight(world, 1000)
    car = place(world, lane, 0, 10, **LAGGING)
    car.controller.push = 5
    world.run(1)
    assert car.acceleration == approx(2 * (1 - math.exp(-2)), rel=1e-4)


def following(world, **shape):
    [lane] = section(world, {"length": 1000, **shape})
    place(world, lane, 55, 10)
    return place(world, lane, 0, 10, **WITH_RADAR).sensor


def test_a_radar_samples_with_its_noise_and_holds(world):
    radar = following(world)
    radar.period = 0.25
    readings = world.run(75).trace("Radar").query("time > 0").gap
    distinct = readings[readings.diff() != 0]
    assert len(distinct) == approx(300, abs=1)
    assert (distinct.mean(), distinct.std()) == approx((50, 0.2), abs=0.04)


def test_a_radar_loses_a_vehicle_round_a_tight_bend(world):
    wide, tight = following(world, curvature=1 / 150), following(world, curvature=1 / 80)
    world.run(1)
    assert wide.detects  # the bearing is half the angle of the arc between them: 0.17 and 0.33
    assert (tight.detects, tight.gap, tight.target is None) == (False, 100, False)


def test_a_radar_fails_and_recovers(world):
    radar = following(world)
    radar.broken = True
    world.run(1)
    assert (radar.failed, radar.gap) == (True, 100)
    radar.broken, radar.meanTimeToFailure, radar.repairTime = False, 0.3, 0.1
    trace = world.run(80).trace("Radar").query("time > 1")
    down = (trace.time.diff().shift(-1) * trace.failed).sum()
    assert down / 80 == approx(0.1 / 0.4, abs=0.05)


def cornering(world, **shape):
    [lane] = section(world, {"length": 3000, "curvature": 1 / 200, **shape}, speedLimit=20)
    car = place(world, lane, 0, 20, kind="detailed")
    world.run(25)
    return car


def test_a_car_on_tyres_holds_a_bend_and_leans_out_of_it(world):
    car = cornering(world)
    sideways = -(car.speed**2) / 202
    assert car.vehicle.lateralAcceleration == approx(sideways, rel=0.01)
    assert car.vehicle.roll == approx(0.009 * sideways, rel=0.01)
    assert abs(car.vrep.lyp) < 0.1


def test_it_slides_off_on_ice_unless_the_bend_is_banked(world):
    assert cornering(world, skid=0.1).outcome == "crashed"
    assert np.abs(world.trace("SingleTrackVehicle").lateralAcceleration).max() <= 0.1 * 9.81
    assert cornering(world, skid=0.1, banking=math.atan(400 / 202 / 9.81)).outcome is None


def test_its_nose_dips_when_it_brakes(world):
    [[lane]] = straight(world, 1000)
    car = place(world, lane, 0, 28, kind="detailed")
    car.controller.topSpeed = 0
    world.run(4)
    assert car.vehicle.pitch == approx(-0.004 * car.acceleration, rel=0.02)
    assert car.acceleration < -1.5


def test_a_channel_carries_one_message_at_a_time_and_loses_the_overflow(world):
    [[lane]] = straight(world, 1000)
    near = world.create("Listener", rx=world.create("Receiver", car=place(world, lane, 50, 0)))
    posts = [world.create("RoadsideReceiver", section=lane.section, rxp=x) for x in (0, 500)]
    heard, unheard = (world.create("Listener", rx=post) for post in posts)
    mast = world.create("Transmitter", section=lane.section, rxp=100)
    mast.outbox = [world.create("Message", payload=i) for i in range(60)]
    world.run(1)
    assert near.heard == heard.heard == list(range(50)) and unheard.heard == []
    assert near.times == approx([(i + 1) / 100 for i in range(50)], abs=1e-6)
    assert world["Channel"].lost.item() == 10


def test_a_failed_radio_neither_sends_nor_hears(world):
    [[lane]] = straight(world, 1000)
    post = world.create("RoadsideReceiver", section=lane.section)
    listener, mast = (
        world.create("Listener", rx=post),
        world.create("Transmitter", section=lane.section),
    )
    for payload, (mute, deaf) in enumerate([(True, False), (False, True), (False, False)]):
        mast.failed, post.failed = mute, deaf
        mast.outbox = [world.create("Message", payload=payload)]
        world.run(1)
    assert listener.heard == [2]


def test_emissions_at_a_steady_speed(world):
    [[lane]] = straight(world, 1000)
    place(world, lane, 0, 20, sink=world.create("Sink", section=lane.section, rxp=200))
    result, litres = measures(world.run(11)), 0.0002 + 20 * 200.1 / 8e6
    assert result["carbon_dioxide"] == approx(2310 * litres * 50)
    assert result["nitrogen_oxides"] == approx(litres * (0.5 + 300 * litres) * 50)
    assert result["hydrocarbons"] == approx(litres * 50)


def test_a_human_with_a_radar_takes_an_empty_road_as_clear():
    fitted = """function newSensor(AutomatedVehicle car) -> SphericalSensor =
      create(Radar, car := car);"""
    model = compiled(f"#include <smartahs/devices/sensors>\n{fitted}")
    road = Road().straight(2000).vehicles(1, at=10, driver="human")
    world = road.world(model, globals={"driverSpread": 0}, record=False).run(20)
    assert world["AutomatedVehicle"].speed.tolist() == approx([28])
