"""The road builder: its geometry, its refusals, its pictures, and traffic on what it builds."""

import math

import numpy as np
import pytest
from library.by_hand import TRAFFIC, compiled
from pytest import approx

from shift_nb import ShiftError, World, compile_model
from shift_nb.highway import Road, katy_road, measures

PARTS = "roads queues vrep vehicles traffic sources controllers ramps sensors radio monitors katy"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("part", PARTS.split())
def test_each_part_compiles_alone_without_a_warning(part):
    assert "Lane" in compile_model(f"#include <smartahs/{part}>").types


@pytest.fixture(scope="module")
def winding():
    road = Road(lanes=2).straight(100).arc(50 * math.pi, 100).section(3).straight(80, grade=0.1)
    road.arc(100 * math.pi, 200, "right").section(2, speed_limit=20).straight(200, skid=0.5).sink()
    road.block(300, 310, lane=2).barrier(50, 280, lane=1, side="left")
    return road.vehicles(3, at=300, spacing=150, speed=20, lane=1, kind="blind")


def test_segments_are_chained(winding):
    world = winding.world(compiled(TRAFFIC))
    run, rise = 80 * math.cos(0.1), 80 * math.sin(0.1)
    assert world["Segment"][["gxa", "gya", "gza", "orientation"]].to_numpy() == approx(
        np.array(
            [
                (0, 0, 0, 0),
                (100, 0, 0, 0),
                (200, -100, 0, -math.pi / 2),
                (200, -100 - run, rise, -math.pi / 2),
                (400, -300 - run, rise, 0),
            ]
        )
    )
    assert list(world["Section"].width) == [8, 12, 8]
    assert [len(down) for down in world["Lane"].laneDown] == [1, 1, 1, 1, 0, 0, 0]
    assert list(world["Barrier"].endXOffset) == approx([100 + 50 * math.pi, 180 - 50 * math.pi])
    assert list(world["Block"].startXOffset) == approx([200 - 50 * math.pi])


def test_vehicles_end_where_the_road_does(winding):
    world = winding.world(compiled(TRAFFIC))
    cars = world.globals["road"].placed
    assert [car.position for car in cars] == approx([300, 150, 0])
    world.run(50)
    end = (600, -294 - 80 * math.cos(0.1), 80 * math.sin(0.1))
    for car in cars:
        assert (car.outcome, (car.gxp, car.gyp, car.gzp)) == ("exited", approx(end, abs=1e-4))
    assert measures(world.reset().run(1))["on_road"] == 3


def test_vehicles_keep_their_lane_through_bends_on_the_grid(winding):
    world = winding.world(compiled(TRAFFIC), dt=0.25, events="grid").run(50)
    assert measures(world)["exited"] == 3
    assert world.trace("VREP").lyp.abs().max() < 1e-3


def test_ramps_work_on_a_road_of_two_lanes():
    both = {"off": 1, "end": 1}
    road = Road(lanes=2).source(900, to=both).source(1300, lane=1, to=both, poisson=True)
    road.straight(100).entry(600, to=both).straight(900).exit("off").straight(50).sink("end")
    world = World(road.model(), dt=0.25, events="grid", record=False).run(200)
    result, built = measures(world), world.globals["road"]
    assert (result["crashed"], result["dropped"]) == (0, 0)
    assert min(built.off.count, built.end.count) > 40


def short():
    return Road(lanes=2).straight(100)


@pytest.mark.parametrize(
    ("mistake", "reason"),
    [
        (lambda road: road.straight(0), "length must be above 0"),
        (lambda road: road.straight(math.nan), "finite"),
        (lambda road: road.straight("100"), "finite number"),
        (lambda road: road.straight(10, grade=5), "radians"),
        (lambda road: road.arc(10, 8, "right"), "8 m wide.*fold over"),
        (lambda road: road.arc(700, 100), "run into itself"),
        (lambda road: road.arc(10, -50), "radius must be above 0"),
        (lambda road: road.arc(10, 50, "rihgt"), "Did you mean 'right'"),
        (lambda road: road.section(0), "lanes must be from 1"),
        (lambda road: road.section(1.5), "whole number"),
        (lambda road: road.entry(length=100, merge=200), "no room"),
        (lambda road: road.entry(rate=-1), "rate"),
        (lambda road: road.source(to={"a": 0}), "all 0"),
        (lambda road: road.source(kind="a; b"), "one word"),
        (lambda road: road.sink("if"), "meaning in SHIFT"),
        (lambda road: road.exit("sections"), "meaning in SHIFT"),
        (lambda road: road.block(90, 110), "within the 100 m"),
        (lambda road: road.barrier(0, 50, lane=2), "no lane 2"),
        (lambda road: road.vehicles(5, at=100), "do not fit"),
        (lambda road: road.vehicles(2, at=100, spacing=3), "at least 5"),
        (lambda road: road.world("text"), "Expected a model"),
    ],
)
def test_a_mistake_is_refused_and_changes_nothing(mistake, reason):
    road = short()
    with pytest.raises(ShiftError, match=reason):
        mistake(road)
    assert road.to_shift() == short().to_shift()


@pytest.mark.parametrize(
    ("build", "reason"),
    [
        (Road, "no length"),
        (lambda: Road().sink(), "needs road"),
        (lambda: Road().source().straight(10), "nowhere to go"),
        (lambda: short().source(), "at the end"),
        (lambda: short().sink("a").sink("a"), "already has"),
        (lambda: Road().source(lane=1).straight(10).sink(), "no lane 1"),
        (lambda: Road().source(to="ned").straight(10).sink("end"), "Did you mean 'end'"),
        (lambda: short().sink("a").source(to="a").straight(10), "back to 'a'"),
    ],
)
def test_a_road_that_does_not_add_up_is_refused(build, reason):
    with pytest.raises(ShiftError, match=reason):
        build().model()


def test_a_long_corridor_is_stretched_and_its_names_do_not_overlap():
    ax = katy_road().draw()
    ax.figure.canvas.draw()
    boxes = [text.get_window_extent() for text in ax.texts]
    assert len(boxes) == 6
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)
    left, right = ax.transData.transform([(0, 0), (0, 4)])
    assert left[1] - right[1] > 15  # pixels across a lane, with y pointing down


def test_names_at_the_ends_stay_inside_the_picture():
    ax = Road(2).source().source(lane=1).straight(150).arc(150, 150).straight(150).sink().draw()
    ax.figure.canvas.draw()
    for text in ax.texts:
        assert all(ax.bbox.contains(*corner) for corner in text.get_window_extent().corners())


def test_a_bend_is_drawn_to_scale(winding):
    ax = winding.draw()
    assert ax.get_aspect() == 1
    assert ax.dataLim.x1 == approx(600, abs=1)
