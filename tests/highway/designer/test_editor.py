"""The kernel's half of the designer, driven by the requests that the browser sends."""

import json
import random

import pytest
from highway.samples import everything
from highway.xodr import document, geometry, road, section

from shift_nb import ShiftError, compile_model
from shift_nb.highway import Road, katy_road
from shift_nb.highway.road.calls import calls_of, is_branch, parameters, plan_of


class User:
    def __init__(self, road):
        self.designer, self.gestures = road.designer(), 0
        self.do("look")

    def do(self, command, **details):
        answer = self.designer._answer({"do": command, **details})
        self.answer = json.loads(json.dumps(answer, allow_nan=False))
        self.shown = self.answer.get("road") or self.shown
        return self.answer

    def add(self, *kinds):
        for kind in kinds:
            self.do("add", kind=kind)
        return self

    @property
    def step(self):
        return self.shown["steps"][self.shown["selected"]]

    @property
    def calls(self):
        return calls_of(self.designer.road)

    def handle(self, part):
        return next(each["at"] for each in self.step["handles"] if each["part"] == part)

    def drag(self, path, part, *places):
        self.gestures += 1
        for at in places:
            self.do("drag", gesture=self.gestures, path=path, part=part, at=at, pixel=[0.1, 0.1])

    def problems(self):
        return {tuple(s["path"]): s["problem"] for s in self.shown["steps"] if s["problem"]}


@pytest.mark.parametrize("kind", list(parameters(Road))[1:])
def test_every_call_has_a_button_that_adds_something_that_can_be_built(kind):
    user = User(Road(2).source().straight(600).sink())
    assert kind in [tool[0] for tool in user.designer._setup["tools"]]
    user.add(kind)
    assert (user.step["kind"], user.problems()) == (kind, {})
    assert user.step["handles"] and user.designer.road.to_shift()
    user.do("delete")
    assert kind not in [call["call"] for call in user.calls] or kind in (
        "source",
        "straight",
        "sink",
    )


def typed(field, value):
    if field["kind"] == "shares":
        shares = {value: 1} if isinstance(value, str) else value
        return {name: str(shares.get(name, "")) for name in field["value"]}
    return value if field["kind"] == "flag" else "random" if value is None else str(value)


@pytest.mark.parametrize("wanted", everything(), ids=repr)
def test_every_argument_can_be_typed_into_the_panel(wanted):
    user = User(wanted)
    for index, call in enumerate(calls_of(wanted)):
        fields = {each["name"]: each for each in user.do("select", path=[index])["road"]["fields"]}
        for name, value in call.items():
            if name != "call" and not is_branch(value):
                user.do("set", name=name, value="")
                assert user.designer._editor.design.calls[index].get(name, "") == ""
                user.do("set", name=name, value=typed(fields[name], value))
    assert user.designer.road.to_shift() == wanted.to_shift()


def test_the_code_that_is_shown_makes_the_road():
    user, names = User(Road()).add("straight", "fork", "arc", "join", "sink", "source"), {}
    exec(user.do("look", code="Python")["road"]["code"], names)
    assert plan_of(names["road"]) == plan_of(user.designer.road)
    magic, text = user.do("look", code="SHIFT")["road"]["code"].split("\n", 1)
    assert magic == "%%shift" and "RoadLayout" in compile_model(text).types


@pytest.mark.parametrize("target", [(500, 90), (380, -200), (250, 140), (900, 4.2)])
def test_the_end_of_a_bend_comes_to_the_pointer(target):
    user = User(Road(2).straight(300).arc(100, 200, grade=0.1).straight(50))
    user.drag([2], "reach", (700, 700), target)
    assert user.handle("reach") == pytest.approx(target, abs=0.4)
    user.do("undo")
    assert (user.calls[2]["radius"], user.shown["canUndo"]) == (200, False)


def test_on_a_road_that_joins_it_is_the_start_that_comes_to_the_pointer():
    user = User(Road().straight(500).join(Road(2).arc(100, 200, "right").straight(50)))
    for target in [(300, 100), (300, -60)]:
        user.drag([2, 1], "reach", target)
        assert user.handle("reach") == pytest.approx(target, abs=0.4)


def test_a_source_is_dragged_along_a_bend_and_into_another_lane_and_leaves_no_cuts():
    original = Road(3).source().arc(400, 200, "right").sink()
    user, segment = User(original), plan_of(original).built[0].segments[0]
    user.drag([1], "whole", segment.point(150, 10)[:2])
    [source] = plan_of(user.designer.road).sources
    assert (source.at, source.lane) == (150, 2)
    assert plan_of(user.designer.road).end() == pytest.approx(plan_of(original).end())
    user.drag(user.step["path"], "whole", (-20, 2))
    assert plan_of(user.designer.road) == plan_of(original)


def test_a_ramp_a_block_and_the_lanes_are_dragged():
    user = User(Road(2).straight(500).exit().straight(500).block(100, 110))
    user.drag([2], "whole", (800, 12))
    assert [call.get("length") for call in user.calls[1:4]] == [800, None, 200]
    user.drag([4], "whole", (305, 6))
    user.drag([4], "end", (340, 6))
    user.drag([0], "lanes", (0, 15))
    assert user.calls[4] == {"call": "block", "start": 300, "end": 340, "lane": 1}
    assert user.calls[0]["lanes"] == 4


