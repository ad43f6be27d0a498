import json
import math
import re
import shutil
import subprocess
from base64 import b64decode
from io import BytesIO

import matplotlib
import numpy as np
import pytest
from PIL import Image, ImageColor
from views import models
from views.models import world_of

from shift_nb import ShiftError, ShiftWarning
from shift_nb.views import palette
from shift_nb.views.backdrop import Backdrop
from shift_nb.views.scene.still import Painter


def shown(animation, time):
    """What the animation shows at that time: id -> column -> value."""
    recording = animation._recording
    return {
        int(each): {name: values[row] for name, values in columns.items()}
        for columns in recording.frame(time - recording.start).layers
        for row, each in enumerate(columns["id"])
    }


def word(animation, code):
    return animation._recording.scene.data()["words"][code]


def pixels_of(picture, color):
    away = np.abs(np.asarray(picture.convert("RGB"), dtype=int) - ImageColor.getrgb(color))
    return np.argwhere(away.max(axis=2) < 12)


@pytest.fixture(scope="module")
def track():
    return world_of(models.TRACK).run(12.25)


@pytest.fixture(scope="module")
def crowd():
    return world_of(models.CROWD, dt=0.25).run(30)


@pytest.mark.parametrize(
    ("source", "layout", "x", "y", "types"),
    [
        (models.BALL, "column", "", "y", ["Ball"]),
        (models.THERMOSTAT, "chart", "time", "temp", ["Room"]),
        (models.TRACK, "row", "x", "", ["Particle"]),
        (models.CROSSING, "plane", "x", "y", ["Car"]),
        (models.HIGHWAY, "plane", "gxp", "gyp", ["Car", "Truck"]),
        (models.LIGHT, "row", "id", "", ["Light"]),
    ],
    ids=["ball", "thermostat", "track", "crossing", "highway", "light"],
)
def test_positions_are_found_without_being_named(source, layout, x, y, types):
    animation = world_of(source).run(3).animate()
    scene = animation._recording.scene
    assert (scene.layout, scene.label("x"), scene.label("y")) == (layout, x, y)
    assert [scene.layers[index].type.name for index in scene.seen] == types
    still = Image.open(BytesIO(b64decode(animation._repr_mimebundle_()["image/png"])))
    below_the_legend = still.crop((0, 32, *still.size))
    assert sum(len(pixels_of(below_the_legend, color)) for color in scene.colors.values()) > 50


def test_particles_appear_change_state_and_vanish_when_they_did(track):
    animation = track.animate()
    for time in (0.99, 1.01, 5.99, 6.01, 8.49, 8.51, 12.25):
        ages = {k: time - k for k in range(1, 13) if 0 <= time - k < 7.5}
        particles = shown(animation, time)
        assert particles.keys() == ages.keys()
        for k, age in ages.items():
            assert particles[k]["x"] == pytest.approx(max(10 * age, 20 * age - 50), abs=0.03)
            assert word(animation, particles[k]["tint"]) == ("slow" if age < 5 else "fast")


def test_a_ball_follows_its_parabola_and_touches_the_floor():
    animation = world_of(models.BALL).run(3).animate()
    for time in np.linspace(0, math.sqrt(20 / 9.81), 40):
        assert shown(animation, time)[0]["y"] == pytest.approx(10 - 9.81 * time**2 / 2, abs=3e-3)


def test_a_jump_is_not_drawn_as_a_slide():
    animation = world_of(models.LIGHT, record=0.7).run(2.5).animate(x="t")
    assert shown(animation, 1.999)[0]["x"] == pytest.approx(1.999, abs=1e-3)
    assert shown(animation, 2.001)[0]["x"] == pytest.approx(0.001, abs=1e-3)
    assert shown(animation, 2.5)[0]["x"] == pytest.approx(0.5, abs=1e-3)


def test_start_and_end_may_lie_between_samples():
    animation = world_of(models.TRACK, record=1).run(12).animate(since=3.5, until=4.5)
    assert shown(animation, 3.5)[1]["x"] == pytest.approx(25)
    assert shown(animation, 4.5)[4]["x"] == pytest.approx(5)
    assert "3.5 to 4.5" in repr(animation)


