from itertools import pairwise

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.axes import Axes
from matplotlib.colors import to_hex

from shift_nb import ShiftError, World, compile_model
from shift_nb.views import palette
from shift_nb.views.plots import network, reading

MODEL = compile_model("""
// Rises at `rate` to 1, drops to 0, and rests for half a second.
type Saw {
  output continuous number x, time;
         number rate := 1, teeth;
         logical odd;
         symbol mood;
         array(number) pair := [1, 2];
         Saw peer;
         set(Saw) crew;
  flow default { time' = 1; }
  discrete rising { x' = rate; }, resting;
  transition
    rising -> resting {} when x >= 1
      do { x := 0; time := 0; teeth +:= 1; odd := not odd; mood := $tired; pair[1] +:= 1; },
    resting -> rising {} when time >= 0.5;
}
type Spark : Saw {
  output continuous number heat;
  discrete glowing { x' = 2; };
  transition glowing -> exit {} when x >= 1;
}
type Bell {
  output continuous number x;
  discrete ticking { x' = 1; };
  transition ticking -> ticking {} when x >= 1 do { x := 0; };
}
global number gain;
""")


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def saws(*rates, until=2.8, **options):
    world = World(MODEL, dt=0.1, **options)
    for rate in rates:
        world.create("Saw", rate=rate)
    return world.run(until)


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def spans(ax, label):
    (boxes,) = [each for each in ax.collections if each.get_label() == label]
    return np.array([(p.vertices[:, 0].min(), p.vertices[:, 0].max()) for p in boxes.get_paths()])


def test_a_line_a_component_on_labelled_axes_in_one_figure():
    world = saws(0.1, 0.2)
    ax = world.plot("Saw.x")
    assert isinstance(ax, Axes) and len(plt.get_fignums()) == 1
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("time", "x")
    assert legend(ax) == [f"Saw {number}" for number in world["Saw"].index]
    for line, rate in zip(ax.lines, (0.1, 0.2), strict=True):
        assert line.get_ydata() == pytest.approx(rate * line.get_xdata())
    assert ax.get_xlim() == pytest.approx((0, 2.8))


def steps(line):
    """The times at which a line takes a new value, and its end."""
    points = np.round(line.get_xydata(), 6).tolist()
    changes = [new for old, new in pairwise(points) if new[1] != old[1]]
    assert line.get_drawstyle() == "steps-post"
    return [points[0], *changes, points[-1]]


def test_a_global_is_drawn_in_steps_alone_or_beside_a_component():
    world = saws(1, until=1.25)
    world.globals["gain"] = 2
    world.run(1)
    assert steps(world.plot("gain").lines[0]) == [[0, 0], [1.25, 2], [2.25, 2]]
    assert steps(world.plot("globals", since=1, until=2).lines[0]) == [[1, 0], [1.25, 2], [2, 2]]
    ax = world.plot("globals.gain", "Saw.x", shade=True)
    assert legend(ax) == ["rising", "resting", "gain", "x"]


@pytest.mark.parametrize("record", [True, False])
def test_a_state_is_drawn_as_its_count_in_its_own_colour(record):
    world = saws(1, 2, until=1.2, record=record)
    ax = world.plot("Saw.counts", colors={"rising": "crimson"})
    assert (legend(ax), ax.get_ylabel()) == (["rising", "resting", "glowing"], "number of Saw")
    assert steps(ax.lines[1]) == [[0, 0], [0.5, 1], [1.2, 1]]
    colours = [to_hex(line.get_color()) for line in ax.lines[:2]]
    assert colours == [to_hex("crimson"), palette.state_colors(MODEL.program)["resting"]]
    assert steps(world.plot("resting", since=0.7).lines[0]) == [[0.7, 1], [1.2, 1]]
    if record:
        mixed = world.plot("Saw.x", "resting", colors={"resting": "black"})
        assert to_hex(mixed.lines[-1].get_color()) == "#000000"
    assert set(world.plot("resting", x="rising").lines[0].get_xydata().sum(axis=1)) == {2}


