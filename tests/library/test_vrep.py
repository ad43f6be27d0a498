"""The VREP's equations and transitions, against closed forms."""

import math

import numpy as np
import pytest
from library.by_hand import compiled, join, section, times_of
from pytest import approx

from shift_nb import World


@pytest.fixture
def world():
    return World(compiled("#include <smartahs/vrep>"), dt=0.1)


def matrix(vrep, name):
    return np.array([[vrep[f"{name}{i}{j}"] for j in "123"] for i in "123"])


def on_arc(world, curvature, wz):
    [lane] = section(world, {"length": 1000, "curvature": curvature}, widths=[40])
    return world.create("VREP", lane=lane, lyp=-14, xDot=25, wz=wz)


@pytest.mark.parametrize(
    ("curvature", "rxp", "place"),
    [(0.005, 242.71845, (192.99689, -127.97083)), (-0.005, 257.73196, (186.32978, 145.98878))],
)
def test_a_vehicle_that_turns_with_an_arc_keeps_its_offset(world, curvature, rxp, place):
    vrep = on_arc(world, curvature, -curvature * 25 / (1 + curvature * 6))
    world.run(10)
    assert (vrep.rxp, vrep.ryp, vrep.gxp, vrep.gyp) == approx((rxp, 6, *place), abs=1e-5)
    assert matrix(vrep, "vgam") @ matrix(vrep, "vgam").T == approx(np.eye(3), abs=1e-5)


def test_turning_the_wrong_way_leaves_the_lane(world):
    vrep = on_arc(world, 0.005, 0.005 * 25 / 1.03)
    world.run(2)
    assert vrep.ryp - 6 == approx(11.7, abs=0.05)


def test_going_straight_on_an_arc(world):
    vrep = on_arc(world, 0.005, 0)
    world.run(2)
    assert vrep.ryp == approx(math.hypot(206, 50) - 200, abs=1e-5)
    assert vrep.rxp == approx(200 * math.atan(50 / 206), abs=1e-5)


@pytest.mark.parametrize("orientation", [0, 1, math.pi / 2, -2.5])
def test_a_grade_climbs_at_any_orientation(world, orientation):
    [lane] = section(world, {"length": 300, "grade": 0.05, "orientation": orientation})
    vrep = world.create("VREP", lane=lane, xDot=25)
    world.run(10)
    assert (vrep.gzp, vrep.rxp, vrep.rzp) == approx((12.49479, 250, 0), abs=1e-5)


def test_banking_lifts_the_right_edge(world):
    [lane] = section(world, {"length": 300, "banking": 0.1}, widths=[20])
    vrep = world.create("VREP", lane=lane, yDot=1)
    world.run(3)
    assert (vrep.ryp, vrep.gyp, vrep.gzp) == approx((13, 13 * math.cos(0.1), 13 * math.sin(0.1)))


def test_updates_never_move_the_vehicle(world):
    first = section(world, {"length": 52}, {"length": 51, "gxa": 52}, widths=[3, 5, 4])
    second = section(
        world,
        {"length": 500, "gxa": 103, "gya": 3, "skid": 0.5},
        widths=[5, 4],
        start=103,
        previousYOffset=3,
    )
    join(first[1:], second)
    vrep = world.create("VREP", lane=first[0], xDot=25, yDot=1.3)
    world.run(6)
    assert times_of(world, "updateLaneRight") == approx([1.5 / 1.3, 6.5 / 1.3])
    assert times_of(world, "updateSegment") == approx([52 / 25])
    assert times_of(world, "updateSection") == approx([103 / 25])
    assert (vrep.lane.id, vrep.skid) == (second[1].id, 0.5)
    assert (vrep.rxp, vrep.ryp, vrep.lyp) == approx((47, 6.3, -0.7))

    vrep.yDot = -1
    world.run(2)
    assert times_of(world, "updateLaneLeft") == approx([7.3])
    assert (vrep.lane.id, vrep.lyp) == (second[0].id, approx(1.8))

    trace = world.trace("VREP")
    assert list(trace.gxp) == approx(list(25 * trace.time))
    assert list(trace.gyp) == approx(list(np.minimum(1.5 + 1.3 * trace.time, 15.3 - trace.time)))
    assert not trace.gzp.any()


def test_the_vehicle_tilts_with_a_change_of_grade(world):
    [lane] = section(world, {"length": 101}, {"length": 400, "gxa": 101, "grade": 0.05})
    vrep = world.create("VREP", lane=lane, xDot=25)
    world.run(10)
    assert (vrep.gzp, vrep.rzp, vrep.rxp) == approx((149 * math.sin(0.05), 0, 250), abs=1e-6)
    assert matrix(vrep, "vgam") == approx(matrix(vrep, "rgam"))


@pytest.mark.parametrize(("branch", "taken"), [(0, 0), (1, 1), (5, 1)])
def test_follow_lane_chooses_at_a_fork(world, branch, taken):
    stem = section(world, {"length": 50})
    branches = [section(world, {"length": 500, "gxa": 50}, start=50) for _ in range(2)]
    for lanes in branches:
        join(stem, lanes)
    vrep = world.create("VREP", lane=stem[0], xDot=25, followLane=branch)
    world.run(3)
    assert vrep.lane.id == branches[taken][0].id


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize("own", [True, False])
def test_a_barrier_of_either_lane_stops_the_vehicle(world, direction, own):
    lanes = section(world, {"length": 500}, widths=[4, 4, 4])
    side = "right" if (direction > 0) == own else "left"
    lane = lanes[1 if own else 1 + direction]
    world.create("Barrier", lane=lane, side=side, startXOffset=40, endXOffset=60)
    hits = world.create("VREP", lane=lanes[1], xDot=25, yDot=direction)
    passes = world.create("VREP", lane=lanes[1], rxp=11, xDot=25, yDot=direction)
    world.run(4)
    assert times_of(world, "hitBarrier") == approx([2])
    assert (hits.state, hits.fault, hits.rxp) == ("stopped", "barrier", approx(50))
    assert (passes.state, passes.lane.id) == ("cruise", lanes[1 + direction].id)


def test_a_block_shorter_than_a_step_is_hit(world):
    lanes = section(world, {"length": 500}, widths=[4, 4])
    world.create("Block", lane=lanes[0], startXOffset=50.5, endXOffset=51)
    hits, passes = (world.create("VREP", lane=lane, xDot=25) for lane in lanes)
    world.run(4)
    assert (hits.fault, hits.rxp, passes.rxp) == ("block", approx(50.5), approx(100))
    assert len(times_of(world, "hitBlock")) == 1


@pytest.mark.parametrize(
    ("yDot", "fault", "time"), [(1, "verge", 2), (-0.8, "verge", 2.5), (0, "deadEnd", 4.04)]
)
def test_leaving_the_road(world, yDot, fault, time):
    [lane] = section(world, {"length": 101})
    vrep = world.create("VREP", lane=lane, xDot=25, yDot=yDot)
    world.run(5)
    assert times_of(world, "offRoad") == approx([time])
    assert (vrep.fault, vrep.rxp) == (fault, approx(25 * time))
