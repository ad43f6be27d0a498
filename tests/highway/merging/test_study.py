from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from highway.merging.reference import simulate

from shift_nb import ShiftError, SimulationError, World, compile_model
from shift_nb.highway import merge_study, random_arrivals

HERE = Path(__file__).parent
FIGURES = ["travel_time", "exit_speed", "fuel", "energy"]
both = pytest.mark.parametrize("controller", ["cbf", "oc"])


def arrivals(*rows):
    table = pd.DataFrame(rows, columns=["arrival_time", "lane", "speed"])
    return table.assign(id=table.index + 1)


LONE = arrivals((0, 1, 20))
# Fast vehicles close behind slow ones, and pairs that arrive together, the ramp's listed first.
AWKWARD = arrivals(
    *[(0, 2, 16), (0, 1, 22), (1, 2, 22), (1.04, 1, 17), (6, 1, 16), (7.9, 1, 22), (8, 2, 21)],
    *[(14, 1, 19), (14, 2, 19), (14, 1, 19), (40, 2, 0), (41, 1, 28), (43, 2, 8), (45, 2, 22)],
)


@cache
def list_a(controller):
    return merge_study(HERE / "merging_arrivals.csv", controller)


def plan_steps(study):
    return [int(car.controller.plan_step) for car in study.world.globals["crossed"]]


def assert_safe(study, controller):
    assert [car.id for car in study.world.globals["crossed"]] == list(study.safety.component)
    assert (study.vehicles.entry_time + study.vehicles.travel_time).is_monotonic_increasing
    assert study.safety.merge_margin.min() > {"cbf": -1.1, "oc": -0.05}[controller]
    assert study.safety.rear_margin.min() > {"cbf": -0.1, "oc": -0.05}[controller]
    assert study.safety.infeasible.sum() == 0


def least_barriers(study):
    """The least h at a tick, from when each vehicle entered until it crossed."""
    rows = study.world.trace("BarrierController")
    times = study.vehicles.set_index(study.safety.component)
    since = rows.time - rows.car.map(times.entry_time)
    inside = (since > 0.05) & (since < rows.car.map(times.travel_time))
    return list(rows[inside][["h_rear", "h_merge"]].min())


@both
def test_every_vehicle_of_the_reference_list(controller):
    expected = pd.read_csv(HERE / "merging_expected.csv").query("controller == @controller")
    found = list_a(controller).vehicles
    assert list(found.columns) == ["id", "lane", "entry_time", *FIGURES]
    for column in ("id", "lane", "entry_time"):
        assert list(found[column]) == list(expected[column])
    np.testing.assert_allclose(found[FIGURES], expected[FIGURES], rtol=1e-4)
    if controller == "oc":
        assert plan_steps(list_a("oc")) == list(expected.plan_step)


@pytest.mark.parametrize(
    ("controller", "figures"),
    [
        ("cbf", [14.271, 28.189, 52.737, 16.939, 0.290, -0.876]),
        ("oc", [15.410, 28.892, 48.867, 3.609, 0.001, -0.004]),
    ],
)
def test_means_and_margins_of_the_reference_list(controller, figures):
    study = list_a(controller)
    found = [*study.vehicles[FIGURES].mean(), *study.safety[["rear_margin", "merge_margin"]].min()]
    assert found == pytest.approx(figures, abs=1e-3)
    assert (study.safety.wait == 0).all()
    assert_safe(study, controller)


def test_least_barriers_of_the_reference_list():
    assert least_barriers(list_a("cbf")) == pytest.approx([0.288, 0.090], abs=1e-3)


def test_a_lone_vehicle_with_barriers():
    study = merge_study(LONE)
    totals = study.vehicles.loc[0, FIGURES]
    assert list(totals) == pytest.approx([13.901, 29.797, 54.771, 16.792], abs=1e-3)
    assert study.safety[["rear_margin", "merge_margin"]].isna().all(axis=None)
    rows = study.world.trace("Vehicle")
    ticks = rows.groupby((rows.time / 0.1).round()).last()
    assert [ticks.a[0], ticks.x[1], ticks.v[1]] == pytest.approx([3.802727, 2.019008, 20.380099])

    # The SimEvents model counts the last step whole, and recorded 14.0 s, 29.798 m/s, 54.953 mL.
    last = ticks.index[ticks.x >= 400][0]
    share = totals.travel_time / 0.1 - (last - 1)
    fuel = ticks.fuel[last - 1] + (totals.fuel - ticks.fuel[last - 1]) / share
    assert [last * 0.1, ticks.v[last], fuel] == pytest.approx([14.0, 29.798, 54.953], abs=1e-3)


def test_a_lone_optimal_vehicle_and_one_a_second_later():
    study = merge_study(arrivals((0, 1, 20), (1, 2, 20)), "oc")
    first, second = (car.controller for car in study.world.globals["crossed"])
    assert [first.T, first.vm, first.c, first.j] == pytest.approx([15, 30, 4 / 3, -4 / 45])
    assert [second.T, second.vm] == pytest.approx([15.685598, 28.093307])
    assert list(study.vehicles.loc[0, ["fuel", "energy"]]) == pytest.approx(
        [53.63, 4.449], abs=1e-3
    )


