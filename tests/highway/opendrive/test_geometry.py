"""One OpenDRIVE road, against the closed forms of its curves."""

import math

import numpy as np
import pytest
from highway.xodr import apart, cubic, geometry, lane, lanes_of, load, points, road, section
from scipy.integrate import quad
from scipy.special import fresnel

from shift_nb.highway import Road, measures
from shift_nb.highway.road.calls import calls_of, plan_of

T = np.linspace(0, 1, 8001)
SPACING = 0.03  # half the distance between the points that are compared


@pytest.fixture
def file(tmp_path):
    return tmp_path / "road.xodr"


def curve(x, y, z=0):
    return np.column_stack(np.broadcast_arrays(x, y, z))


def pieces(found):
    return [call for call in calls_of(found) if call["call"] in ("straight", "arc")]


def test_lines_and_arcs_stay_what_and_where_they_are(file):
    plan = geometry(100, x=500_000, y=4_000_000, hdg=math.pi / 2)
    plan += geometry(80, '<arc curvature="-0.005"/>', 100, 500_000, 4_000_100, math.pi / 2)
    found, warning = load(file, road(plan))
    assert pieces(found) == [
        {"call": "straight", "length": 100},
        {"call": "arc", "length": 80, "radius": pytest.approx(200), "turn": "right"},
    ]
    end = 500_000 + 200 * (1 - math.cos(0.4)), 4_000_100 + 200 * math.sin(0.4), 0
    assert points(found, lanes=False)[-1] == pytest.approx(end, abs=1e-4)
    assert warning == ""


@pytest.mark.parametrize("tolerance", [0.02, 0.1, 1])
def test_a_spiral_follows_the_fresnel_integrals(file, tolerance):
    plan = geometry(300, '<spiral curvStart="0" curvEnd="0.03"/>')
    found, warning = load(file, road(plan), tolerance=tolerance)
    scale = math.sqrt(math.pi * 300 / 0.03)
    y, x = scale * np.array(fresnel(300 * T / scale))
    assert apart(points(found, lanes=False), curve(x, y)) < math.hypot(tolerance, SPACING)
    assert found.length == pytest.approx(300, rel=0.002)
    assert len(pieces(found)) < 10 / tolerance ** (1 / 3)
    assert warning == ""


@pytest.mark.parametrize("form", ["poly3", "normalized", "arcLength"])
def test_a_cubic_is_the_same_in_all_its_forms(file, form):
    length = quad(lambda u: math.hypot(1, 0.006 * u - 3e-5 * u**2), 0, 200)[0]
    unit = 200 if form == "normalized" else 200 / length
    shape = (
        f'<paramPoly3 pRange="{form}" aU="0" bU="{unit}" cU="0" dU="0" '
        f'aV="0" bV="0" cV="{0.003 * unit**2}" dV="{-1e-5 * unit**3}"/>'
    )
    if form == "poly3":
        shape = '<poly3 a="0" b="0" c="0.003" d="-1e-5"/>'
    found, _ = load(file, road(geometry(length, shape)))
    u = 200 * T
    assert apart(points(found, lanes=False), curve(u, 0.003 * u**2 - 1e-5 * u**3)) < 0.105


def test_elevation_is_followed_and_makes_the_road_longer(file):
    hill = f"<elevationProfile>{cubic('elevation', 0, 20, 0.2, -0.001)}</elevationProfile>"
    found, _ = load(file, road(geometry(200), more=hill))
    s = 200 * T
    assert apart(points(found, lanes=False), curve(s, 0, 20 + 0.2 * s - 0.001 * s**2)) < 0.105
    slope_length = quad(lambda s: math.hypot(1, 0.2 - 0.002 * s), 0, 200)[0]
    assert found.length == pytest.approx(slope_length, abs=0.02)


@pytest.mark.parametrize(("direction", "side"), [("forward", -1), ("backward", 1)])
def test_a_banked_two_way_bend_in_either_direction(file, direction, side):
    roll = f"<lateralProfile>{cubic('superelevation', 0, -0.1)}</lateralProfile>"
    plan, lanes = geometry(150, '<arc curvature="0.01"/>'), section(2, 2)
    found, warning = load(file, road(plan, lanes, more=roll), direction=direction)
    circles = [
        curve(r * np.sin(1.5 * T), 100 - r * np.cos(1.5 * T), t * math.sin(-0.1))
        for t in (1.75 * side, 5.25 * side)
        for r in [100 - t * math.cos(0.1)]
    ]
    assert apart(points(found), np.vstack(circles)) < SPACING
    assert pieces(found)[0]["turn"] == ("left" if direction == "forward" else "right")
    other = "backward" if direction == "forward" else "forward"
    assert f"the other direction (road='1', direction='{other}' takes it)" in warning


def test_left_hand_traffic_runs_forward_on_the_left(file):
    found, _ = load(file, road(geometry(100), section(1, 2), rule="LHT"))
    assert lanes_of(found) == [(0, 2)]
    assert points(found, lanes=False)[[0, -1]] == pytest.approx(np.array([[0, 7, 0], [100, 7, 0]]))


def test_a_one_way_road_is_taken_the_way_it_runs(file):
    found, warning = load(file, road(geometry(100), section(0, 1)))
    assert points(found)[0] == pytest.approx([100, 1.75, 0], abs=1e-6)
    assert warning == ""