def test_pictures_change_no_setting_of_matplotlib():
    backend, settings = plt.get_backend(), dict(plt.rcParams)
    world = saws(1, 2)
    world.plot("Saw.x", color="rate"), world.timeline(), world.network()
    assert (plt.get_backend(), dict(plt.rcParams)) == (backend, settings)


def test_a_jump_is_upright_however_sparse_the_samples():
    time, x = saws(1, record=0.7).plot("Saw.x").lines[0].get_data()
    drops = np.flatnonzero(np.diff(x) < 0)
    assert time[drops] == pytest.approx([1, 2.5])
    assert (time[drops + 1] == time[drops]).all()
    assert np.diff(x)[drops] == pytest.approx([-1, -1])


def test_what_cannot_flow_is_drawn_in_steps():
    x, teeth = saws(1).plot("Saw.x", "Saw.teeth").lines
    assert (x.get_drawstyle(), teeth.get_drawstyle()) == ("default", "steps-post")
    assert legend(x.axes) == ["x", "teeth"]


def test_shading_covers_the_stays_in_each_state():
    ax = saws(1).plot("Saw.x", shade=True, since=0.2)
    assert spans(ax, "rising") == pytest.approx(np.array([(0.2, 1), (1.5, 2.5)]))
    assert spans(ax, "resting") == pytest.approx(np.array([(1, 1.5), (2.5, 2.8)]))


def test_a_phase_portrait_dots_its_jumps():
    ax = saws(1, until=1.2).plot("Saw.x", x="teeth")
    jumps, flow = ax.lines
    assert jumps.get_linestyle() == ":"
    assert jumps.get_xydata()[:2] == pytest.approx(np.array([(0, 1), (1, 0)]))
    assert np.nanmax(np.abs(np.diff(flow.get_xdata()))) == 0
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("teeth", "x")


def test_colour_by_state_uses_the_colours_of_every_other_picture():
    ax = saws(1, 2).plot("Saw.x", color="state")
    flows = ax.collections[0]
    covered = 0
    for piece, colour in zip(flows.get_paths(), flows.get_colors(), strict=True):
        steps = np.diff(piece.vertices, axis=0)
        steps = steps[np.isfinite(steps[:, 0])]
        (state,) = {"rising" if rise > 0 else "resting" for dt, rise in steps if dt > 1e-6}
        covered += steps[:, 0].sum()
        assert to_hex(colour) == palette.state_colors(MODEL.program)[state]
    assert covered == pytest.approx(2 * 2.8)
    assert legend(ax) == ["rising", "resting"]


def test_colour_by_a_number_has_a_scale():
    bar = saws(1, 3).plot("Saw.x", color="rate").figure.axes[1]
    assert (bar.get_ylabel(), bar.get_ylim()) == ("rate", (1, 3))


@pytest.mark.parametrize(
    ("name", "first", "last"),
    [
        ("Saw.mood", "nil", "tired"),
        ("Saw.odd", "false", "true"),
        ("Saw.state", "rising", "resting"),
        ("Saw.peer", "nil", "nil"),
    ],
)
def test_other_values_are_named_on_the_axis(name, first, last):
    ax = saws(1, until=1.2).plot(name)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert [names[int(y)] for y in ax.lines[0].get_ydata()[[0, -1]]] == [first, last]


@pytest.mark.parametrize(
    ("name", "last"), [("Saw.pair[1]", 4), ("Saw.crew", 0), ("Saw.time", 0.3), ("teeth", 2)]
)
def test_ways_to_name_a_variable(name, last):
    assert saws(1).plot(name).lines[0].get_ydata()[-1] == pytest.approx(last)


def test_components_are_chosen_by_id_handle_or_frame():
    world = saws(0.1, 0.2, 0.3)
    frame = world["Saw"]
    middle = frame.index[1]
    for ids in (middle, world.component(middle), [middle], frame[frame.rate == 0.2]):
        (line,) = world.plot("Saw.x", ids=ids).lines
        assert line.get_ydata()[-1] == pytest.approx(0.56)


