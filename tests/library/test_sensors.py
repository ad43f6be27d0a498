"""Neighbours and collisions, against a search of the whole road."""

import random

import pytest
from library.by_hand import join, place, section, straight, times_of, traffic
from pytest import approx

from shift_nb.highway import measures


def lanes_taken(car):
    """Lane numbers from the left, from the global y of a straight road of 4 m lanes."""
    own = int(car.gyp // 4)
    offset = car.gyp - (4 * own + 2)
    return {own, own + (1 if offset > 0 else -1)} if abs(offset) > 0.75 else {own}


def nearest(car, others, lane, reach):
    there = [other for other in others if other.id != car.id and lane in other.lanes]
    ahead = [o for o in there if car.position < o.position <= car.position + 5 + reach]
    behind = [o for o in there if car.position - 5 - reach <= o.position <= car.position]
    return (
        min(ahead, key=lambda o: o.position).id if ahead else None,
        max(behind, key=lambda o: o.position).id if behind else None,
    )


@pytest.mark.parametrize(("seed", "events"), [(0, "grid"), (1, "grid"), (2, "locate")])
def test_neighbours_are_those_that_a_full_search_finds(seed, events):
    rng = random.Random(seed)
    world = traffic(dt=0.25, events=events, record=False)
    road = straight(world, 300, 17, 3, 40, 150, 500, lanes=3)
    for lane in road[0]:
        for rxp in range(0, 300, 45):
            place(world, lane, rxp + rng.uniform(0, 20), rng.uniform(18, 26))
    seen = 0
    for _ in range(25):
        for car in rng.sample(world.globals["AutomatedVehicles"], 2):
            car.controller.drift = rng.uniform(0.3, 1) * (1 if car.gyp < 6 else -1)
        for car in world.globals["AutomatedVehicles"]:
            if abs(car.gyp - 6) > 3 and car.controller.drift * (car.gyp - 6) > 0:
                car.controller.drift = 0
        world.run(0.75)
        frame = world["AutomatedVehicle"].reset_index()
        cars = list(frame.assign(lanes=list(map(lanes_taken, frame.itertuples()))).itertuples())
        for car in cars:
            near = world.component(car.id).sensor.environment
            pairs = [
                (near.leftAhead, near.leftBehind),
                (near.ahead, near.behind),
                (near.rightAhead, near.rightBehind),
            ]
            for lane, pair in enumerate(pairs, int(car.gyp // 4) - 1):
                assert tuple(o and o.id for o in pair) == nearest(car, cars, lane, 100)
                seen += sum(o is not None for o in pair)
    assert seen > 500
    assert times_of(world, "updateLaneLeft") and times_of(world, "updateLaneRight")


@pytest.mark.parametrize("visibility", [1, 0.4])
def test_the_target_is_seen_across_sections_when_it_comes_within_reach(visibility):
    world = traffic()
    world.globals["weather"].visibilityFactor = visibility
    road = straight(world, 150, 10, 10, 300)
    front, rear = place(world, road[3][0], 35, 0), place(world, road[0][0], 0, 10)
    world.run(1)
    assert (rear.sensor.target, rear.sensor.gap) == (None, 100 * visibility)
    world.run(until=18)
    assert times_of(world, "targetChanged") == approx([20 - 10 * visibility])
    assert front.sensor.environment.behind.id == rear.id
    assert rear.sensor.target.id == front.id
    assert (rear.sensor.gap, rear.sensor.relativeSpeed) == approx((20, -10))


def test_the_sensor_looks_down_the_branch_that_the_vehicle_will_take():
    world = traffic()
    stem = section(world, {"length": 50})
    branches = [section(world, {"length": 500, "gxa": 50}, start=50) for _ in range(2)]
    ahead = []
    for lanes in branches:
        join(stem, lanes)
        ahead.append(place(world, lanes[0], 30, 0))
    car = place(world, stem[0], 0, 0)
    for branch in (0, 1):
        car.controller.branch = branch
        world.step()
        assert car.sensor.target.id == ahead[branch].id


def test_a_signal_claims_a_place_but_hits_nobody():
    world = traffic()
    [lanes] = straight(world, 1000, lanes=2)
    passing, signalling = place(world, lanes[0], 0, 25), place(world, lanes[1], 50, 20)
    signalling.controller.lamp = "left"
    world.run(1)
    assert passing.sensor.target.id == signalling.id
    world.run(14)
    assert signalling.sensor.environment.leftAhead.id == passing.id
    assert passing.sensor.target is None
    assert measures(world)["crashed"] == 0


@pytest.mark.parametrize(("events", "time"), [("locate", 97 / 40), ("grid", 2.5)])
def test_a_rear_end_collision_across_a_boundary_removes_both(events, time):
    world = traffic(dt=0.25, events=events)
    road = straight(world, 101, 100)
    cars = place(world, road[1][0], 1, 0), place(world, road[0][0], 0, 40)
    world.run(5)
    log = world.transitions
    assert list(log.time[(log.type == "AutomatedVehicle") & (log.target == "exit")]) == approx(
        [time, time]
    )
    assert [car.outcome for car in cars] == ["crashed", "crashed"]
    assert (measures(world)["crashed"], measures(world)["least_gap"]) == (2, 0)


@pytest.mark.parametrize("lead", [-2, 0, 2])
def test_a_side_swipe_is_a_collision(lead):
    world = traffic()
    [lanes] = straight(world, 1000, lanes=2)
    place(world, lanes[0], 50, 20)
    place(world, lanes[1], 50 + lead, 20).controller.drift = -1
    assert measures(world.run(1.45))["crashed"] == 0
    assert measures(world.run(0.1))["crashed"] == 2
