import math
import random

import pytest
from library.scenes import MODEL, column, formed, gap, lane, platoons, start, supervisors, times

from shift_nb.highway import Road, measures

CLOSING_TIME = 2 * math.sqrt(58 / 0.4905)


def test_a_join_from_60_m():
    world, (front, rear) = start(column(2, spacing=65))
    world.run(30)
    assert times(world, "joinComplete") == pytest.approx([CLOSING_TIME], abs=1e-4)
    assert world.trace("AutomatedVehicle").speed.max() - 28 == pytest.approx(5.334, abs=1e-3)
    assert gap(rear, front) == pytest.approx(2)


@pytest.mark.parametrize("events", ["locate", "grid"])
def test_three_lone_cars_end_as_one_platoon(events):
    world, cars = start(column(3, spacing=65), events=events)
    assert platoons(world.run(70)) == [3]
    assert [len(car.followers) for car in cars] == [2, 1, 0]
    log = world.transitions
    last = log[log.group == log.group[log.events.str.contains("joinComplete")].max()]
    assert set(last.id[last.type == "Supervisor"]) == {car.id for car in cars}


def test_joins_respect_the_limit_the_range_and_the_driver():
    places = column(6, at=400, spacing=65)
    assert platoons(start(places, globals={"platoonLimit": 2})[0].run(80)) == [2, 2, 2]
    far = column(2, spacing=66.5)
    assert platoons(start(far, globals={"catchUp": 0})[0].run(40)) == [1, 1]
    world, cars = start(column(2, spacing=65))
    cars[1].mayJoin = False
    assert platoons(world.run(40)) == [1, 1]


def test_a_merge_area_aborts_a_join_and_allows_none():
    world, _ = start(column(2, at=9720, spacing=65))
    assert platoons(world.run(59)) == [1, 1]
    assert times(world, "joinAbort") == pytest.approx([10])
    assert times(world, "joinRequest") == [0]
    assert platoons(world.run(30)) == [2]


def test_an_exit_aborts_a_join():
    world, (front, _) = start(column(2, spacing=65))
    front.car.sink = world.create("Sink", section=front.car.vrep.section, rxp=580)
    assert platoons(world.run(10.5)) == [1]
    assert times(world, "joinAbort") == pytest.approx([10])


def test_a_split_and_the_refusal_of_a_second():
    world, cars = formed(column(5))
    assert platoons(world) == [5]
    cars[3].wish = "split"
    world.run(0.5)
    cars[1].wish = "split"
    assert platoons(world.run(10)) == [3, 2]
    assert times(world, "splitRequest") == pytest.approx([1, *(1.5 + k for k in range(11))])
    assert platoons(world.run(80)) == [1, 2, 2]
    assert times(world, "splitComplete")[0] == pytest.approx(1 + CLOSING_TIME, abs=1e-3)
    gaps = [gap(cars[i + 1], cars[i]) for i in range(4)]
    assert gaps == pytest.approx([60, 2, 60, 2], abs=0.01)
    assert [car.wish for car in cars] == [None] * 5


@pytest.mark.parametrize("leaving", [[0], [1], [3], [0, 2]])
def test_the_rest_close_up_when_members_leave(leaving):
    world, cars = formed(column(4))
    section = cars[0].car.vrep.section
    for i in leaving:
        cars[i].car.sink = world.create("Sink", section=section, rxp=500 - 7 * i)
    assert platoons(world.run(40)) == [4 - len(leaving)]
    rest = supervisors(world)
    assert [gap(s, s.frontCar) for s in rest[1:]] == pytest.approx([2] * (len(rest) - 1), abs=1e-3)


def test_a_lone_car_changes_lane_at_1_m_a_second():
    world, [car] = start(column(lane=1))
    car.wish = "left"
    world.run(1.5)
    assert car.car.vrep.lyp == pytest.approx(-1.5)
    world.run(10)
    assert (lane(car), car.wish, car.state) == (0, None, "leader")
    # 3.5 m at full speed, and then 0.5 m shrinks to 0.1 m as exp(-2 t).
    assert times(world, "changeComplete") == pytest.approx([3.5 + math.log(5) / 2], abs=1e-3)


@pytest.mark.parametrize(("who", "sizes"), [(0, [1, 3]), (1, [1, 1, 2]), (3, [3, 1])])
def test_a_member_splits_off_before_it_changes_lane(who, sizes):
    world, cars = formed(column(4))
    cars[who].wish = "right"
    assert world.run_until(event="LaneChange.changeComplete", within=100)
    assert platoons(world.run(0.1)) == sizes
    assert [lane(car) for car in cars] == [i == who for i in range(4)]


@pytest.mark.parametrize(("at", "ends_ahead"), [(290, False), (300, True), (320, True)])
def test_the_one_further_back_makes_room(at, ends_ahead):
    world, (*line, car) = formed(column(4) + column(at=at, lane=1))
    car.wish = "left"
    assert world.run_until(transition="LaneChange: waiting -> leaving", within=80)
    assert line[0].state == "busy"
    assert (gap(line[0], car) if ends_ahead else gap(car, line[-1])) == pytest.approx(60)
    assert platoons(world.run(4.5)) == [4, 1]
    assert lane(car) == 0


@pytest.mark.parametrize("events", ["locate", "grid"])
def test_two_cars_that_want_the_same_place_take_turns(events):
    places = column(lane=0) + column(lane=2)
    world, cars = start(places, events=events, globals={"platoonLimit": 1})
    cars[0].wish, cars[1].wish = "right", "left"
    assert platoons(world.run(60)) == [1, 1]
    assert [lane(car) for car in cars] == [1, 1]
    assert times(world, "changeRequest")[0] == 0
    assert measures(world)["least_gap"] > 59


def test_a_wish_waits_for_a_lane_and_for_the_end_of_a_barrier():
    world, [car] = start(column())
    world.create("Barrier", lane=car.car.vrep.lane, startXOffset=330, endXOffset=860)
    car.wish = "left"
    assert platoons(world.run(0.5)) == [1] and lane(car) == 0
    car.wish = "right"
    assert platoons(world.run(19)) == [1] and lane(car) == 0
    assert len(times(world, "changeAbort")) == 1
    assert platoons(world.run(10)) == [1] and lane(car) == 1


def test_other_controllers_are_kept_clear_of_and_never_asked():
    places = column(at=310, lane=1, kind="manual") + column()
    world, [car] = start(places)
    car.wish = "right"
    world.run(60)
    assert lane(car) == 1
    assert car.regulator.gap == pytest.approx(60, abs=0.01)
    assert not world.transitions.events.str.contains("Request").any()


@pytest.mark.parametrize(("seed", "events"), [(0, "grid"), (2, "locate")])
def test_random_wishes_leave_every_platoon_whole(seed, events):
    road = Road(3)
    for index in range(3):
        road.source(rate=800, lane=index, poisson=True)
    road.straight(800).section().arc(400, radius=800).section().straight(800).sink()
    world = road.world(MODEL, seed=seed, events=events, record=False)
    draw = random.Random(seed)
    for _ in range(50):
        assert max(platoons(world.run(3))) <= 8
        draw.choice(supervisors(world)).wish = draw.choice(["left", "right", "split"])
    assert all(times(world, f"{name}Complete") for name in ("join", "split", "change"))
    assert measures(world)["least_gap"] > 1

    for id in world["Source"].index:
        world.component(id).rate = 0
    world.run(150)
    assert measures(world)["exited"] == measures(world)["created"]
    assert world["Supervisor"].empty and world["Manoeuvre"].empty and world["Regulator"].empty
