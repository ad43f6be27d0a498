"""Pendulums, tanks and lights: what they are drawn from, and the still picture."""

import math

import numpy as np
import pytest
from PIL import ImageColor
from views import models
from views.models import world_of

from shift_nb import ShiftError
from shift_nb.views import palette
from shift_nb.views.scene.still import Painter


def first_layer(world, **options):
    [columns] = world.animate(**options)._recording.frame(0).layers
    return {name: values[0] for name, values in columns.items()}


def pixels(animation, time, color):
    """The (x, y) of the pixels of this colour, below the legend."""
    recording = animation._recording
    picture = np.asarray(Painter(recording.scene).paint(recording.frame(time)), dtype=int)[32:]
    return np.argwhere((picture == ImageColor.getrgb(color)).all(axis=2))[:, ::-1]


@pytest.mark.parametrize(
    ("variables", "options", "pivot", "bob"),
    [
        ("theta := 0.5, L := 2", {}, (0, 0), (2 * math.sin(0.5), -2 * math.cos(0.5))),
        ("x := 3, y := -4, theta", {}, (0, 0), (3, -4)),
        ("x := 3, phi", {}, (0, 0), (0, -1)),
        ("x := 3, phi", {"shape": "pendulum", "x": "x", "size": 2}, (3, 0), (3, -2)),
        ("a := 1, q", {"shape": "pendulum", "x": 5, "y": "a", "heading": "q"}, (5, 1), (5, 0)),
    ],
)
def test_a_pendulums_bob_hangs_from_its_pivot(variables, options, pivot, bob):
    source = f"type Pendulum {{ output number {variables}; }} setup do {{ create(Pendulum); }};"
    shown = first_layer(world_of(source).run(1), **options)
    assert (shown["pivot_x"], shown["pivot_y"]) == pytest.approx(pivot)
    assert (shown["x"], shown["y"]) == pytest.approx(bob)


def test_tanks_stand_side_by_side_and_fill_in_proportion():
    animation = world_of(models.TANKS).run(3).animate(level=("height", 4))
    water = pixels(animation, 1, palette.COLORS[0])
    left = water[:, 0] < water[:, 0].min() + np.ptp(water[:, 0]) / 2
    assert left.sum() / (~left).sum() == pytest.approx(0.25, abs=0.02)
    full = pixels(animation, 3, palette.COLORS[1])
    assert len(full) / (~left).sum() == pytest.approx(2, abs=0.05)


def test_a_light_shows_the_lamps_that_its_state_names():
    animation = world_of(models.SIGNAL).run(1).animate()
    red, amber, green = (
        pixels(animation, 0.5, palette.named_color(name)) for name in ("red", "amber", "green")
    )
    assert red[:, 1].max() < amber[:, 1].min() < amber[:, 1].max() < green[:, 1].min()
    assert np.array([len(red), len(amber)]) / len(green) == pytest.approx(2, abs=0.1)


@pytest.mark.parametrize(
    ("source", "options", "shape"),
    [
        (models.TANKS, {"shape": "dot"}, None),
        (models.TANKS, {"y": "height"}, None),
        (models.LIGHT, {}, None),
        (models.LIGHT, {"shape": "light"}, "light"),
        (models.THERMOSTAT, {"level": "temp"}, "tank"),
        (models.CROSSING, {"shape": "box", "size": (4, 2)}, "box"),
        (models.CROSSING, {"shape": "light", "color": "road"}, "light"),
        (models.TRACK, {"types": {"Particle": {"shape": "tank", "level": "x"}}}, "tank"),
    ],
)
def test_a_shape_is_guessed_only_where_nothing_else_is_asked(source, options, shape):
    world = world_of(source).run(2)
    for view in (world.animate(**options), world.dashboard(**options)):
        assert view._repr_mimebundle_()
    assert {layer.shape for layer in view._controls.scene.layers} == {shape}


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"shape": "tnak"}, "Did you mean 'tank'"),
        ({"shape": "pendulum"}, "needs x and y, or an angle"),
        ({"shape": "tank"}, "needs a level"),
        ({"level": "depth"}, "no variable 'depth'"),
    ],
)
def test_a_shape_that_cannot_be_drawn_says_what_it_needs(options, said):
    with pytest.raises(ShiftError, match=said):
        world_of(models.LIGHT).run(1).animate(**options)
