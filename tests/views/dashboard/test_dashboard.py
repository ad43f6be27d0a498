"""The kernel's side of the dashboard, driven by the messages that a browser would send."""

import json
import math
import threading
import time
import warnings
from base64 import b64decode

import numpy as np
import pandas as pd
import pytest
from views import models
from views.models import world_of

from shift_nb import ShiftError, World, compile_model
from shift_nb.api import access
from shift_nb.views.dashboard import checkpoints, controls

IMPACT = math.sqrt(20 / 9.81)


@pytest.fixture(autouse=True)
def unhurried(monkeypatch):
    """A request does all that it asks for, however busy the machine is."""
    monkeypatch.setattr(controls, "SLICE", 3600)
    monkeypatch.setattr(controls, "PREFIT_SECONDS", 3600)


class Browser:
    def __init__(self, world, **options):
        self.widget = world.dashboard(**options)
        self.setup = self.widget._setup
        self.sent = []
        self.widget.send = self.sent.append

    def ask(self, do="look", **request):
        before = len(self.sent)
        self.widget._handle_custom_msg({"do": do, "view": "test", "fresh": True, **request}, [])
        [answer] = self.sent[before:]
        return json.loads(json.dumps(answer, allow_nan=False))

    def finish(self, do, **request):
        answer = self.ask(do, **request)
        while answer.get("more"):
            answer = self.ask(do, fresh=False, **request)
        return answer

    def play_until(self, end, dt=0.01):
        answer = self.ask()
        while steps := min(round((end - answer["time"]) / dt), 7):
            answer = self.ask("play", steps=steps, fresh=False)
            assert "error" not in answer
        return answer


def column(answer, name, layer=0):
    packed = answer["layers"][layer][name]
    return np.frombuffer(b64decode(packed["data"]), dtype=packed["type"])


def sliders(answer):
    return {slider["label"]: slider for slider in answer["sliders"]}


def test_a_watched_run_equals_an_unwatched_one():
    watched = world_of(models.TRACK)
    browser = Browser(watched)
    assert (watched.time, len(watched.transitions)) == (0, 0)
    answer = browser.play_until(3.5)
    plain = world_of(models.TRACK).run(3.5)
    pd.testing.assert_frame_equal(watched.trace("Particle"), plain.trace("Particle"))
    assert column(answer, "x") == pytest.approx([25, 15, 5])


def test_the_axes_are_right_before_anything_has_moved():
    _, _, low, high = Browser(world_of(models.BALL)).setup["first"]["data"]["bounds"]
    assert low < 2 and high == 10


def test_opening_calls_no_python_function_ahead_of_time():
    calls = []
    source = """
    function note(number t) -> number;
    type Clock { output continuous number x; discrete on { x' = 1; };
      transition on -> exit {} when x >= 1 do { x := note(x); }; }
    global Clock clock := create(Clock);
    """
    Browser(World(compile_model(source, functions={"note": lambda t: calls.append(t) or t})))
    assert calls == []


def test_step_next_transition_and_rewind_undo_one_another():
    world = world_of(models.BALL)
    browser = Browser(world)
    assert browser.ask("step")["time"] == pytest.approx(0.01)
    answer = browser.finish("next", table="transitions")
    assert answer["time"] == pytest.approx(IMPACT)
    assert "Ball 0: flying → flying" in answer["status"]
    assert answer["table"]["rows"][0][-1] == "bounce"
    assert browser.ask("step")["time"] == pytest.approx(1.43)
    times = [browser.ask("rewind", span=100)["time"] for _ in range(4)]
    assert times == pytest.approx([IMPACT, 0.01, 0, 0])
    assert len(world.transitions) == 0


def test_the_timeline_goes_both_ways_until_the_world_moves_on():
    world = world_of(models.BALL)
    browser = Browser(world)
    for _ in range(3):
        browser.ask("play", steps=50)
    trace = world.trace("Ball")
    assert browser.ask("seek", index=1)["timeline"] == {"times": [0, 0.5, 1, 1.5], "at": 1}
    browser.ask("seek", index=3)
    pd.testing.assert_frame_equal(world.trace("Ball"), trace)
    browser.ask("seek", index=1)
    assert browser.ask("step")["timeline"] == {"times": [0, 0.5, 0.51], "at": 2}


