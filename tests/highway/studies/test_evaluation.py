"""Sources, sinks, measures, and the evaluation matrix."""

import math

import numpy as np
import pandas as pd
import pytest
from library.by_hand import compiled, place, straight, times_of, traffic
from pytest import approx

from shift_nb import ShiftError, World
from shift_nb.highway import evaluate, measures


def with_sink(world, length):
    [[lane]] = straight(world, length)
    return lane, world.create("Sink", section=lane.section, rxp=length)


def test_measures_of_steady_traffic():
    world = traffic()
    lane, sink = with_sink(world, 410)
    world.create("Source", lane=lane, rate=1200, speed=20, sinks=[sink], kind="blind")
    litres = (0.0002 + 20 * (0.1 + 5 * 20 + 0.25 * 20**2) / 8e6) / 20 * 100_000
    assert measures(world.run(50)) == approx(
        {
            **{"created": 17, "exited": 10, "dropped": 0, "crashed": 0, "on_road": 7, "waiting": 0},
            **{"throughput": 720, "delay": 28 / 20 - 1, "least_gap": 55, "mean_speed": 20},
            **{"travel_time": 20.5, "entry_wait": 0, "rms_acceleration": 0, "fuel": litres},
        },
        abs=1e-6,
    )
    assert sink.count == 10


def test_measures_before_anything_has_happened():
    result = measures(traffic())
    assert (result["created"], result["throughput"], result["least_gap"]) == (0, 0, math.inf)
    assert math.isnan(result["delay"])


def test_the_least_gap_is_found_between_steps():
    world = traffic()
    lane, sink = with_sink(world, 400)
    place(world, lane, 55, 20, sink=sink)
    place(world, lane, 0, 27.3, sink=sink).controller.push = -1
    assert measures(world.run(12))["least_gap"] == approx(50 - 7.3**2 / 2, abs=1e-3)


def test_rms_acceleration():
    world = traffic()
    lane, sink = with_sink(world, 100)
    place(world, lane, 0, 0, sink=sink).controller.push = 2
    result = measures(world.run(11))
    assert (result["rms_acceleration"], result["travel_time"]) == approx((2, 10))


def test_monitors_name_no_event():
    types = traffic().model.program.types
    transitions = [*types["Monitor"].transitions, *types["TripMonitor"].transitions]
    assert transitions and not any(transition.labels for transition in transitions)


def test_a_held_source_keeps_its_queue():
    world = traffic()
    lane, sink = with_sink(world, 1000)
    source = world.create("Source", lane=lane, rate=900, sinks=[sink], held=True, limit=3)
    result = measures(world.run(20))
    assert (result["waiting"], result["entry_wait"]) == (3, approx(16))
    source.held = False
    world.run(10)
    assert times_of(world, "created") == approx([20 + k * 21.8 / 28 for k in range(3)])


def test_random_arrivals_and_shares():
    world = traffic(dt=0.25, record=False)
    lane, far = with_sink(world, 3)
    near, never = (world.create("Sink", section=lane.section, rxp=rxp) for rxp in (2, 1))
    world.create(
        "Source", lane=lane, rate=360, poisson=True, sinks=[near, never, far], shares=[1, 0, 3]
    )
    intervals = np.diff(times_of(world.run(3000), "created"))
    assert (intervals.mean(), intervals.std()) == approx((10, 10), rel=0.2)
    assert (never.count, near.count / (near.count + far.count)) == (0, approx(0.25, abs=0.07))


def test_measures_needs_a_highway():
    with pytest.raises(ShiftError, match="smartahs"):
        measures(World(compiled("type A {}")))


RUNS = pd.DataFrame(
    [
        ("a", "low", 0.1, 1000, 0),
        ("a", "low", 0.3, 1000, 0),
        ("a", "high", 0.6, 3000, 0),
        ("b", "low", 0.2, 1000, 0),
        ("b", "high", 0.3, 2000, 0),
    ],
    columns=["concept", "demand", "delay", "throughput", "crashed"],
)


def test_the_value_of_a_matrix_that_is_already_scaled():
    runs = pd.DataFrame({"concept": "c", "demand": [1, 2], "m": [0.1, 0.2], "n": [0.3, 0.4]})
    result = evaluate(runs, {"m": 0.6, "n": 0.4}, {1: 0.25, 2: 0.75}, scale=False)
    assert result.matrix.loc["c"].to_numpy() == approx(np.array([[0.1, 0.2], [0.3, 0.4]]))
    assert list(result.by_measure.loc["c"]) == approx([0.175, 0.375])
    assert list(result.by_scenario.loc["c"]) == approx([0.18, 0.28])
    assert result.value["c"] == approx(0.255)


def test_measures_are_averaged_and_scaled_with_one_best():
    result = evaluate(RUNS, {"delay": 2, "throughput": 1, "crashed": 1})
    assert result.matrix.loc["a"].to_numpy() == approx(np.array([[1, 0], [0, 1], [1, 1]]))
    assert result.matrix.loc["b"].to_numpy() == approx(np.array([[1, 0.75], [0, 0.5], [1, 1]]))
    assert result.value.to_dict() == approx({"a": 0.625, "b": 0.75})


def test_labels_stay_text():
    runs = RUNS.replace({"a": "<script>"})
    assert "<script>" not in evaluate(runs, {"delay": 1})._repr_html_()


@pytest.mark.parametrize(
    ("runs", "weights", "complaint"),
    [
        (RUNS, [{"dealy": 1}], "Did you mean 'delay'"),
        (RUNS, [{"delay": 1}, {"hihg": 1}], "Did you mean 'high'"),
        (RUNS, [{"delay": -1}], "at least 0"),
        (RUNS, [{"delay": 0}], "above 0"),
        (RUNS, [[0.5, 0.5]], "dict"),
        (RUNS.iloc[:-1], [{"delay": 1}], "no run of 'b' in the scenario 'high'"),
        (RUNS.replace({0.1: math.nan}), [{"delay": 1}], "no finite 'delay'"),
        (RUNS.assign(noise=1), [{"noise": 1}], "which way 'noise'"),
        (RUNS.drop(columns="demand"), [{"delay": 1}], "no column 'demand'"),
    ],
)
def test_evaluate_refuses(runs, weights, complaint):
    with pytest.raises(ShiftError, match=complaint):
        evaluate(runs, *weights)
