"""Settings for the whole suite: no windows, the slow tests, and SHIFT_NB_NO_SKIP=1."""

import gc
import math
import os
import signal
import sys

import pytest

from shift_nb.api import progress

os.environ["MPLBACKEND"] = "Agg"
# A shell starts a background job with Interrupt ignored, and some tests need it.
signal.signal(signal.SIGINT, signal.default_int_handler)

# Parts of the ids of the tests that `make test-quick` leaves out.
SLOW = (
    "tests/browser/",
    "tests/examples/",
    "tests/install/",
    "/test_against_simulator.py",
    "/test_crowds.py",
    "/test_architectures.py",
    "/test_katy.py",
    "/test_kernel.py",
    "/test_navigation.py",
    "/test_drivers.py",
    "::test_random_wishes_leave_every_platoon_whole",
    "::test_no_random_use_breaks_it",
    "dask",
)


def pytest_itemcollected(item):
    if any(part in item.nodeid for part in SLOW):
        item.add_marker(pytest.mark.slow)


def refuse_skip(report):
    if report.skipped and os.environ.get("SHIFT_NB_NO_SKIP") == "1":
        reason = report.longrepr[2] if isinstance(report.longrepr, tuple) else report.longrepr
        report.outcome = "failed"
        report.longrepr = f"SHIFT_NB_NO_SKIP=1 allows no skip. {reason}"
        vars(report).pop("wasxfail", None)
    return report


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_runtest_makereport():
    return refuse_skip((yield))


@pytest.hookimpl(wrapper=True, tryfirst=True)
def pytest_make_collect_report():
    return refuse_skip((yield))


@pytest.fixture(autouse=True, scope="module")
def small_heap():
    """Cached models add up to millions of objects, which each collection would go over."""
    gc.collect()
    gc.freeze()


@pytest.fixture(autouse=True)
def close_figures():
    yield
    if pyplot := sys.modules.get("matplotlib.pyplot"):
        pyplot.close("all")


@pytest.fixture(autouse=True)
def no_unasked_progress_bar(monkeypatch):
    """On a busy machine any run may take long enough to show one."""
    monkeypatch.setattr(progress, "QUIET_SECONDS", math.inf)
