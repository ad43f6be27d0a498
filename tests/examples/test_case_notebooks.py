"""The models in the particle and intersection notebooks behave as their text says."""

import json
from pathlib import Path

import numpy as np
import pytest

from shift_nb import World, compile_model

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


def model_in(name, **functions):
    cells = json.loads((NOTEBOOKS / name).read_text(encoding="utf-8"))["cells"]
    texts = ["".join(cell["source"]) for cell in cells]
    source = "\n".join(text.removeprefix("%%shift") for text in texts if text.startswith("%%shift"))
    return compile_model(source, functions=functions)


@pytest.fixture(scope="module")
def track():
    return World(model_in("particles.ipynb", pause_after=lambda _: 7.3), dt=0.05).run(60.5)


@pytest.fixture(scope="module")
def street():
    return World(model_in("intersection.ipynb"), dt=0.05, seed=3).run(200)


def test_a_particle_sets_off_each_second_and_leaves_at_the_end(track):
    trace = track.trace("Particle")
    assert trace.groupby("id").time.min().tolist() == pytest.approx(range(1, 61))
    gone = trace[trace.state == "exit"]
    assert gone.x.to_numpy() == pytest.approx(1000)
    assert len(gone) + len(track["Particle"]) == 60
    # The first goes 630 m at 100 m/s before the first broadcast, and the rest at 110 m/s.
    assert gone.time.iloc[0] == pytest.approx(7.3 + 370 / 110)


def test_a_broadcast_hurries_exactly_the_far_half(track):
    trace = track.trace("Particle")
    for time in 7.3 * np.arange(1, 9):
        now = trace[np.isclose(trace.time, time, atol=1e-6, rtol=0)].groupby("id")
        gain = now.speed.last() / now.speed.first()
        assert gain.tolist() == pytest.approx(np.where(now.x.first() >= 500, 1.1, 1))
        assert gain.max() > 1


def test_the_posted_speed_moves_half_way_to_each_leaver(track):
    posted = 100
    for speed in track.trace("Particle").query("state == 'exit'").speed:
        posted = (posted + speed) / 2
    assert track.globals["monitor"].posted == pytest.approx(posted)
    assert posted > 110


def test_every_charge_ends_in_a_crash_of_two(street):
    log = street.transitions
    crashes = log[log.events.str.contains("hit")].groupby("group").type.apply(sorted)
    assert crashes.tolist() == [["Car", "Rogue"]] * len(crashes)
    charging = street.globals["rogue"].state == "charging"
    assert len(crashes) == (log.target == "charging").sum() - charging > 20


def test_a_skid_is_as_long_as_friction_allows(street):
    cars = street.trace("Car")
    ends = cars[cars.state == "wrecked"].groupby("id").first()
    starts = cars[cars.state == "skidding"].groupby("id").first().loc[ends.index]
    lengths = np.hypot(ends.x - starts.x, ends.y - starts.y)
    assert lengths.tolist() == pytest.approx(((starts.vx**2 + starts.vy**2) / 14).tolist())


def test_the_cars_that_get_through_never_touch_the_rogue(street):
    cars = street.trace("Car")
    lucky = cars[~cars.id.isin(cars.id[cars.state == "skidding"])]
    both = lucky.merge(street.trace("Rogue"), on="time", suffixes=("", "_rogue"))
    assert both.id.nunique() > 5
    assert both.x_rogue[both.y.abs() < 3.15].min() > 3.15
