"""OpenDRIVE roads that lead into one another, and roads that are written and read again."""

import math
import random
from xml.etree import ElementTree

import numpy as np
import pytest
from highway.xodr import apart, cubic, geometry, lanes_of, link, load, points, road, section

from shift_nb import ShiftError
from shift_nb.highway import Road, katy_road, measures
from shift_nb.highway.road.calls import calls_of, plan_of

RIGHT = '<arc curvature="-0.01"/>'


@pytest.fixture
def file(tmp_path):
    return tmp_path / "road.xodr"


def direct(*pairs):
    connections = (
        f'<connection incomingRoad="{a}" linkedRoad="{b}" contactPoint="start"/>' for a, b in pairs
    )
    return f'<junction id="9" type="direct">{"".join(connections)}</junction>'


def connecting(name, before, after, plan, lanes=None):
    links = link("predecessor", before, "end") + link("successor", after, "start")
    return road(plan, lanes, name, links, junction=9)


def fork(lanes_before, ramp_y):
    return [
        road(geometry(300), section(lanes_before), 1, link("successor", 9)),
        road(geometry(200, x=300), section(2), 2, link("predecessor", 9)),
        road(geometry(100, RIGHT, x=300, y=ramp_y), section(1), 3, link("predecessor", 9)),
        direct((1, 2), (1, 3)),
    ]


def test_roads_follow_one_another_whichever_way_they_were_drawn(file):
    first = road(geometry(200), section(2, 1), 1, link("successor", 2, "end"))
    second = road(geometry(100, x=300, hdg=math.pi), section(1, 3), 2)
    assert lanes_of(load(file, first, second)[0]) == [(0, 2), (200, 3)]
    assert lanes_of(load(file, direction="backward")[0]) == [(0, 1)]
    assert load(file, road=2, direction="backward")[0].length == pytest.approx(300)


@pytest.mark.parametrize("start", [None, 2, "3"])
def test_a_fork_is_found_from_any_of_its_roads(file, start):
    found, warning = load(file, *fork(3, -7), road=start)
    [branch] = plan_of(found).branches
    assert (lanes_of(found), branch.fork.lane, warning) == ([(0, 3), (300, 2)], 2, "")
    end = 300 + 100 * math.sin(1), 7 + 100 * (1 - math.cos(1))
    assert branch.plan.end()[:2] == pytest.approx(end, abs=1e-3)
    assert plan_of(found).names == {"sink1", "sink2"}


def test_a_lane_that_leads_two_ways_becomes_two(file):
    found, warning = load(file, *fork(2, -3.5))
    assert lanes_of(found) == [(0, 2), (201, 3), (300, 2)]
    assert "a lane is added there" in warning and "lies up to 3." in warning


def test_a_ramp_joins_and_every_lane_that_enters_gets_traffic(file):
    start = {"x": 300 - 100 * math.sin(1), "y": -7 - 100 * (1 - math.cos(1)), "hdg": 1}
    found, warning = load(
        file,
        road(geometry(300), section(2), 1, link("successor", 9)),
        road(geometry(100, RIGHT, **start), section(1), 2, link("successor", 9)),
        road(geometry(200, x=300), section(3), 3, link("predecessor", 9)),
        direct((1, 3), (2, 3)),
        rate=360,
    )
    ramp = plan_of(found).branches[0].plan.built[0].segments[0]
    assert (ramp.gxa, -ramp.gya) == pytest.approx((start["x"], start["y"]), abs=1e-3)
    assert (lanes_of(found), warning) == ([(0, 2), (300, 3)], "")
    totals = measures(found.world().run(25))
    assert (totals["created"], totals["crashed"], totals["dropped"]) == (9, 0, 0)
    assert totals["exited"] >= 3


def test_connecting_roads_abreast_are_one_road(file):
    lanes = [
        connecting(10 + k, 1, 2, geometry(20, x=100), cubic("laneOffset", a=-3.5 * k) + section())
        for k in (2, 0, 1)
    ]
    ends = road(geometry(100), section(3), 1), road(geometry(100, x=120), section(3), 2)
    found, warning = load(file, *ends, *lanes)
    assert (lanes_of(found), round(found.length), warning) == ([(0, 3)], 220, "")


def test_at_a_crossroads_only_straight_on_is_kept(file):
    quarter, down = 5 * math.pi, -math.pi / 2
    found, warning = load(
        file,
        road(geometry(200), name=1),
        road(geometry(100, x=220), name=2),
        road(geometry(50, x=210, y=60, hdg=down), name=3),
        road(geometry(50, x=210, y=-10, hdg=down), name=4),
        connecting(12, 1, 2, geometry(20, x=200)),
        connecting(34, 3, 4, geometry(20, x=210, y=10, hdg=down)),
        connecting(14, 1, 4, geometry(quarter, '<arc curvature="-0.1"/>', x=200)),
        connecting(32, 3, 2, geometry(quarter, '<arc curvature="0.1"/>', x=210, y=10, hdg=down)),
    )
    assert (round(found.length), plan_of(found).branches) == (320, [])
    assert "roads 3, 4, 34, 14, 32: not joined" in warning
    assert round(load(file, road=3)[0].length) == 120