def test_old_checkpoints_grow_sparse_but_reach_back_to_the_start(monkeypatch):
    monkeypatch.setattr(checkpoints, "MOST", 12)
    browser = Browser(world_of(models.BALL))
    for _ in range(40):
        times = browser.ask("step")["timeline"]["times"]
    assert len(times) == 13
    assert times[0] == 0 and max(np.diff(times)) < 0.1
    assert times[-4:] == pytest.approx([0.37, 0.38, 0.39, 0.4])


def test_checkpoints_do_not_keep_the_samples_that_the_recording_gave_up():
    world = world_of(models.PENDULUM, record_budget=50_000)
    browser, thinned_at = Browser(world), []
    for _ in range(60):
        before = access.thinning(world)
        times = browser.ask("play", steps=200)["timeline"]["times"]
        thinned_at += [world.time] * (access.thinning(world) > before)
    assert len(thinned_at) >= 2
    assert times[0] == 0 and times[1] >= min(thinned_at[-1], times[-5]) > 0
    assert browser.ask("seek", index=0)["time"] == 0


def test_a_reset_from_a_cell_drops_the_old_history():
    world = world_of(models.BALL)
    browser = Browser(world)
    browser.play_until(0.5)
    world.reset()
    assert browser.ask("rewind", span=1)["timeline"] == {"times": [0], "at": 0}


def test_reset_keeps_sliders_and_components_made_in_python():
    world = world_of(models.BALL)
    world.create("Ball", y=3)
    browser = Browser(world)
    browser.play_until(0.2)
    browser.ask("set", label="gravity", value=2)
    assert column(browser.ask("reset"), "y").tolist() == [10, 3]
    assert column(browser.play_until(1), "y") == pytest.approx([9, 2])


@pytest.mark.parametrize(
    "go",
    [
        lambda world: world.run(0.5),
        lambda world: world.step(3).run(1),
        lambda world: world.next_transition(),
        lambda world: world.run_until(event="bounce"),
        lambda world: Browser(world).play_until(0.2),
        lambda world: Browser(world).finish("until", kind="event", text="bounce"),
        lambda world: [saved := world.run(1).snapshot(), world.reset().run(1).restore(saved)],
    ],
)
def test_reset_goes_to_the_start_of_the_run_whenever_the_dashboard_opens(go):
    world = world_of(models.BALL)
    world.create("Ball").y = 3
    go(world)
    world.create("Ball", y=50)
    browser = Browser(world)
    for _ in range(2):
        answer = browser.ask("reset")
        assert (answer["time"], column(answer, "y").tolist()) == (0, [10, 3])
        browser.play_until(0.1)
    world.reset().globals["ball"].y = 7
    world.run(1)
    assert column(browser.ask("reset"), "y").tolist() == [7]


def test_reset_applies_a_slider_to_initial_values():
    source = "global number height := 10;" + models.BALL.replace("y := 10", "y := height")
    browser = Browser(world_of(source))
    for height in (4, 7):
        browser.ask("set", label="height", value=height)
        browser.ask("step")
        assert column(browser.ask("reset"), "y").tolist() == [height]


def test_a_rewind_takes_the_sliders_back_too():
    browser = Browser(world_of(models.BALL))
    browser.ask("step")
    browser.ask("set", label="gravity", value=2)
    assert sliders(browser.ask("rewind", span=1))["gravity"]["value"] == 9.81


@pytest.mark.parametrize(
    ("kind", "text", "when"),
    [
        ("transition", "Ball: flying -> flying", IMPACT),
        ("event", "Ball.bounce", IMPACT),
        ("condition", "y(ball) <= 5", math.sqrt(10 / 9.81)),
    ],
)
def test_run_until(kind, text, when):
    answer = Browser(world_of(models.BALL)).finish("until", kind=kind, text=text)
    assert answer["time"] == pytest.approx(when, abs=0.011)
    assert answer["status"].startswith("Stopped at")


def test_every_suggestion_of_the_debugger_is_reached():
    browser = Browser(world_of(models.TRACK))
    for kind, texts in browser.setup["untilMenu"].items():
        for text in texts:
            assert browser.finish("until", kind=kind, text=text)["status"].startswith("Stopped at")


