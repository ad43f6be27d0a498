"""Human drivers against the closed forms of their model, and the choice of a driver."""

import math
from collections import Counter

import numpy as np
import pytest
from pytest import approx

from shift_nb import ShiftError
from shift_nb.highway import Road

ALIKE = {"driverSpread": 0}


@pytest.fixture(scope="module")
def ring():
    return Road(lanes=2, speed_limit=30).ring(1000).source(0, driver="human").sink()


def place(world, lane, positions, speed, driver="human"):
    first = world.globals["road"].sections
    return [
        world.create(
            "AutomatedVehicle",
            startLane=first[int(x // 500)].lanes[lane],
            startRxp=x % 500,
            startSpeed=speed,
            driver=driver,
        )
        for x in positions
    ]


@pytest.mark.parametrize("count", [5, 16, 29])
def test_the_steady_gap_is_that_of_the_closed_form(ring, count):
    world = ring.world(globals={**ALIKE, "changeThreshold": 99}, record=False, events="grid")
    cars = place(world, 1, [1000 * i / count for i in range(count)], 15)
    world.run(150)
    for car in cars:
        v = car.speed
        assert (2 + 1.5 * v) / math.sqrt(1 - (v / 30) ** 4) == approx(1000 / count - 5, rel=1e-3)


@pytest.mark.parametrize("driver", ["human", "cruise"])
def test_a_driver_overtakes_and_returns_to_the_right(ring, driver):
    world = ring.world(globals=ALIKE)
    (slow,) = place(world, 1, [200], 15, driver=None)
    slow.controller.topSpeed = 15
    (fast,) = place(world, 1, [20], 30, driver)
    world.run(30)
    assert fast.position > slow.position + 100
    assert (fast.vrep.lane.index, fast.speed) == (1, approx(30, abs=1))
    assert world.transitions.events.str.contains("beginLaneChange").sum() == 2


def test_a_driver_does_not_pull_out_in_front_of_a_faster_one(ring):
    world = ring.world(globals={**ALIKE, "keepRightBias": -0.1, "politeness": 0})
    (slow,) = place(world, 1, [225], 10, driver=None)
    slow.controller.topSpeed = 10
    (waiting,), (passing,) = place(world, 1, [200], 10), place(world, 0, [80], 30, driver=None)
    world.run_until(event="beginLaneChange")
    assert passing.position > waiting.position
    assert passing.speed == approx(30)


def test_a_wave_on_a_ring_is_that_of_the_equations():
    road = Road(speed_limit=30).ring(230).vehicles(22, driver="human", speed=2)
    world = road.world(globals=ALIKE, record=False)
    world.component(world["KinematicVehicle"].index[0]).xDot = 1
    cars = world["AutomatedVehicle"].sort_values("position")
    x, v, dt = cars.position.to_numpy(), cars.speed.to_numpy(), 0.005
    for _ in range(round(250 / dt)):
        gap = (np.roll(x, -1) - x) % 230 - 5
        wanted = 2 + np.maximum(0, 1.5 * v + v * (v - np.roll(v, -1)) / (2 * (0.73 * 1.67) ** 0.5))
        faster = np.maximum(0, v + dt * 0.73 * (1 - (v / 30) ** 4 - (wanted / gap) ** 2))
        x, v = x + dt * faster, faster
    assert np.ptp(v) > 3
    assert list(world.run(250)["AutomatedVehicle"].speed[cars.index]) == approx(list(v), abs=0.2)


def test_a_mix_has_its_shares_in_an_order_that_the_seed_decides():
    road = Road().ring(2000).vehicles(20, driver={"human": 0.7, "cruise": 0.1, "platoon": 0.2})
    one, other = (list(road.world(seed=seed)["AutomatedVehicle"].driver) for seed in (1, 2))
    assert Counter(one) == Counter(other) == {"human": 14, "cruise": 2, "platoon": 4}
    assert one != other
    headways = road.world()["HumanDriver"]["T"]
    assert headways.between(1.35, 1.65).all() and headways.nunique() == 14


@pytest.mark.parametrize(
    ("driver", "reason"),
    [
        ("humna", "Did you mean 'human'"),
        ({"human": 0}, "all 0"),
        ({"human": -1}, "share"),
        (3, "3"),
    ],
)
def test_a_wrong_driver_is_refused(driver, reason):
    with pytest.raises(ShiftError, match=reason):
        Road().source(driver=driver)
