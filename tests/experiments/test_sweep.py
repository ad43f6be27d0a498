import math
import os
import random
import threading

import joblib
import numpy as np
import pandas as pd
import pytest

from shift_nb import ShiftError, ShiftWarning, World, compile_model, sweep
from shift_nb.api import progress

SOURCE = """
function noise() -> number;
type Tank {
  output continuous number level := start;
         number luck := random(), drawn := noise(), inverse := 1 / leak;
  flow default { level' = -leak * level; }
}
global number leak := 1, start := 1;
global Tank tank := create(Tank);
"""
MODEL = compile_model(SOURCE, functions={"noise": lambda: 0})

# Run as a notebook runs it: in a namespace that no other process can import.
NOTEBOOK = """
import random
from random import gauss
import numpy as np
from numpy.random import normal

rng = np.random.default_rng(5)

def noise():
    return rng.random() + random.random() + np.random.random() + gauss(0, 1) + normal()

def measure(world):
    tank = world.globals["tank"]
    return {"level": tank.level, "luck": tank.luck, "drawn": tank.drawn, "tank": tank}
"""


@pytest.fixture
def notebook():
    namespace = {"__name__": "__main__"}
    exec(NOTEBOOK, namespace)
    namespace["model"] = compile_model(SOURCE, functions={"noise": namespace["noise"]})
    return namespace


@pytest.fixture
def level():
    return lambda world: {"level": world.globals["tank"].level}


def study(notebook, **options):
    model, measure = notebook["model"], notebook["measure"]
    return sweep(model, {"leak": [1, 2, 3]}, until=1, measure=measure, seeds=[4, 7], **options)


def test_a_row_a_run_in_order_and_in_silence(level, capsys):
    vary = {"leak": np.array([1, 2]), "start": (s for s in (3, 5))}
    table = sweep(MODEL, vary, until=1, measure=level, seeds=range(2))
    assert list(table) == ["leak", "start", "seed", "level"]
    expected = [[k, s, seed, s * math.exp(-k)] for k in (1, 2) for s in (3, 5) for seed in (0, 1)]
    assert table.to_numpy() == pytest.approx(np.array(expected))
    assert capsys.readouterr() == ("", "")


def test_options_reach_the_world(level):
    table = sweep(MODEL, {"leak": [1]}, until=1, measure=level, dt=1, globals={"start": 8})
    assert table.level[0] == pytest.approx(8 * (1 - 1 + 1 / 2 - 1 / 6 + 1 / 24))  # one RK4 step


def test_results_do_not_depend_on_jobs_even_with_random_python_functions(notebook):
    alone = study(notebook)
    pd.testing.assert_frame_equal(alone, study(notebook, jobs=2), check_exact=True)
    assert alone.luck.nunique() == alone.drawn.nunique() == 2
    python, numpy = random.Random(7), np.random.RandomState(7)
    draws = [np.random.default_rng(5).random(), python.random(), numpy.random()]
    assert alone.drawn[1] == pytest.approx(sum(draws) + python.gauss(0, 1) + numpy.normal())
    tank = World(MODEL, seed=7).globals["tank"]
    assert (alone.luck[1], alone.tank[1]) == (tank.luck, tank.id)


def test_the_notebooks_generators_are_left_as_they_were(notebook):
    random.seed(1)
    np.random.seed(1)
    study(notebook)
    assert random.random() == random.Random(1).random()
    assert np.random.random() == np.random.RandomState(1).random()
    assert notebook["rng"].random() == np.random.default_rng(5).random()