def test_two_worlds_share_the_given_axes():
    _, ax = plt.subplots()
    assert saws(1).plot("Saw.x", ax=ax, label="slow") is ax
    saws(2, 3).plot("Saw.x", ax=ax, label="fast", lw=3)
    slow, fast, faster = ax.lines
    assert slow.get_color() != fast.get_color() == faster.get_color()
    assert (legend(ax), ax.get_ylabel(), fast.get_linewidth()) == (["slow", "fast"], "x", 3)
    assert len(plt.get_fignums()) == 1


def test_a_thousand_lines_are_fine_and_faint_with_no_legend():
    ax = saws(*np.linspace(0.1, 0.9, 1000), until=0.5).plot("Saw.x")
    assert len(ax.lines) == 1000 and ax.get_legend() is None
    assert ax.lines[0].get_linewidth() < 1 and ax.lines[0].get_alpha() < 0.5


def test_a_few_dozen_lines_have_a_gradient_and_a_short_legend():
    ax = saws(*np.linspace(0.1, 0.9, 30), until=0.5).plot("Saw.x")
    assert len({line.get_color() for line in ax.lines}) == 30 and len(legend(ax)) == 3


def test_a_crowd_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr(reading, "MOST_LINES", 3)
    ax = saws(0.1, 0.2, 0.3, 0.4, 0.5, until=1).plot("Saw.x")
    assert [line.get_ydata()[-1] for line in ax.lines] == pytest.approx([0.1, 0.3, 0.5])
    assert ax.get_title("right").startswith("3 of 5 components")


@pytest.mark.parametrize("options", [{}, {"color": "state"}, {"color": "x"}, {"shade": True}])
def test_an_empty_plot_says_why(options):
    assert "No Bell" in saws(1).plot("Bell.x", **options).texts[0].get_text()
    assert "Run the world" in saws(1, until=0).plot("Saw.x", **options).texts[0].get_text()


@pytest.mark.parametrize(
    ("picture", "names", "options", "message"),
    [
        ("plot", ["Saw.teth"], {}, "Did you mean 'teeth'"),
        ("plot", ["saw.x"], {}, "Did you mean 'Saw'"),
        ("plot", ["x"], {}, '"Saw.x" or "Bell.x"'),
        ("plot", ["Saw.heat"], {}, '"Spark.heat"'),
        ("plot", ["gian"], {}, "Did you mean 'gain'"),
        ("plot", ["gain"], {"x": "teeth"}, "no global 'teeth'"),
        ("plot", ["gain"], {"shade": True}, "one of its variables"),
        ("plot", ["gain"], {"ids": 0}, "have none"),
        ("plot", ["resting"], {"x": "x"}, "no state 'x'"),
        ("plot", ["Saw.x * 2"], {}, "expression"),
        ("plot", ["Saw.pair"], {}, "is an array"),
        ("plot", ["Saw.pair[2]"], {}, "count from 0"),
        ("plot", ["Saw.x[0]"], {}, "no array"),
        ("plot", ["Saw.x", "Saw.mood"], {}, "cannot share"),
        ("plot", [], {}, "Say what to plot"),
        ("plot", [3], {}, "name in quotes"),
        ("plot", ["Saw.x"], {"x": "Bell.x"}, "belongs to Bell"),
        ("plot", ["Saw.x"], {"ids": 99}, "id 99"),
        ("plot", ["Saw.x"], {"ids": "one"}, "ids or handles"),
        ("plot", ["Saw.x"], {"shade": True}, "one component"),
        ("plot", ["Saw.x"], {"color": "stat"}, "Did you mean 'state'"),
        ("plot", ["Saw.x"], {"colour": "red"}, "Did you mean 'color'"),
        ("plot", ["Saw.x"], {"linestyle": "wavy"}, "wavy"),
        ("plot", ["Saw.x"], {"since": 2, "until": 1}, "come before"),
        ("plot", ["Saw.x"], {"ax": [1]}, "one matplotlib Axes"),
        ("timeline", ["Sow"], {}, "Did you mean 'Saw'"),
        ("timeline", [], {"ids": [99]}, "id 99"),
        ("network", [], {"links": "pear"}, "Did you mean 'peer'"),
        ("network", ["Saw"], {"x": "mood"}, "no number 'mood'"),
    ],
)
def test_a_mistake_is_explained_and_leaves_no_figure(picture, names, options, message):
    with pytest.raises(ShiftError, match=message):
        getattr(saws(1, 2), picture)(*names, **options)
    assert not plt.get_fignums()