def test_a_search_for_what_never_comes_gives_up():
    world = world_of(models.BALL).run(20)
    answer = Browser(world, speed=0.01).finish("next")
    assert (answer["time"], answer["status"][:7]) == (pytest.approx(30), "Gave up")


def test_sliders_on_globals_and_on_inputs():
    shown = sliders(Browser(world_of(models.BALL)).ask())
    assert [(s["low"], s["value"], s["high"]) for s in shown.values()] == [
        (0, 9.81, 20),
        (0, 0.8, 2),
    ]
    world = world_of(models.THERMOSTAT)
    room = world.globals["room"]
    browser = Browser(world, sliders={"room.power": (0, 5, 0.5)})
    browser.ask("set", label="room.power", value=1.5)
    browser.play_until(1)
    assert room.temp == pytest.approx(15)
    browser.ask("add", id=room.id, name="power")
    assert sliders(browser.ask("set", label="Room 0: power", value=4))["room.power"]["value"] == 4
    assert list(sliders(Browser(world, sliders=[(room, "power")]).ask())) == ["Room 0: power"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sliders": ["room"]}, "no numeric or logical global 'room'"),
        ({"sliders": ["room.temp"]}, "Room has no numeric or logical input 'temp'"),
        ({"sliders": ["Room.power"]}, "Room is a type"),
        ({"sliders": {"room.power": (2, 1)}}, "lower end first"),
        ({"sliders": {"room.power": (1, 2, 0)}}, "step"),
        ({"sliders": [3]}, "A slider is named"),
        ({"traces": "Room.tmp"}, "Did you mean 'Room.temp'"),
        ({"window": 0}, "window must be"),
        ({"megabytes": 1}, "dashboard has no option"),
    ],
)
def test_bad_options_are_explained(options, message):
    with pytest.raises(ShiftError, match=message):
        world_of(models.THERMOSTAT).dashboard(**options)


def test_traces_bring_only_what_is_new_with_both_sides_of_a_jump():
    browser = Browser(world_of(models.BALL))
    before = browser.play_until(1.4)
    known = {"generation": before["generation"]}
    answer = browser.ask("play", steps=5, traces={"Ball.v": 1.4, "gravity": 1.4}, **known)
    [line] = answer["traces"]["Ball.v"]
    assert min(point[0] for point in line["points"]) >= 1.4
    at_impact = [v for when, v, _ in line["points"] if when == pytest.approx(IMPACT)]
    assert at_impact == pytest.approx([-9.81 * IMPACT, 0.8 * 9.81 * IMPACT])
    assert answer["traces"]["gravity"][0]["points"][0][1] == 9.81


def test_an_unrecorded_world_can_be_watched_and_rewound():
    browser = Browser(world_of(models.BALL, record=False))
    [line] = browser.ask("play", steps=100, traces={"Ball.v": None})["traces"]["Ball.v"]
    assert line["points"][-1][:2] == pytest.approx([1, -9.81])
    assert browser.ask("rewind", span=1)["time"] == 0


def test_the_inspector_lights_the_state_and_says_why():
    browser = Browser(world_of(models.TRACK).run(6.5))
    seen = browser.ask(inspect=True, selected=2, why=True)["inspection"]
    assert (seen["title"], seen["state"]) == ("Particle 2", "slow")
    assert seen["values"] == [["x", "45", False, None], ["ahead", "Particle 1", False, 1]]
    assert "slow" in seen["diagram"].split('class="state lit"')[1].split("</g>")[0]
    assert "45" in seen["why"]
    assert "diagram" not in browser.ask(inspect=True, selected=2, diagram=seen["key"])["inspection"]
    assert browser.ask("reset", inspect=True, selected=2)["inspection"] is None


def test_the_table_turns_pages():
    table = Browser(models.highway()).ask(table="components", type="Car", page=9)["table"]
    assert (table["caption"], table["more"]) == ("101 to 122 of 122 live", False)
    assert table["rows"][0][:3] == ["100", "merging", "7000"]


