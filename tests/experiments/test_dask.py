"""Sweeps on a real Dask cluster whose workers die."""

import logging
import os

import joblib
import pytest

from shift_nb import ShiftWarning, compile_model, sweep
from shift_nb.experiments import cluster as cluster_module

dask = pytest.importorskip("dask")
distributed = pytest.importorskip("distributed")

MODEL = compile_model("global number g := 1;")


@pytest.fixture(scope="module")
def cluster():
    """One worker, so that the runs which wait behind a fatal one are always blamed with it."""
    # By default a run may kill four workers before Dask gives it up, which takes longer.
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster),
    ):
        yield cluster


def swept(measure):
    with joblib.parallel_config(backend="dask"):
        vary = {"g": [1, 2, 3, 4]}
        return sweep(MODEL, vary, until=0, measure=measure, jobs=-1, engine="python")


def test_a_run_that_kills_its_worker_is_a_row_and_the_others_are_kept(cluster):
    here = os.getpid()

    def measure(world):
        if world.globals["g"] == 2 and os.getpid() != here:
            os._exit(1)
        return {"twice": 2 * world.globals["g"]}

    with pytest.warns(ShiftWarning, match="1 of 4 runs failed.*process died"):
        table = swept(measure)
    assert table.twice.fillna(0).tolist() == [2, 0, 6, 8]
    assert table.error.notna().tolist() == [False, True, False, False]


def test_a_worker_that_is_lost_and_replaced_costs_no_run(cluster, tmp_path):
    here, lost = os.getpid(), tmp_path / "lost"

    def measure(world):
        if world.globals["g"] == 3 and os.getpid() != here and not lost.exists():
            lost.write_text(str(os.getpid()))
            os._exit(1)
        return {"twice": 2 * world.globals["g"], "process": os.getpid()}

    table = swept(measure)
    assert table.twice.tolist() == [2, 4, 6, 8]
    assert table.process[2] not in (here, int(lost.read_text()))


def test_a_cluster_with_no_worker_left_is_given_up(cluster, monkeypatch):
    monkeypatch.setattr(cluster_module, "PATIENCE", 1)
    cluster.scale(0)
    cluster.sync(cluster._correct_state)
    try:
        with (
            joblib.parallel_config(backend="dask", wait_for_workers_timeout=1),
            pytest.warns(ShiftWarning, match="no worker for 1 s"),
        ):
            sweep(MODEL, until=0, measure=lambda world: {}, engine="python")
    finally:
        cluster.scale(1)