@both
@pytest.mark.parametrize("traffic", ["awkward", "mixed", "saturated"])
def test_other_lists_match_a_plain_loop(controller, traffic):
    table = {
        "awkward": AWKWARD,
        "mixed": random_arrivals(20, seed=3, speed=(16, 22)),
        "saturated": random_arrivals(20, main_headway=(1.8, 0.2), ramp_headway=(2.8, 0.8)),
    }[traffic]
    study = merge_study(table, controller)
    pd.testing.assert_frame_equal(study.vehicles, simulate(table, controller), rtol=1e-5)
    if traffic == "awkward":
        assert list(study.vehicles.id[:2]) == [2, 1]
        assert (study.safety.wait > 0.5).sum() >= 3
        assert controller == "cbf" or set(plan_steps(study)) == {1, 2, 3}
    else:
        assert_safe(study, controller)
        assert controller == "oc" or min(least_barriers(study)) > -0.1


def test_the_server_keeps_each_vehicle_for_a_second_and_leaves_nothing_behind():
    world = list_a("cbf").world
    log = world.transitions.query("type == 'Vehicle'")
    taken, freed = (log[log.target == to].set_index("id").time for to in ("in_server", "exit"))
    np.testing.assert_allclose(freed - taken, np.ones(30))
    assert world.trace("Vehicle").query("state == 'in_server'").x.between(510, 513).all()
    assert world["Vehicle"].empty and world["Controller"].empty
    assert (world.globals["server"].served, world.globals["server"].busy) == (30, 0)


@both
def test_the_python_engine_and_an_unrecorded_run_agree(controller):
    table = AWKWARD[:3]
    pd.testing.assert_frame_equal(
        merge_study(table, controller, engine="python", record=False).vehicles,
        merge_study(table, controller).vehicles,
    )


def test_the_model_runs_alone_with_located_events_and_a_finer_step():
    lists = {"main_arrivals": [[1, 0, 20]], "ramp_arrivals": [[2, 0.3, 20]]}
    world = World(compile_model("#include <merging>"), globals=lists).run(25)
    times = [car.travel_time for car in world.globals["crossed"]]
    assert times == pytest.approx([13.9010, 15.1829], abs=1e-3)


def test_reset_repeats_the_run():
    study = merge_study(AWKWARD[:4], "oc")
    end = study.world.time
    again = study.world.reset().run(until=end).globals["crossed"]
    assert [car.fuel for car in again] == list(study.vehicles.fuel)


def test_late_arrivals_keep_their_ticks_and_names():
    table = arrivals((28800.25, 1, 20), (36000, 2, 20)).assign(id=["=early", "late"])
    found = merge_study(table, record=False).vehicles
    assert list(found.id) == ["=early", "late"]
    assert list(found.entry_time) == [28800.3, 36000]
    assert list(found.travel_time) == pytest.approx([13.901] * 2, abs=1e-3)


def test_parameters_take_effect():
    # With v0 = 20 and T = 10, the equation for T gives beta = 3 * 50 * 550 / 20000.
    alone = merge_study(LONE, "oc", L=250, beta=4.125, dt=0.05).vehicles
    assert [alone.travel_time[0], alone.exit_speed[0]] == pytest.approx([10, 27.5], abs=1e-3)
    pair = merge_study(arrivals((0, 1, 20), (0, 2, 20)), "oc", phi=1).vehicles
    assert pair.travel_time.diff()[1] == pytest.approx(pair.exit_speed[1] / 30, abs=1e-3)
    assert merge_study(LONE, vd=20).vehicles.travel_time[0] == pytest.approx(20)


STUDENT = compile_model("""
    #include <merging>
    global number push := 0;
    type Steady : Controller { flow default { command = push; }; }
    type Parks : Controller { flow default { command = -v(car); }; }
    type Shy : Controller { flow default { ready = false; }; }
    type Other {}
""")


def test_a_subtype_replaces_the_controller():
    assert merge_study(LONE, STUDENT["Steady"]).vehicles.travel_time[0] == pytest.approx(20)
    pushed = merge_study(LONE, STUDENT["Steady"], push=1).vehicles
    assert pushed.exit_speed[0] == pytest.approx(np.sqrt(20**2 + 2 * 400), rel=1e-3)


@pytest.mark.parametrize(
    ("table", "controller", "message"),
    [
        (arrivals((0, 1, 20), (3, 2, 31)), "oc", "Vehicle 2 cannot enter.*31 m/s.*vmax = 30"),
        (LONE, STUDENT["Shy"], "Vehicle 1 cannot enter"),
        (LONE, STUDENT["Parks"], "No vehicle has got through.*Vehicle 1 is at x = 19"),
    ],
)
def test_a_run_that_cannot_end_says_why(table, controller, message):
    with pytest.raises(SimulationError, match=message):
        merge_study(table, controller, record=False)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"controller": "mpc"}, '"cbf", "oc" or a subtype'),
        ({"controller": STUDENT["Other"]}, "Other is no controller"),
        ({"betta": 1}, "Did you mean 'beta'"),
        ({"tick": 1}, "no parameter 'tick'"),
        ({"L": 0}, "L must be from 10 to 10000"),
        ({"beta": 0}, "beta must be above 0"),
        ({"psc": -1}, "psc must be at least 0"),
        ({"phi": float("nan")}, "phi must be a finite number"),
        ({"phi": "1.8"}, "phi must be a finite number"),
        ({"vmin": 30}, "must be below vmax"),
        ({"arrivals": arrivals((1.7e9, 1, 20))}, "Count arrival_time from the first"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(ShiftError, match=message):
        merge_study(**{"arrivals": LONE, **options})