def test_linked_roads_that_do_not_meet_are_not_joined(file):
    first = road(geometry(200), links=link("successor", 2, "start") + link("predecessor", 7, "end"))
    found, warning = load(file, first, road(geometry(100, x=900), name=2))
    assert found.length == 200
    assert "road 2: not joined" in warning and "roads that are not in the file" in warning


def test_a_hairpin_too_tight_for_its_lanes_ends_the_road(file):
    first = road(geometry(200), section(3), links=link("successor", 2, "start"))
    hairpin = road(geometry(12, '<arc curvature="-0.5"/>', x=200), section(3), 2)
    with pytest.raises(ShiftError, match=r"road.xodr:\d+:1: This road bends so sharply"):
        load(file, first, hairpin, road=2)


def random_road(rng, depth=0):
    made = Road(rng.randint(1, 3) if not depth else 1, lane_width=3.5).straight(40)
    for _ in range(rng.randint(1, 4)):
        surface = {"grade": rng.choice([0, 0.04]), "banking": rng.choice([0, 0, -0.02])}
        made.arc(
            rng.uniform(30, 90), rng.uniform(90, 400), rng.choice(["left", "right"]), **surface
        )
        what = rng.choice(["lanes", "fork", "join"] if depth < 2 else ["lanes"])
        if what == "lanes":
            made.section(rng.randint(1, 3), speed_limit=rng.randint(10, 30))
        else:
            getattr(made, what)(random_road(rng, depth + 1), length=50)
        made.straight(40, skid=rng.choice([1, 0.5]))
    return made


@pytest.mark.parametrize("seed", range(1, 5))
def test_a_random_network_comes_back_as_it_was_written(file, seed):
    written = random_road(random.Random(seed)).place(1000, -500, 30, heading=2)
    found, warning = load(written.to_opendrive(file), road=1)
    assert warning == ""
    assert found.length == pytest.approx(written.length, abs=0.01)
    assert lanes_of(found)[0] == lanes_of(written)[0]
    assert apart(points(found), points(written)) < 0.08  # banking changes in steps
    figures = [
        {(s.speed_limit, g.skid) for p in plan_of(r).roads() for s in p.built for g in s.segments}
        for r in (written, found)
    ]
    assert figures[0] == figures[1]


def test_a_branch_that_comes_back_does_so_again(file):
    bypass = Road().arc(100, 200, "right").arc(100, 200)
    written = Road().straight(100).fork(bypass, length=50).straight(500).join(bypass, length=50)
    found, warning = load(written.straight(50).to_opendrive(file))
    [branch] = plan_of(found).branches
    assert branch.fork and branch.join and not warning
    assert apart(points(found), points(written)) < 0.03


def test_lanes_that_change_on_the_left_come_back_so(file):
    written = Road().arc(100, 200).section(3, side="left").arc(100, 200, "right")
    written.section(2, side="left").section(3).straight(100).fork(Road().straight(50)).straight(50)
    found, warning = load(written.to_opendrive(file), road=1)
    assert (lanes_of(found), warning) == (lanes_of(written), "")
    assert apart(points(found), points(written)) < 0.03


def test_ramps_come_back_as_ramps(file):
    found, _ = load(katy_road().to_opendrive(file), rate=500)
    ramps = [(c["call"], c["length"]) for c in calls_of(found) if c["call"] in ("entry", "exit")]
    assert ramps == [("exit", 200), ("entry", 480), ("entry", 480), ("exit", 200)]
    assert lanes_of(found) == lanes_of(katy_road())


def test_what_is_written_is_in_opendrives_terms(file):
    written = Road(2).arc(100, 50, "left", grade=0.1, banking=0.05).straight(60, skid=0.3)
    root = ElementTree.parse(written.block(110, 120, lane=1).to_opendrive(file)).getroot()

    def figures(path, *names):
        return np.array([[float(e.get(name)) for name in names] for e in root.findall(path)])

    level, radius = 100 * math.cos(0.1), 50 * math.cos(0.1)
    second = [level, radius * math.sin(2), radius * (1 - math.cos(2)), 2]
    assert figures(".//geometry", "s", "x", "y", "hdg")[1] == pytest.approx(second)
    assert figures(".//arc", "curvature")[0] == pytest.approx([1 / radius])
    assert figures(".//elevation", "a")[1] == pytest.approx([100 * math.sin(0.1)])
    assert figures(".//superelevation", "a")[0] == [-0.05]
    assert figures(".//repeat", "s", "length", "tStart")[0] == pytest.approx([level + 10, 10, -6])
    assert figures("road", "length")[0] == pytest.approx([level + 60])


def test_every_link_that_is_written_has_lanes_at_both_ends(file):
    side = Road(2).arc(100, 200, "right")
    written = Road(3).straight(100).fork(side, length=0).straight(500).join(side, length=0)
    written.straight(100).fork(side).join(Road().straight(50)).straight(50)
    root = ElementTree.parse(written.to_opendrive(file)).getroot()
    roads = {each.get("id"): each for each in root.findall("road")}
    connections = root.findall("junction/connection")
    assert len(connections) == 7
    for connection in connections:
        middle = roads[connection.get("connectingRoad")]
        for tag, end in (("predecessor", -1), ("successor", 0)):
            other = roads[middle.find(f"link/{tag}").get("elementId")].findall(".//laneSection")
            wanted = {each.get("id") for each in middle.findall(f".//lane/link/{tag}")}
            assert wanted and wanted <= {each.get("id") for each in other[end].iter("lane")}
