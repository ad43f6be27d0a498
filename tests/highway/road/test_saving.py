"""`road.save` and `Road.load`, and the list of calls that they rest on."""

import inspect
import json
import pickle

import numpy as np
import pytest
from highway.samples import everything

from shift_nb import ShiftError, limits
from shift_nb.highway import Road, katy_road
from shift_nb.highway.road.calls import calls_of, parameters, plan_of, python_text

# The public members of Road that add nothing to it.
RESULTS = {"length", "to_shift", "model", "world", "flow_world", "backdrop", "draw", "designer"}
RESULTS |= {"save", "load", "to_opendrive", "from_opendrive"}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "road.json"


def test_every_public_method_is_saved_or_adds_nothing():
    public = {name for name in dir(Road) if not name.startswith("_")}
    assert public - RESULTS == set(parameters(Road)) - {"Road"}


def test_the_samples_give_every_argument_of_every_call():
    """A new argument belongs in `everything`, so that the tests below cover it."""
    given = {
        (call["call"], name)
        for road in everything()
        for call in calls_of(road)
        for name, parameter in parameters(Road)[call["call"]].items()
        if call.get(name, parameter.default) != parameter.default
    }
    wanted = {(call, name) for call, names in parameters(Road).items() for name in names}
    assert wanted - given == set()
    kinds = {p.kind for names in parameters(Road).values() for p in names.values()}
    assert kinds == {inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY}


@pytest.mark.parametrize("road", [*everything(), katy_road()], ids=repr)
def test_a_road_comes_back_from_its_file_its_python_and_its_pickle(road, file):
    names = {}
    exec(python_text(Road, calls_of(road)), names)
    for again in (Road.load(road.save(file)), names["road"], pickle.loads(pickle.dumps(road))):
        assert plan_of(again) == plan_of(road)
        assert again.to_shift() == road.to_shift()
        assert calls_of(again) == calls_of(road)


def test_the_file_of_version_1_is_written_and_read(file):
    text = """{
  "format": "shift_nb road",
  "version": 1,
  "road": [
    {"call": "Road", "lanes": 2},
    {"call": "straight", "length": 400},
    {"call": "fork", "branch": [
      {"call": "Road"},
      {"call": "arc", "length": 100.5, "radius": 300, "turn": "right"}
    ]}
  ]
}
"""
    branch = Road().arc(np.float32(100.5), np.int64(300), np.str_("right"))
    assert Road(2).straight(400).fork(branch).save(file).read_text() == text
    file.write_text(text.replace("\n", "\r\n"), "utf-16")
    assert Road.load(str(file)).straight(50).length == 650


def test_what_is_saved_is_what_the_builder_took(file):
    shares, branch = {"end": 1}, Road().straight(50)
    road = Road().source(to=shares, poisson=np.True_).straight(100).fork(branch).sink("end")
    with pytest.raises(ShiftError):
        road.arc(100, radius=1, turn="right")
    shares["other"] = 5
    branch.straight(50)
    assert plan_of(Road.load(road.save(file))) == plan_of(road)


def test_placing_moves_the_branches_too_and_what_is_laid_later():
    road = (
        Road().straight(100).fork(Road().straight(50), length=10).place(5, 7, 1, heading=np.pi / 2)
    )
    assert plan_of(road).branches[0].plan.end() == pytest.approx((1, 167, 1, np.pi / 2))
    assert plan_of(road.straight(20)).end() == pytest.approx((5, 137, 1, np.pi / 2))


def steps(*calls):
    return json.dumps({"format": "shift_nb road", "version": 1, "road": [{"call": "Road"}, *calls]})


STRAIGHT = {"call": "straight", "length": 100}
BAD = {
    steps(STRAIGHT)[:-9]: ":1:\\d+: The file is cut short",
    "{\n  road: 1}": ":2:3: This is not JSON",
    "<OpenDRIVE/>": ":1:1: This is XML. For OpenDRIVE, use Road.from_opendrive",
    "": ": The file is empty",
    steps().replace(": 1", ': "1"'): ": version must be a whole number",
    "[1]": ": This is not a saved road",
    "[" * 100_000: ": This is not a saved road",
    steps().replace(": 1", ": 2"): ": The file has version 2, and this shift_nb reads version 1",
    steps(STRAIGHT).replace("100", '1, "length": 2'): ": .* 'length' is given twice",
    steps(5): ": step 2 must be like",
    steps({"call": "save", "path": "other"}): ": step 2: no step is called 'save'",
    steps({**STRAIGHT, "lenght": 1}): ": step 2 .* no argument 'lenght'. Did you mean 'length'",
    steps({"call": "arc", "length": 9}): r": step 2 \(arc\) needs a radius",
    steps({"call": "source", "poisson": "false"}): ": .* poisson must be true or false",
    steps({**STRAIGHT, "length": "1,5"}): r": step 2 \(straight\): length must be a finite number",
    steps({**STRAIGHT, "length": [{"call": "Road"}]}): ": .* length cannot be",
    steps({"call": "fork", "branch": [STRAIGHT]}): ": .* a road is a list that begins with",
    steps(
        {"call": "fork", "branch": [{"call": "Road"}, {**STRAIGHT, "length": -1}]}
    ): r": step 2 \(fork\), step 2 \(straight\): length must be above 0",
    steps(*[STRAIGHT] * limits.ROAD_STEPS): ": A road may have 20,000 steps",
}


@pytest.mark.parametrize("text", BAD, ids=BAD.values())
def test_a_bad_file_is_refused_with_its_place(file, text):
    file.write_text(text)
    with pytest.raises(ShiftError, match=f"road.json{BAD[text]}"):
        Road.load(file)


def test_paths_that_will_not_do(tmp_path):
    road = Road().straight(100)
    for path, message in [
        (tmp_path / "missing" / "road.json", "Cannot write .*road.json: No such file"),
        (tmp_path / "road.xodr", "use to_opendrive"),
        (3, "Expected the name of a file"),
    ]:
        with pytest.raises(ShiftError, match=message):
            road.save(path)
    assert not list(tmp_path.iterdir())
