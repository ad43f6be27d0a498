"""Incidents, detectors, and the diagrams drawn from them."""

import numpy as np
import pytest
from pytest import approx

from shift_nb import ShiftError
from shift_nb.highway import (
    Road,
    detector_readings,
    fundamental_diagram,
    measures,
    time_space_diagram,
)

# One road, so that it is compiled once. Its incidents follow one another.
ROAD = (
    Road(lanes=2, speed_limit=25)
    .source(900, lane=1)
    .straight(500)
    .section()
    .straight(700)
    .sink()
    .detector(100, period=20, name="early")
    .detector(510, period=20, name="late")
    .incident("block", 490, 520, lane=1, begins=62, ends=120)
    .incident("stall", 700, 900, lane=1, begins=200, ends=260)
    .incident("fog", 600, 1100, begins=320, ends=380, factor=0.1)
    .incident("ice", 600, 1100, begins=320, factor=0.5)
    .wrecks(50)
)
GRID = {"dt": 0.25, "events": "grid", "record": 1}


@pytest.fixture(scope="module")
def world():
    return ROAD.world(**GRID).run(440)


def test_a_detector_measures_a_regular_stream(world):
    steady = detector_readings(world).query("detector == 'early' and 20 < time <= 60")
    right, left = steady.query("lane == 1"), steady.query("lane == 0")
    assert right[["flow", "density", "speed"]].to_numpy() == approx(np.array([[900, 10, 25]] * 2))
    assert (left.flow == 0).all() and left.speed.isna().all()


def test_a_failed_detector_has_no_readings_for_those_periods():
    world = ROAD.world(**GRID).run(25)
    world.globals["road"].early.failed = True
    world.run(20).globals["road"].early.failed = False
    times = detector_readings(world.run(40)).groupby("detector").time.unique()
    assert (list(times["early"]), list(times["late"])) == ([20, 80], [20, 40, 60, 80])


def test_traffic_goes_round_a_block_while_it_lasts(world):
    flow = detector_readings(world).query("detector == 'late'").set_index(["time", "lane"]).flow
    assert list(flow[120]) == [900, 0]
    assert list(flow[60]) == list(flow[180]) == [0, 900]
    assert "blocking" in set(world.trace("TemporaryBlock").state)


def test_a_stalled_car_stands_is_passed_and_drives_on(world):
    trace = world.trace("AutomatedVehicle")
    (stalled,) = trace.query("time == 250 and speed == 0").id.unique()
    own = trace[trace.id == stalled]
    place = own.query("time == 250").position.iloc[0]
    assert trace.query("time == 250 and id > @stalled").position.max() > place + 50
    assert own.position.max() > 1150
    assert measures(world)["crashed"] == measures(world)["dropped"] == 0


def test_fog_slows_those_within_it_while_it_lasts(world):
    within = world.trace("AutomatedVehicle").query("700 < position < 1000")
    # It could stop within its sight of 10 m, after half a second and with half the ice's grip.
    braking, speed = 9.81 / 4, within.query("time == 375").speed.max()
    assert speed / 2 + speed**2 / (2 * braking) == approx(10, rel=0.02)
    assert within.query("time == 440").speed.min() == approx(25, rel=0.01)


def test_ice_lengthens_a_stop_and_a_wreck_blocks_its_lane_for_a_time():
    world = ROAD.world(**GRID)
    world.globals["road"].source1.rate = 0
    lane = world.run(1).globals["road"].sections[1].lanes[0]
    world.create("LocalWeather", section=lane.section, endXOffset=700, frictionFactor=0.1)
    world.create("Block", lane=lane, startXOffset=140, endXOffset=160)
    world.create("Barrier", lane=lane, endXOffset=300)
    car = world.create("AutomatedVehicle", startLane=lane, startRxp=100, startSpeed=25)
    world.run(1)
    assert car.speed == approx(25 - 0.981)
    assert len(world.run(40)["Wreck"]) == 1 and car.outcome == "crashed"
    assert len(lane.blocks) == 2
    assert len(world.run(15)["Wreck"]) == 0 and len(lane.blocks) == 1


def test_the_diagrams_show_what_was_measured(world):
    readings = detector_readings(world)
    points = fundamental_diagram({"$a_b$": world}).collections[0].get_offsets()
    assert np.array(points) == approx(readings[["density", "flow"]].to_numpy())
    pieces = np.array(time_space_diagram(world, lane=0).collections[0].get_segments())
    assert pieces[:, :, 0].min() > 62  # nobody is in the left lane before the block
    assert (np.diff(pieces[:, :, 1]) <= 25.01 * np.diff(pieces[:, :, 0]) + 1e-9).all()
    with pytest.raises(ShiftError, match="in lane 7"):
        time_space_diagram(world, lane=7)


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        (lambda road: road.incident("fgo", 0, 9), "Did you mean 'fog'"),
        (lambda road: road.incident("block", 0, 900), "within the 100 m"),
        (lambda road: road.incident("block", 0, 9, lane=3), "no lane 3"),
        (lambda road: road.incident("ice", 0, 9, begins=5, ends=5), "cannot end"),
        (lambda road: road.incident("stall", 0, 9, factor=0.5), "is for"),
        (lambda road: road.detector(100), "before the end"),
        (lambda road: road.wrecks(0), "above 0"),
        (fundamental_diagram, "road.detector"),
        (time_space_diagram, "needs a World"),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(mistake, reason):
    road = Road().straight(100)
    with pytest.raises(ShiftError, match=reason):
        mistake(road)
    assert road.to_shift() == Road().straight(100).to_shift()


def test_a_detector_just_before_a_sink_and_one_on_a_tight_bend():
    road = Road(lanes=3).source(900, lane=2).straight(100).arc(200, 40).detector(200, name="bend")
    road.straight(100).detector(399.5, name="end").sink()
    readings = detector_readings(road.world(dt=0.1, events="grid").run(70)).query("lane == 2")
    last = readings.query("time == 60")
    assert len(last) == 2 and last.flow.between(840, 960).all()
    assert (3.6 * last.density * last.speed).tolist() == approx(last.flow.tolist(), rel=0.02)
