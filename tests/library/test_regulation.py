from itertools import pairwise

import numpy as np
import pytest
from library.scenes import column, formed, platoons, start
from scipy.signal import lsim


@pytest.mark.parametrize(
    ("n", "D", "capacity"), [(1, 60, 1551), (8, 60, 7074), (15, 60, 9276), (1, 10, 6720)]
)
def test_the_flow_past_a_line_is_the_capacity_of_the_formula(n, D, capacity):
    places = [p for k in range(3) for p in column(n, at=600 - k * (7 * n + D + 20))]
    world, _ = start(places, record=1, globals={"platoonLimit": n, "leaderGap": D})
    assert platoons(world.run(90)) == [n] * 3
    tracks = world.trace("AutomatedVehicle").groupby("id")
    passed = sorted(np.interp(2500, rows.position, rows.time) for _, rows in tracks)
    assert 3600 * 2 * n / (passed[2 * n] - passed[0]) == pytest.approx(capacity, abs=0.5)


def speeds_since(world, start):
    """The time from `start`, and each car's speed less 28."""
    rows = world.trace("AutomatedVehicle")
    rows = rows[(rows.time > start) & np.isclose(rows.time * 20, (rows.time * 20).round())]
    speeds = rows.pivot_table(index=rows.time.round(2), columns="id", values="speed") - 28
    return speeds.index.to_numpy() - start, speeds.to_numpy().T


def test_a_jolt_dies_out_as_the_closed_form_says():
    world, cars = formed(column(4), dt=0.05)
    cars[1].car.vehicle.xDot -= 1
    t, speeds = speeds_since(world.run(20), 1)
    np.testing.assert_allclose(speeds[1], (t - 1) * np.exp(-t), atol=1e-4)
    np.testing.assert_allclose(speeds[2], (t**2 / 4 - t / 2) * np.exp(-t), atol=1e-4)


@pytest.mark.parametrize("weight", [0, 0.5])
def test_a_disturbance_fades_along_the_platoon_if_followers_heed_the_leader(weight):
    places = column(8)
    world, cars = formed(places, dt=0.05, globals={"leaderWeight": weight})
    cars[1].regulator.goal = 3
    world.run(2)
    cars[1].regulator.goal = 2
    t, speeds = speeds_since(world.run(25), 1)
    peaks = abs(speeds[1:]).max(axis=1)
    assert peaks[0] > 0.5 and abs(speeds[:, -1]).max() < 1e-3
    if weight:
        assert (np.diff(peaks) < 0).all() and peaks[-1] < peaks[0] / 3
    for ahead, behind in pairwise(speeds[1:]):
        _, expected, _ = lsim(([1 - weight, 1], [1, 1]), [0, *ahead], [0, *t])
        np.testing.assert_allclose(behind, expected[1:], atol=2e-3)


def test_followers_keep_their_gap_while_the_leader_stops_and_starts():
    world, cars = formed(column(5))
    cars[0].regulator.topSpeed = 0
    assert world.run(40)["AutomatedVehicle"].speed.max() < 0.01
    cars[0].regulator.topSpeed = 28
    assert world.run(40)["AutomatedVehicle"].speed.min() > 27.9
    assert world.trace("Regulator").error.abs().max() < 0.01