def test_links_last_as_long_as_they_were_held():
    source = """
    type Node {
      output continuous number x; Node next; set(Node) peers;
      discrete before { x' = 1; }, after;
      transition before -> after {} when next /= nil and x >= 1 do { next := b; peers := {a, b}; };
    }
    global Node a := create(Node), b := create(Node), c := create(Node, next := a);
    """
    world = world_of(source).run(2)
    recording = world.animate(links="next")._recording
    assert (recording.frame(0.9).edges, recording.frame(1.1).edges) == ([(2, 0)], [(2, 1)])
    recording = world.animate(links="peers")._recording
    assert (recording.frame(0.9).edges, sorted(recording.frame(2).edges)) == ([], [(2, 0), (2, 1)])


def test_vehicles_have_their_sizes_and_point_the_way_they_go():
    world = models.highway().run(30)
    joining, truck = world.globals["joining"].id, world.globals["trucks"][0].id
    animation = world.animate()
    assert shown(animation, 5)[joining]["heading"] == pytest.approx(math.atan(-0.1), abs=0.01)
    assert shown(animation, 25)[joining]["heading"] == pytest.approx(0, abs=0.01)
    assert shown(animation, 25)[joining]["y"] == pytest.approx(6, abs=0.06)
    assert (shown(animation, 5)[truck]["length"], shown(animation, 5)[truck]["width"]) == (16, 1.8)


def test_a_vehicle_that_stops_keeps_its_heading():
    world = world_of(models.CROSSING).run(10)
    crashed = world["Car"].query("state == 'crashed' and road == 'north'").index
    cars = shown(world.animate(size=(4, 2)), 10)
    assert len(crashed) > 0
    assert [cars[each]["heading"] for each in crashed] == pytest.approx(
        [math.pi / 2] * len(crashed)
    )


def test_options_can_differ_by_type_and_reach_subtypes():
    world = models.highway().run(1)
    animation = world.animate({"Vehicle": {"color": "speed"}, "Truck": {"color": "red", "size": 9}})
    scene = animation._recording.scene
    assert scene.colors == {"Truck": "#ff0000ff"}
    assert scene.ramp_range() == [20, 30]
    assert "width" not in shown(animation, 0)[world.globals["trucks"][0].id]


def test_colours_by_state_are_those_of_the_palette_and_symbols_get_their_own():
    world = world_of(models.CROSSING).run(1)
    assert list(world.animate()._recording.scene.colors) == ["driving"]
    world.run(9)
    colors = palette.state_colors(world.model.program)
    expected = {state: colors[state] for state in ("driving", "crashed")}
    assert world.animate()._recording.scene.colors == expected
    assert list(world.animate(color="road")._recording.scene.colors) == [
        "road = east",
        "road = north",
    ]


@pytest.mark.parametrize("megabytes", [3, 0.3])
def test_a_crowd_is_thinned_to_the_budget_and_stays_accurate(crowd, megabytes):
    animation = crowd.animate(megabytes=megabytes)
    assert len(json.dumps(animation._recording.packed())) < 1.01e6 * megabytes
    truth = crowd.trace("Bird").query("time == 17.25").set_index("id")
    birds = shown(animation, 17.25)
    assert len(birds) == 1000
    assert max(abs(bird["x"] - truth.x[each]) for each, bird in birds.items()) < 1 / megabytes


def test_the_user_is_told_when_components_do_not_fit(crowd):
    with pytest.warns(ShiftWarning, match="one component in .* raise megabytes"):
        animation = crowd.animate(megabytes=0.03, follow=501)
    assert len(json.dumps(animation._recording.packed())) < 32_000
    assert 501 in shown(animation, 0)


def test_the_output_has_a_still_picture_that_survives_stripping_the_frame(track):
    bundle = track.animate()._repr_mimebundle_()
    stripped = re.sub(r"<iframe.*</iframe>", "", bundle["text/html"], flags=re.DOTALL)
    assert f"data:image/png;base64,{bundle['image/png']}" in stripped
    assert not re.search("https?:", bundle["text/html"])
    assert sum(map(len, bundle.values())) < 100_000