def test_lanes_of_other_types_and_widths(file):
    lanes = lane(-1, 2, "median") + lane(-2, 3.2) + lane(-3, 3.8) + lane(-4, 2.5, "shoulder")
    signs = '<signals><signal id="1"/><signal id="2"/></signals><objects><object/></objects>'
    found, warning = load(file, road(geometry(100), section(lanes), more=signs))
    real = np.vstack([curve(100 * T, -3.6), curve(100 * T, -7.1)])
    assert apart(points(found), real) < SPACING
    assert warning.splitlines()[1:] == [
        "- object (1)",
        "- signal or sign (2)",
        "- lanes of the type median, shoulder",
        "- lane widths from 3.2 to 3.8 m: all are 3.5 m",
    ]


def test_borders_serve_in_place_of_widths(file):
    lanes = "".join(
        f'<lane id="{k}" type="driving">{cubic("border", a=3 * k, start="sOffset")}</lane>'
        for k in (-1, -2)
    )
    found, _ = load(file, road(geometry(100), section(lanes)))
    assert (lanes_of(found), plan_of(found).lane_width) == ([(0, 2)], 3)


def test_a_lane_counts_where_its_taper_is_wide_enough(file):
    lanes = section(1) + section(lane(-1) + lane(-2, 0, b=0.035), s=100)
    found, warning = load(file, road(geometry(400), lanes + section(2, s=200) + section(1, s=300)))
    assert lanes_of(found) == [(0, 1), (math.ceil(100 + 2.75 / 0.035), 2), (300, 1)]
    assert [piece["call"] for piece in pieces(found)] == ["straight"] * 3
    assert "the tapers of lanes" in warning


@pytest.mark.parametrize("direction", ["forward", "backward"])
def test_a_lane_opens_or_closes_on_the_left_and_the_other_keeps_its_line(file, direction):
    taper, rule = {"b": 0.035}, "RHT" if direction == "forward" else "LHT"
    lanes = cubic("laneOffset", 100, **taper) + cubic("laneOffset", 200, 3.5) + section(1)
    lanes += section(lane(-1, 0, **taper) + lane(-2), s=100) + section(2, s=200)
    if direction == "backward":
        # Keeping left, the driver has the outer lane on the left.
        lanes = section(1) + section(lane(-1) + lane(-2, 0, **taper), s=100) + section(2, s=200)
    found, warning = load(file, road(geometry(300), lanes, rule=rule))
    x = 179 + 121 * T
    width = np.minimum(0.035 * (x - 100), 3.5)
    extra = curve(x, width / 2 if direction == "forward" else -3.5 - width / 2)
    assert apart(points(found), np.vstack([curve(300 * T, -1.75), extra])) < 0.38
    assert lanes_of(found) == ([(0, 1), (179, 2)] if direction == "forward" else [(0, 2), (121, 1)])
    assert [piece["call"] for piece in pieces(found)] == ["straight"] * 2
    assert "lies up to 0.37" in warning


def test_source_puts_traffic_at_the_start_of_an_imported_road(file, tmp_path):
    found, _ = load(file, road(geometry(200, hdg=1), section(2)))
    found = Road.load(found.source(rate=600).source(rate=600, lane=1).save(tmp_path / "road.json"))
    totals = measures(found.world().run(11))
    assert (totals["created"], totals["exited"], totals["crashed"]) == (4, 2, 0)


def test_speed_limits_and_friction(file):
    limits = (
        '<type s="0" type="motorway"><speed max="90" unit="km/h"/></type>'
        '<type s="100" type="town"><speed max="30" unit="mph"/></type>'
    )
    own = '<speed sOffset="200" max="8"/><material sOffset="250" friction="0.4"/>'
    found, _ = load(file, road(geometry(300), section(lane(-1, more=own)), more=limits))
    built = plan_of(found).built
    assert [(s.start, s.speed_limit) for s in built] == [(0, 25), (100, 13.4112), (200, 8)]
    assert [(each.length, each.skid) for each in built[-1].segments] == [(50, 1), (50, 0.4)]


@pytest.mark.parametrize("angle", [-1.5, -0.3, 0.02, 1.5])
def test_a_corner_is_rounded_and_the_warning_says_by_how_much(file, angle):
    plan = geometry(100) + geometry(100, s=100, x=100, hdg=angle)
    found, warning = load(file, road(plan, section(3)))
    second = curve(100 + 100 * T * math.cos(angle), 100 * T * math.sin(angle))
    edge = points(found, lanes=False)
    stated = float(warning.split("up to ")[1].split()[0]) if warning else 0.1
    assert apart(edge, np.vstack([curve(100 * T, 0), second])) < stated + SPACING < 5
    assert edge[-1] == pytest.approx(second[-1], abs=0.002)


def test_a_road_that_leads_into_itself_is_a_ring_that_carries_traffic(file):
    links = '<successor elementType="road" elementId="1" contactPoint="start"/>'
    plan = geometry(400, f'<arc curvature="{math.tau / 400}"/>', x=30, hdg=1)
    found, _ = load(file, road(plan, links=links), rate=600)
    assert plan_of(found).closed
    assert found.length == pytest.approx(400, abs=1e-3)
    totals = measures(found.world().run(30))
    assert (totals["exited"], totals["crashed"], totals["dropped"]) == (3, 0, 0)