def test_lanes_on_the_left_are_dragged_by_the_left_edge():
    user = User(Road().straight(100).section(2, side="left").straight(100))
    user.drag([2], "lanes", (100, -8))
    assert user.calls[2] == {"call": "section", "lanes": 3, "side": "left"}


def test_a_click_selects_the_piece_under_it():
    user = User(Road().straight(100).fork(Road().straight(50).arc(157, 100, "right")).straight(300))
    for at, path in [((50, 2), [1]), ((500, 2), [3]), ((419, 35), [2, 2]), ((50, 90), [0])]:
        user.do("pick", at=at, pixel=[1, 1])
        assert user.step["path"] == path


def test_what_cannot_be_built_is_shown_in_its_place_and_kept_even_in_a_file(tmp_path):
    user = User(Road(2).straight(100).arc(50, 200, "right").straight(70))
    user.do("set", path=[2], name="radius", value="5")
    [(path, problem)] = user.problems().items()
    assert (path, problem["at"]) == ((2,), [100, 0])
    assert "inner edge would fold over" in problem["text"]
    assert user.shown["length"] == 170 and user.shown["steps"][2]["outline"]
    with pytest.raises(ShiftError, match=r"step 3 \(arc\): The right turn at 100 m"):
        _ = user.designer.road
    assert "Mend this first" in user.do("run")["error"]

    file, other = str(tmp_path / "draft.json"), User(Road())
    user.do("save", file=file)
    other.do("open", file=file)
    other.do("set", path=[2], name="radius", value="50")
    assert other.designer.road.length == 220


def test_a_deleted_sink_is_not_mistaken_for_the_next():
    user = User(Road().source(to="exit1").straight(100).exit().straight(100).exit())
    user.do("delete", path=[3])
    assert "unknown sink, 'exit1'" in user.problems()[1,]["text"]


def test_a_fork_is_led_back_and_branches_take_the_roads_lane_width():
    user = User(Road()).add("straight", "fork")
    user.do("set", path=[3], name="length", value="900")
    user.do("select", path=[3])
    user.add("join").do("set", name="branch", value="fork1")
    user.do("set", path=[0], name="lane_width", value="3")
    [branch] = plan_of(user.designer.road).branches
    assert branch.fork and branch.join and branch.plan.lane_width == 3


def test_saving_asks_before_it_replaces_another_file(tmp_path):
    user, file = User(Road().straight(100)), tmp_path / "road.json"
    file.write_text("notes")
    assert user.do("save", file=str(file))["exists"] and file.read_text() == "notes"
    assert "This is not JSON" in user.do("open", file=str(file))["error"]
    user.do("save", file=str(file), replace=True)
    user.add("straight").do("save", file=str(file))
    assert Road.load(file).length == 300


def test_opendrive_is_opened_given_a_source_and_run(tmp_path):
    file = tmp_path / "survey.xodr"
    file.write_text(document(road(geometry(200, x=5000, y=300), section(2, 1))))
    user = User(Road())
    assert "the other direction" in user.do("open", file=str(file))["warning"]
    assert "Nothing drives here yet" in user.do("run")["error"]
    user.add("source").do("run")
    while user.do("play", seconds=1)["frame"]["time"] < 12:
        pass
    assert "2 arrived" in user.answer["frame"]["counts"]
    assert user.do("save", file=str(file))["exists"]
    user.do("save", file=str(tmp_path / "again.xodr"))
    assert Road.from_opendrive(tmp_path / "again.xodr").length == 200


def test_the_road_that_was_passed_is_left_alone():
    original = katy_road()
    User(original).add("arc").do("delete", path=[2])
    assert plan_of(original) == plan_of(katy_road())


@pytest.mark.parametrize("seed", range(2, 4))
def test_no_random_use_breaks_it_and_all_of_it_can_be_undone(seed):
    rng, user = random.Random(seed), User(Road())
    first, kinds = user.shown, list(parameters(Road))[1:]
    texts = ["", "0", "-5", "2", "40", "1e7", "1e300", "nan", "1,5", "<b>", "left", "fork1"]
    for _ in range(80):
        user.do("select", path=rng.choice(user.shown["steps"])["path"])
        action = rng.choice(["add", "add", "set", "set", "drag", "drag", "delete", "reorder"])
        if action == "drag" and user.step["handles"]:
            at = rng.uniform(-300, 900), rng.uniform(-400, 400)
            user.drag(user.step["path"], rng.choice(user.step["handles"])["part"], at)
        elif action == "set" and (
            fields := [f for f in user.shown["fields"] if f["kind"] != "flag"]
        ):
            user.do("set", name=rng.choice(fields)["name"], value=rng.choice(texts), code="Python")
        elif action != "drag" and action != "set":
            user.do(action, kind=rng.choice(kinds), by=rng.choice([-1, 1]), code="SHIFT")
        assert user.answer.get("error", "start stays").count("start stays")
    last = user.shown["steps"]
    while user.shown["canUndo"]:
        user.do("undo")
    assert user.shown["steps"] == first["steps"]
    while user.shown["canRedo"]:
        user.do("redo")
    assert [step["text"] for step in user.shown["steps"]] == [step["text"] for step in last]