def test_errors_and_warnings_go_to_the_panel_and_nowhere_else(capsys):
    source = """
    function fragile(number t) -> number;
    type Clock { output continuous number x; discrete on { x' = 1; };
      transition on -> on {} when x >= 1 do { x := fragile(x); }; }
    global Clock clock := create(Clock);
    """

    def fragile(_):
        warnings.warn("creaking", stacklevel=1)
        raise ValueError("snapped")

    browser = Browser(World(compile_model(source, functions={"fragile": fragile})))
    answer = browser.finish("play", steps=200)
    assert "snapped" in answer["error"] and answer["warning"] == "creaking"
    assert column(answer, "x")[0] <= 1.000001
    assert "nope" in browser.ask("until", kind="condition", text="nope > 1")["error"]
    assert browser.ask("reset")["time"] == 0
    assert capsys.readouterr() == ("", "")


def test_a_slow_world_does_one_step_a_request_however_many_are_owed(monkeypatch):
    monkeypatch.setattr(controls, "SLICE", 0.05)
    monkeypatch.setattr(controls, "PREFIT_SECONDS", 0)
    source = """
    function slow(number t) -> number;
    type Clock { output continuous number x; flow default { x' = slow(x); }; }
    global Clock clock := create(Clock);
    """
    model = compile_model(source, functions={"slow": lambda _: time.sleep(0.03) or 1.0})
    assert Browser(World(model)).ask("play", steps=25)["time"] == pytest.approx(0.01)


def test_nothing_is_sent_unasked_and_no_thread_starts():
    threads = set(threading.enumerate())
    browser = Browser(world_of(models.BALL))
    for _ in range(100):
        browser.ask("play", steps=1)
    assert len(browser.sent) == 100
    assert set(threading.enumerate()) <= threads


def test_requests_on_another_thread_see_no_torn_state():
    source = """
    type Dot { output continuous number x, y; flow default { x' = 1; y' = 1; }; }
    global Dot first := create(Dot);
    """
    world = world_of(source)
    browser, answers = Browser(world), []

    def steer():
        answers.extend(
            browser.ask("step", table="components", type="Dot", page=0) for _ in range(40)
        )

    thread = threading.Thread(target=steer)
    thread.start()
    for _ in range(40):
        world.run(0.1).create("Dot")
        dots = world["Dot"]
        assert dots.x.equals(dots.y)
    thread.join()
    answers = [answer for answer in answers if not answer.get("busy")]
    assert world.time == pytest.approx(4 + 0.01 * len(answers))
    assert len(world["Dot"]) == 41
    for answer in answers:
        assert column(answer, "x")[0] == pytest.approx(answer["time"])
        assert column(answer, "x").tolist() == column(answer, "y").tolist()


def test_a_request_does_not_wait_for_a_cell_that_holds_the_world():
    world = world_of(models.BALL)
    browser = Browser(world)
    with world._lock:
        thread = threading.Thread(target=browser.ask, args=["step"])
        thread.start()
        thread.join()
    assert (browser.sent, world.time) == ([{"view": "test", "busy": True}], 0)


@pytest.mark.parametrize(
    "variables",
    [
        "continuous number x := 1e300, y := 1e-300",
        "continuous number time, id; symbol k; logical ok; Outside e",
        "set(number) numbers := {1}; array(array(Odd)) rows := [[self]]; set(Odd) all_of := {self}",
    ],
)
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_odd_models_can_be_watched(variables):
    world = world_of(
        f"type Outside; type Odd {{ output {variables}; }} global Odd odd := create(Odd);"
    )
    browser = Browser(world, links=True, hover=True)
    traces = dict.fromkeys(browser.setup["traceMenu"].get("Odd", []))
    answer = browser.ask(
        "step", inspect=True, table="components", type="Odd", page=0, traces=traces
    )
    assert "error" not in answer
    assert answer["inspection"]["title"] == "Odd 0"
    assert "image/png" in world.animate(links=True, hover=True)._repr_mimebundle_()


def test_the_output_carries_a_still_picture():
    bundle, _ = world_of(models.BALL).dashboard()._repr_mimebundle_()
    assert "application/vnd.jupyter.widget-view+json" in bundle
    assert b64decode(bundle["image/png"]).startswith(b"\x89PNG")