def test_a_timeline_has_a_bar_for_each_life():
    world = saws(1, until=1)
    spark, bell = world.create("Spark"), world.create("Bell")
    ax = world.run(1.2).timeline()
    assert spans(ax, "rising") == pytest.approx(np.array([(0, 1), (1.5, 2.2)]))
    assert spans(ax, "glowing") == pytest.approx(np.array([(1, 1.5)]))
    assert spans(ax, "ticking") == pytest.approx(np.array([(1, 2.2)]))
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert names[1:] == [f"Spark {spark.id}", f"Bell {bell.id}"]
    (tick,) = ax.collections[-1].get_segments()
    assert tick.mean(axis=0) == pytest.approx([2, 2])


def test_a_timeline_keeps_to_its_period():
    ax = saws(1).timeline("Saw", since=1.2, until=2)
    assert spans(ax, "resting") == pytest.approx(np.array([(1.2, 1.5)]))
    assert spans(ax, "rising") == pytest.approx(np.array([(1.5, 2)]))


def test_pictures_of_an_empty_world_say_so():
    assert "Nothing to draw" in World(MODEL).timeline().texts[0].get_text()
    assert "No component" in World(MODEL).network().texts[0].get_text()


def test_pictures_point_to_a_forgotten_create():
    world = World(MODEL).run(0.1)
    assert "create(Saw)" in world.plot("Saw.x").texts[0].get_text()
    with pytest.raises(ShiftError, match=r"create\(Saw\)"):
        world.animate()
    assert "create" not in saws(1).plot("Saw.x", since=1000).texts[0].get_text()


@pytest.mark.parametrize(
    ("picture", "option", "advice"),
    [
        ("plot", "title", "ax.set_title"),
        ("plot", "figsize", "plt.subplots"),
        ("plot", "y", "comes first"),
        ("plot", "start", "Did you mean 'since'"),
        ("timeline", "end", "Did you mean 'until'"),
        ("network", "link", "Did you mean 'links'"),
        ("animate", "start", "Did you mean 'since'"),
    ],
)
def test_an_option_from_elsewhere_leads_to_the_right_one(picture, option, advice):
    with pytest.raises(ShiftError, match=advice):
        getattr(World(MODEL, engine="python"), picture)("Saw", **{option: 1})


def test_a_network_has_an_arrow_for_each_link_and_member():
    world = World(MODEL)
    a = world.create("Saw", x=0.1)
    b = world.create("Saw", x=0.2, peer=a)
    world.create("Spark", x=0.3, crew=[a, b])
    ax = world.network(x="x")
    ends = sorted((start[0], end[0]) for start, end in (p._posA_posB for p in ax.patches))
    assert ends == [(0.2, 0.1), (0.3, 0.1), (0.3, 0.2)]
    assert legend(ax) == ["Saw", "Spark", "peer", "crew"]
    assert len(world.network(links="peer").patches) == 1
    assert len(world.network(ids=[a, b]).patches) == 1


def test_linked_components_lie_near_each_other_and_none_coincide():
    ring = [(n, (n + 1) % 12) for n in range(12)]
    star = [(12, n) for n in range(13, 19)]
    points = network.spread(22, ring + star)
    apart = np.linalg.norm(points[:, None] - points, axis=-1) + 9 * np.eye(22)
    assert apart.min() > 0.6
    assert max(apart[pair] for pair in ring + star) < 1.3
