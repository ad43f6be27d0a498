"""A state has one colour in every view, and users' words stay as they are in matplotlib."""

import re
from io import BytesIO

import matplotlib as mpl
import pytest
from matplotlib.colors import to_hex
from views import models
from views.models import compiled, world_of

from shift_nb import ShiftError
from shift_nb.views import palette
from shift_nb.views.scene.still import Painter

MIXED = models.TRACK + models.THERMOSTAT + models.SIGNAL


def legend(ax):
    entries = zip(ax.get_legend().get_texts(), ax.get_legend().legend_handles, strict=True)
    return {text.get_text(): handle for text, handle in entries}


def swatches(ax):
    entries = legend(ax).items()
    return {
        name: to_hex(each.get_facecolor()) for name, each in entries if hasattr(each, "get_fill")
    }


def views_of(world, name, variable, **options):
    """The colours of states that each view shows."""
    one = world[name].index[0]
    yield swatches(world.plot(f"{name}.{variable}", color="state", **options))
    yield swatches(world.plot(f"{name}.{variable}", ids=one, shade=True, **options))
    yield swatches(world.timeline(name, **options))
    yield swatches(world.timeline(**options))
    yield world.animate(name, **options)._recording.scene.colors
    yield world.dashboard(name, **options)._controls.scene.colors


def test_a_state_has_the_same_colour_in_every_view():
    world = world_of(MIXED, dt=0.1).run(9)
    svg = world.model["Room"]._repr_svg_()
    boxes = dict(re.findall(r'class="state"><rect[^>]* fill="(#\w+)"[^>]*><text[^>]*>(\w+)', svg))
    expected = {state: color for color, state in boxes.items()}
    assert set(expected) == {"heating", "cooling"}
    for shown in views_of(world, "Room", "temp"):
        assert expected.items() <= shown.items()
    everything = swatches(world.timeline())
    assert len(set(everything.values())) == len(everything) == 9


def test_red_is_red_and_colors_sets_others():
    world = world_of(models.SIGNAL, dt=0.1).run(9)
    world.scene["colors"] = {"green": "lime", "red_amber": "navy"}
    expected = {"red": "#ff0000", "green": "#00ff00", "red_amber": "#dc143c", "amber": "#ffbf00"}
    for shown in views_of(world, "TrafficLight", "t", colors={"red_amber": "crimson"}):
        assert {name: color[:7] for name, color in shown.items() if name in expected} == expected
    alone = swatches(world.plot("TrafficLight.t", colors={"red": "black"}))
    assert alone["red"] == "#000000"


def test_no_state_looks_like_a_named_one_beside_it():
    colors = palette.state_colors(compiled("type T { discrete a, Blue, b, orange; }").program)
    assert (colors["a"], colors["b"]) == ("#009e73", "#cc79a7")


def test_symbols_and_types_take_colours_too():
    world = world_of(models.CROSSING).run(1)
    world.component(0).road = "red"
    world.run(1)
    options = {"color": "road", "colors": {"north": "#123456"}}
    plotted = swatches(world.plot("Car.x", **options))
    shown = world.animate(**options)._recording.scene.colors
    assert plotted["north"] == shown["road = north"] == "#123456"
    assert plotted["red"] == shown["road = red"] == "#ff0000"
    by_type = world.animate(color="type", colors={"Car": "#123456"})
    assert by_type._recording.scene.colors == {"Car": "#123456"}


@pytest.mark.parametrize("view", ["plot", "timeline", "animate", "dashboard"])
@pytest.mark.parametrize(
    ("colors", "said"),
    [
        ({"heatng": "red"}, "Did you mean 'heating'"),
        ({"heating": "redd"}, "not a colour"),
        (["red"], "is a dict"),
    ],
)
def test_bad_colors_are_explained(view, colors, said):
    with pytest.raises(ShiftError, match=said):
        getattr(world_of(models.THERMOSTAT).run(1), view)("Room", colors=colors)


def drawn(figure):
    """The strings that are drawn as plain text. Mathematics is drawn letter by letter."""
    file = BytesIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file, format="svg")
    return set(re.findall(r"<text[^>]*>([^<]+)</text>", file.getvalue().decode()))


@pytest.mark.parametrize("text", ["toll $5 (10%) or $6", "from $5 to $10", r"_a\$b$"])
def test_a_symbol_stays_text(text, tmp_path):
    world = world_of(models.CROSSING)
    world.component(0).road = text
    world.run(1)
    assert text in drawn(world.plot("Car.road").figure)
    assert text in drawn(world.plot("Car.x", x="road").figure)
    assert text in drawn(world.plot("Car.x", color="road").figure)
    animation = world.animate("Car", color="road", since=0.9, speed=1)
    assert f"road = {text}" in drawn(Painter(animation._recording.scene).figure)
    assert animation.save(tmp_path / "run.gif").stat().st_size


def test_a_name_that_starts_with_an_underscore_stays_in_the_legend():
    world = world_of("""
        type _T { output continuous number _x, v; _T _next; flow default { _x' = 1; v' = 2; };
          discrete _idle, busy; transition _idle -> busy {} when _x >= 1; }
        global _T a := create(_T), b := create(_T, _next := a);""").run(3)
    assert list(legend(world.timeline())) == ["_idle", "busy"]
    assert list(legend(world.plot("_x"))) == ["_T 0", "_T 1"]
    assert list(legend(world.plot("_x", "v"))) == ["_x", "v"]
    assert list(legend(world.plot("_x", "v", color="state"))) == ["_x", "v", "_idle", "busy"]
    assert list(legend(world.plot("v", ids=0, shade=True))) == ["_idle", "busy", "v"]
    assert list(legend(world.network())) == ["_T", "_next"]
    assert list(legend(Painter(world.animate()._recording.scene).ax)) == ["_idle", "busy"]
    assert len(world.plot("_x", "v").legend().get_texts()) == 2
