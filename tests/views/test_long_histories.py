"""Views read only the part of a long history that they can show."""

import numpy as np
import pandas as pd
import pytest
from views import models
from views.models import world_of

from shift_nb.api import access
from shift_nb.views.animation import keyframes
from shift_nb.views.plots import reading


def test_a_part_of_a_trace_is_those_rows_and_columns_of_the_whole():
    world = world_of(models.TRACK).run(12)
    whole = world.trace("Particle")
    part = access.trace(world, "Particle", columns=["x"], ids=[2, 4], since=3, until=9)
    expected = whole[whole.id.isin([2, 4]) & whole.time.between(3, 9)].drop(columns="ahead")
    pd.testing.assert_frame_equal(part, expected.reset_index(drop=True))


def test_a_thinned_trace_keeps_every_jump():
    world = world_of(models.TRACK).run(12)
    whole = world.trace("Particle")
    thin = access.trace(world, "Particle", most_rows=300)
    assert len(whole) > 5000 and 150 < len(thin) < 600
    assert len(thin.merge(whole.drop_duplicates())) == len(thin)
    changes = [
        rows.drop_duplicates(["id", "state"]).reset_index(drop=True) for rows in (thin, whole)
    ]
    pd.testing.assert_frame_equal(*changes)


def test_a_thinned_plot_keeps_its_jumps_and_says_so(monkeypatch):
    world = world_of(models.BALL).run(4)
    assert world.plot("Ball.v").get_title("right") == ""
    monkeypatch.setattr(reading, "MOST_POINTS", 50)
    ax = world.plot("Ball.v")
    speeds = ax.lines[0].get_ydata()
    assert len(speeds) < 100 and speeds.min() == pytest.approx(-np.sqrt(2 * 9.81 * 10))
    assert "a sample every" in ax.get_title("right")
    close_up = world.plot("Ball.v", since=1, until=1.2)
    assert (len(close_up.lines[0].get_ydata()), close_up.get_title("right")) == (21, "")


def test_a_crowd_with_too_many_jumps_is_sampled_and_each_line_keeps_all_its_own(monkeypatch):
    world = world_of(models.BALL, record=0.5)
    balls = [world.create("Ball", y=1 + i / 20).id for i in range(19)]
    whole = world.run(3).trace("Ball")
    for module in (reading, keyframes):
        monkeypatch.setattr(module, "MOST_JUMP_ROWS", 60)
    ax = world.plot("Ball.v")
    assert 2 < len(ax.lines) < 15 and f"{len(ax.lines)} of 20 components" in ax.get_title("right")
    assert list(ax.lines[-1].get_ydata()) == list(whole.v[whole.id == balls[-1]])
    assert len(world.plot("Ball.v", until=0.1).lines) == 20
    with pytest.warns(match=f"Only {len(ax.lines)} of 20 Ball"):
        [history] = world.animate("Ball", follow=balls[0])._recording.histories
    assert balls[0] in history.ids and len(history.ids) == len(ax.lines) + 1


@pytest.mark.parametrize("record", [True, 0.5])
def test_an_animation_of_a_stretch_is_whole_at_both_ends(monkeypatch, record):
    monkeypatch.setattr(keyframes, "MOST_READ", 40)
    world = world_of(models.TRACK, record=record).run(12)
    recording = world.animate("Particle", since=3.13, until=3.87)._recording
    for time in (3.13, 3.87):
        [shown] = recording.frame(min(time - 3.13, recording.duration)).layers
        assert shown["x"] == pytest.approx(10 * (time - np.arange(1, 4)), abs=0.02)
