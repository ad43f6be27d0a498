"""Files that are cut, foreign, oversized or absurd get an error that names the place."""

import random
import re

import pytest
from highway.xodr import cubic, document, geometry, lane, link, load, road, section

from shift_nb import ShiftError, limits
from shift_nb.highway import Road

SPIRAL = geometry(50, '<spiral curvStart="0" curvEnd="0.01"/>', s=100, x=100)
HILL = f"<elevationProfile>{cubic('elevation', b=0.01)}</elevationProfile>"
LANES = section(lane(-1, more='<speed sOffset="0" max="20"/>'), 1) + section(2, s=60)
GOOD = document(road(geometry(100) + SPIRAL, LANES, links=link("successor", 5), more=HILL))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "road.xodr"


BAD = {
    "": "1:1: This is not OpenDRIVE",
    '{"format": "shift_nb road"}': "1:1: This is not OpenDRIVE",
    '<?xml version="1.0"?>\n<net/>': "2:1: This is not OpenDRIVE: it begins with <net>",
    GOOD[: GOOD.index("<spiral") + 4]: "5:\\d+: The file is cut short",
    GOOD.replace("</planView>", ""): "8:3: This is not well-formed XML: mismatched tag",
    '<!DOCTYPE a [<!ENTITY b "c">]><OpenDRIVE>&b;</OpenDRIVE>': "1:13: Entity definitions",
    '<!DOCTYPE a SYSTEM "other.dtd"><OpenDRIVE/>': "1:\\d+: Entity definitions",
    "<OpenDRIVE>"
    + "<a>" * 100
    + "</a>" * 100
    + "</OpenDRIVE>": "1:\\d+: Elements are nested more than 64 deep",
    "<OpenDRIVE/>": "1:1: This file has no lane to drive in",
    GOOD.replace('length="50"', 'length="50,5"'): "5:\\d+: length of <geometry> must be a number",
    GOOD.replace('x="100"', 'x="NaN"'): "5:\\d+: x of <geometry> must be a number",
    GOOD.replace('length="50"', 'length="9e8"'): "3:1: With this road the file has more than",
    GOOD.replace('length="100"', 'length="10"'): "5:\\d+: This <geometry> begins at s = 100",
    GOOD.replace(' hdg="0"', "", 1): "5:11: <geometry> has no hdg",
    GOOD.replace("<line/>", "<nurbs/>"): "5:11: A <geometry> holds exactly one of line, arc",
    GOOD.replace("<road ", '<road length="900" '): "3:1: This road is 900 m long, but",
    GOOD.replace('max="20"', 'max="20" unit="knots"'): "7:\\d+: The unit of a speed must be",
    GOOD.replace("<width", "<wide"): "7:\\d+: This <lane> has neither a <width> nor a <border>",
    document(road(geometry(9)), road(geometry(9))): "9:1: The road of line 3 has the id '1' too",
}


@pytest.mark.parametrize("text", BAD, ids=BAD.values())
def test_a_bad_file_is_refused_with_its_place(file, text):
    file.write_text(text)
    with pytest.raises(ShiftError, match=f"road.xodr:{BAD[text]}"):
        Road.from_opendrive(file)


def test_files_that_cannot_be_read(file, monkeypatch):
    with pytest.raises(ShiftError, match=r"road\.xodr: No such file"):
        Road.from_opendrive(file)
    file.write_text(GOOD)
    monkeypatch.setattr(limits, "OPENDRIVE_TAGS", 10)
    with pytest.raises(ShiftError, match=r"road\.xodr:2:1: The file has more than the limit"):
        Road.from_opendrive(file)
    monkeypatch.setattr(limits, "OPENDRIVE_BYTES", 100)
    with pytest.raises(ShiftError, match=r"road\.xodr: it is larger than the limit of 100 bytes"):
        Road.from_opendrive(file)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"direction": "north"}, "direction must be 'forward' or 'backward'"),
        ({"direction": "backward"}, "No lane here runs backward"),
        ({"road": 2}, "no road with the id '2'. Choose from: 1"),
        ({"tolerance": 0}, "tolerance must be from 0.01"),
        ({"rat": 900}, "no option 'rat'. Did you mean 'rate'"),
        ({"rate": -1}, "rate must be from 0"),
    ],
)
def test_bad_options(file, options, message):
    with pytest.raises(ShiftError, match=message):
        load(file, road(geometry(100)), **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "gb2312"])
def test_any_encoding_and_line_ending_gives_the_same_road(file, encoding):
    file.write_text(GOOD)
    expected = load(file)[0].to_shift()
    text = GOOD.replace("<road ", '<road name="Pré" ').replace("?>", f' encoding="{encoding}"?>')
    file.write_bytes(("\n" + text).replace("\n", "\r\n").encode(encoding))
    assert load(file)[0].to_shift() == expected


def test_absurd_figures_give_a_road_or_our_own_error(file):
    rng, outcomes = random.Random(0), set()
    numbers = list(re.finditer(r'(?<=")-?[\d.]+(?=")', GOOD))
    for _ in range(80):
        at = rng.choice(numbers)
        figure = rng.choice(["0", "-1", "1e-7", "7", "300", "-1e6", "1e9", ""])
        file.write_text(GOOD[: at.start()] + figure + GOOD[at.end() :])
        try:
            outcomes.add("#include" in load(file)[0].to_shift())
        except ShiftError as error:
            outcomes.add(str(error).startswith(str(file)) and "refused")
    assert outcomes == {True, "refused"}