def test_a_given_view_fixes_the_scale_of_a_followed_vehicle():
    recording = models.highway().run(10).animate(follow=20, view=(0, 420))._recording
    painter = Painter(recording.scene)
    painter.paint(recording.frame(10))
    assert painter.ax.get_xlim() == pytest.approx((1700 - 210, 1700 + 210), abs=10)


def test_the_still_picture_ignores_a_dark_style(track):
    plain = track.animate()._still
    with matplotlib.rc_context({"text.color": "white", "figure.facecolor": "black"}):
        assert track.animate()._still == plain


def test_a_gif_shows_the_ball_falling(tmp_path):
    file = world_of(models.BALL).run(1.4).animate(speed=1).save(tmp_path / "ball.GIF", fps=5)
    with Image.open(file) as movie:
        assert (movie.n_frames, movie.info["duration"]) == (8, 200)
        depths = []
        for frame in range(8):
            movie.seek(frame)
            spots = pixels_of(movie, palette.COLORS[0])
            depths.append(spots[spots[:, 0] > 32, 0].mean())
    fallen = (np.array(depths) - depths[0]) / (depths[-1] - depths[0])
    assert fallen == pytest.approx(np.linspace(0, 1, 8) ** 2, abs=0.01)


@pytest.mark.skipif(not shutil.which("ffprobe"), reason="needs ffmpeg")
def test_an_mp4_lasts_as_long_as_the_animation(track, tmp_path):
    file = track.animate(speed=10, follow=3).save(tmp_path / "a b.mp4", fps=8)
    command = ["ffprobe", "-v", "error", "-show_entries", "format=duration", "-of", "csv=p=0", file]
    assert float(subprocess.check_output(command)) == pytest.approx(1.225, abs=0.2)


def test_a_save_that_fails_leaves_the_old_file(track, tmp_path):
    animation, file = track.animate(), tmp_path / "run.mp4"
    file.write_text("old")
    without = matplotlib.rc_context({"animation.ffmpeg_path": str(tmp_path / "absent")})
    with without, pytest.raises(ShiftError, match="needs ffmpeg"):
        animation.save(file)
    assert file.read_text() == "old"
    with pytest.raises(ShiftError, match=r"\.html, \.gif, \.mp4"):
        animation.save(tmp_path / "run.avi")
    with pytest.raises(ShiftError, match="no folder"):
        animation.save(tmp_path / "absent" / "run.html")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"types": "Partcle"}, "Did you mean 'Particle'"),
        ({"types": []}, "types is empty"),
        ({"types": {"Particle": {"trail": 1}}}, "no option 'trail'"),
        ({"types": {"Particle": {"x": "t"}}}, "Particle has no variable 't'"),
        ({"colour": "state"}, "Did you mean 'color'"),
        ({"sliders": []}, "animate has no option 'sliders'"),
        ({"color": "sate"}, "Did you mean 'state'"),
        ({"x": "ahead"}, "Particle.ahead is of type Particle"),
        ({"links": "x"}, "Particle.x is of type number"),
        ({"size": (1, 2, 3)}, "or a pair"),
        ({"size": -1}, "above 0"),
        ({"view": (5, 1)}, "lower end first"),
        ({"speed": float("nan")}, "speed must be"),
        ({"since": 20}, "goes from 0 to 12.25"),
        ({"follow": 0}, "not in this scene"),
        ({"backdrop": "road"}, "must be a Backdrop"),
        ({"until": 0.5}, "no Particle lived"),
    ],
)
def test_bad_options_are_explained(track, options, message):
    with pytest.raises(ShiftError, match=message):
        track.animate(**options)


def test_a_world_with_no_history_says_what_to_do():
    with pytest.raises(ShiftError, match=r"world\.run"):
        world_of(models.BALL).animate()
    with pytest.raises(ShiftError, match="record=False"):
        world_of(models.BALL, record=False).run(1).animate()


def test_given_options_win_over_those_of_the_world_which_may_serve_the_dashboard_too():
    world = world_of(models.CROSSING).run(1)
    world.scene.update(color="road", traces="Car.x", backdrop=Backdrop(y_down=True))
    scene = world.animate(color="vx")._recording.scene
    assert (scene.y_down, scene.ramp_label()) == (True, "vx")