def test_the_same_call_runs_on_a_dask_cluster(notebook):
    distributed = pytest.importorskip("distributed")
    expected = study(notebook)
    measure = notebook["measure"]
    notebook["measure"] = lambda world: measure(world) | {"worker": distributed.get_worker().name}
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
        ) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config(backend="dask"),
    ):
        table = study(notebook, jobs=-1)
    assert set(table.pop("worker")) <= {0, 1}
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_function_may_build_the_world(level, jobs):
    def scenario(size, seed, dt):
        start = {"small": 1, "large": 10}[size] + seed
        return World(MODEL, dt=dt, globals={"start": start})

    vary = {"size": ["small", "large"]}
    table = sweep(scenario, vary, until=1, measure=level, seeds=[2], jobs=jobs, dt=0.01)
    assert table.level.tolist() == pytest.approx([3 / math.e, 12 / math.e])


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failed_run_is_a_row_and_the_others_are_kept(jobs):
    def measure(world):
        return {"ratio": 1 / (world.globals["leak"] - 2)}

    with pytest.warns(ShiftWarning, match="2 of 4 runs failed"):
        table = sweep(MODEL, {"leak": [0, 1, 2, 3]}, until=1, measure=measure, jobs=jobs)
    assert table.ratio.tolist() == pytest.approx([np.nan, -1, np.nan, 1], nan_ok=True)
    assert table.error[0].startswith("SimulationError") and "inverse" in table.error[0]
    assert table.error[2].startswith("ZeroDivisionError")
    assert table.error.isna().tolist() == [False, True, False, True]


def test_a_run_that_kills_its_process_is_a_row_too():
    def measure(world):
        return os._exit(1) if world.globals["leak"] == 2 else {"fine": 1}

    with pytest.warns(ShiftWarning, match="1 of 3"):
        table = sweep(MODEL, {"leak": [1, 2, 3]}, until=0, measure=measure, jobs=2, engine="python")
    assert table.fine.notna().tolist() == [True, False, True]
    assert "process died" in table.error[1]


def test_no_measure_is_lost_to_a_column_of_the_same_name():
    def measure(world):
        return {"error": 0.5, "seed": 9, "leak": 8}

    with pytest.warns(ShiftWarning, match="'error_'"):
        table = sweep(MODEL, {"leak": [1, 0]}, until=0, measure=measure)
    assert list(table) == ["leak", "seed", "error", "seed_", "leak_", "error_"]
    assert table.iloc[0, :5].tolist() == [1, 0, 0.5, 9, 8]


def test_what_cannot_be_pickled_runs_here_and_is_refused_elsewhere(level):
    lock = threading.Lock()
    model = compile_model(SOURCE, functions={"noise": lambda: float(lock.locked())})
    assert sweep(model, until=1, measure=level).level[0] == pytest.approx(1 / math.e)
    with pytest.raises(ShiftError, match="jobs=1"):
        sweep(model, until=1, measure=level, jobs=2)


def test_a_long_sweep_shows_its_progress(level, capsys, monkeypatch):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    sweep(MODEL, until=0, measure=level, seeds=range(3), progress=False)
    assert capsys.readouterr().err == ""
    sweep(MODEL, until=0, measure=level, seeds=range(3))
    assert "3/3" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"model": "type T {}"}, "needs a model"),
        ({"model": lambda size, seed: None}, "cannot call"),
        ({"vary": {"leek": [1]}}, "Did you mean 'leak'"),
        ({"vary": {"leak": 1}}, "must be a list"),
        ({"vary": {"leak": []}}, "empty"),
        ({"vary": {"leak": [1, "fast"]}}, "fast"),
        ({"vary": {"seed": [1]}}, "seeds="),
        ({"vary": [1, 2]}, "as a dict"),
        ({"until": -1}, "until="),
        ({"until": math.nan}, "until="),
        ({"measure": "level"}, "measure="),
        ({"measure": lambda: {}}, "measure="),
        ({"seeds": 3}, "range"),
        ({"seeds": [0, 0.5]}, "whole number"),
        ({"seed": 3}, "Did you mean 'seeds'"),
        ({"jobs": 0}, "jobs="),
        ({"dt": -1}, "dt"),
        ({"metod": "rk4"}, "Did you mean 'method'"),
    ],
)
def test_a_bad_argument_fails_before_any_run(change, message):
    measured = []
    call = {"model": MODEL, "vary": {"leak": [1]}, "until": 1, "measure": measured.append}
    with pytest.raises(ShiftError, match=message):
        sweep(**(call | change))
    assert not measured
