"""Rings, forks and joins: their geometry, their refusals, and distances across them."""

import math
import random

import numpy as np
import pytest
from pytest import approx

from shift_nb import ShiftError, compile_model
from shift_nb.highway import Road, measures
from shift_nb.highway.road.connector import connector
from shift_nb.highway.road.geometry import Pose


def bypass():
    return Road().arc(150, 200, "right").arc(150, 200)


@pytest.mark.parametrize("seed", range(20))
def test_a_connector_ends_where_it_should(seed):
    draw = random.Random(seed).uniform
    start, end = (Pose(draw(-300, 300), draw(-300, 300), draw(0, 5), draw(-7, 7)) for _ in "ab")
    last = connector(start, end, 8)[-1]
    assert last.point(last.length) == approx(end[:3], abs=1e-3)
    assert math.remainder(last.heading(last.length) - end.heading, math.tau) == approx(0, abs=1e-5)


def test_a_closed_straight_is_a_stadium():
    assert Road().straight(400).arc(100 * math.pi, 100).straight(400).ring().length == approx(
        800 + 200 * math.pi
    )
    assert Road().arc(200 * math.pi, 100).ring().length == approx(200 * math.pi)


CALLER = """
    #include <smartahs>
    type Caller : Controller {
      output number heard;
      state Transmitter tx; Receiver rx;
      setup do {
        tx := create(Transmitter, car := car, range := 35); rx := create(Receiver, car := car);
      };
      discrete new, listening;
      transition
        new -> listening {} do { outbox(tx) +:= create(Message, sender := car); },
        listening -> listening {rx:receive} do { heard +:= 1; };
    }
    function newController(AutomatedVehicle car) -> Controller =
      if kind(car) = $caller then create(Caller, car := car)
      else create(CruiseController, car := car);
"""


def test_a_ring_has_no_seam():
    road = Road().ring(230).vehicles(14, at=3, kind="caller")
    world = road.world(compile_model(CALLER)).run(45)
    cars = world["AutomatedVehicle"]
    assert list(world["SphericalSensor"].gap) == approx([230 / 14 - 5] * 14)
    assert list(world["Caller"].heard) == [4] * 14
    assert cars.position.between(0, 230).all()
    radius = 230 / math.tau
    assert list((cars.gxp**2 + (cars.gyp + radius) ** 2) ** 0.5) == approx([radius] * 14, abs=1e-3)
    travelled = 45 * cars.speed.iloc[0]
    assert cars.position.iloc[0] == approx((3 + travelled) % 230)


def test_a_source_on_a_ring_waits_for_one_that_passes_it_within_a_step():
    road = Road().source(900, to="out").straight(400).arc(300, 150).exit("out").ring().vehicles(8)
    result = measures(road.world(events="grid", record=False).run(200))
    assert result["entry_wait"] > 0 and result["crashed"] == 0


def test_a_vehicle_that_leaves_a_ring_is_forgotten():
    world = Road().source(rate=1, speed=20).ring(120).sink().world().run(1)
    assert world["SphericalSensor"].target.notna().sum() == 0  # its own tail is 115 m ahead
    assert measures(world.run(9))["exited"] == 1
    assert all(list(onwards) == [None] for onwards in world["Gate"].onwards)


def test_gaps_and_places_are_continuous_where_a_branch_rejoins():
    branch = bypass().vehicles(3, at=250, spacing=40)
    road = Road().straight(100).fork(branch).straight(450).join(length=0).straight(900).sink()
    world = road.world().run(25)
    trace = world.trace("SphericalSensor")
    assert list(trace[trace.target.notna()].gap) == approx([35] * trace.target.notna().sum(), abs=2)
    cars = world["AutomatedVehicle"]
    assert list(cars.gyp) == approx([6] * 3, abs=1e-3)
    assert list(cars.gxp) == approx(list(cars.position), abs=1e-3)


def test_a_road_that_joins_is_placed_and_renamed():
    feeder = Road().source(rate=600).arc(200, 300, "right")
    road = Road().source(rate=600).straight(300).join(feeder, length=0).straight(200).sink()
    world = road.world().run(30)
    assert world.globals["road"].source2.position == 100
    assert set(world.trace("VREP").query("gxp > 300").gyp.round(2)) == {2, 6}
    assert measures(world)["crashed"] == measures(world)["dropped"] == 0


def test_lanes_keep_their_line_where_others_come_and_go_on_the_left():
    road = Road(lanes=2).source(1, to="end").source(1, lane=1, to="off").straight(100)
    road.section(3, side="left").fork(Road().straight(100).sink("off"), length=0)
    road.straight(100).section(1, side="left")
    road.join(Road().source(1, to="end").straight(50), length=0).straight(100).sink("end")
    world = road.world().run(15)
    lines = world.trace("VREP").groupby("id").gyp.agg(["min", "max"])
    assert lines.to_numpy() == approx([[2, 2], [6, 6], [6, 6]] * np.ones(2), abs=1e-6)
    assert measures(world)["exited"] == 3


def test_vehicles_leave_a_lane_that_ends_on_the_left():
    road = Road(lanes=2).source(400).source(400, lane=1).straight(500).section(1, side="left")
    world = road.straight(200).sink().world().run(45)
    assert world.trace("VREP").query("gxp > 500").gyp.between(4, 8).all()
    totals = measures(world)
    assert (totals["crashed"], totals["dropped"]) == (0, 0) and totals["exited"] >= 4


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        (lambda road: road.ring(500), "no length"),
        (lambda road: road.fork("north"), "A branch is a Road"),
        (lambda road: road.fork(Road()), "has no length"),
        (lambda road: road.fork(Road(2).straight(9), length=0), "leave none"),
        (lambda road: road.fork(Road(lane_width=3).straight(9)), "same lane_width"),
        (lambda road: road.fork(Road().straight(9).sink("town")), "Both roads"),
        (lambda road: road.fork(Road().ring(200)), "ring cannot"),
        (lambda road: road.fork(bypass(), name="north"), "already has"),
        (lambda road: road.join("nroth"), "Did you mean 'north'"),
        (lambda road: road.join(), "would have to loop"),
        (lambda road: road.ring(), "no forks"),
        (lambda road: road.vehicles(3), "needs `at`"),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(mistake, reason):
    road = Road(2).straight(100).fork(bypass(), name="north").straight(50).sink("town")
    before = road.to_shift()
    with pytest.raises(ShiftError, match=reason):
        mistake(road)
    assert road.to_shift() == before


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (lambda: Road().ring(20), "too tight"),
        (lambda: Road().ring(), "no road to close"),
        (lambda: Road().ring(200).straight(10), "closed"),
        (lambda: Road().ring(200).vehicles(40), "do not fit"),
        (lambda: Road().straight(9).section(2, side="left").straight(9).ring(), "right only"),
        (lambda: Road().straight(9).section(2).section(1, side="left").straight(9), "No lane"),
        (lambda: Road().straight(9).join(bypass(), length=0).section(1, side="left"), "its left"),
        (lambda: Road().straight(9).join(), "No branch has left"),
        (lambda: Road().straight(9).join(bypass(), length=0), "lay road with all its lanes"),
        (
            lambda: Road().fork(bypass().sink("a")).source(to="a").straight(9).sink("b"),
            "No way leads from 'source1' to 'a'. It can reach 'b'",
        ),
    ],
)
def test_a_network_that_does_not_add_up_is_refused(build, reason):
    with pytest.raises(ShiftError, match=reason):
        build().to_shift()
