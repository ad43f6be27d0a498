"""Small OpenDRIVE files for the tests, and points along a road to compare them with."""

import warnings

import numpy as np
from scipy.spatial import cKDTree

from shift_nb.highway import Road
from shift_nb.highway.road.calls import plan_of


def cubic(tag, s=0, a=0, b=0, c=0, d=0, start="s"):
    return f'<{tag} {start}="{s}" a="{a}" b="{b}" c="{c}" d="{d}"/>'


def lane(number, width=3.5, kind="driving", more="", **rest):
    widths = cubic("width", a=width, start="sOffset", **rest)
    return f'<lane id="{number}" type="{kind}">{widths}{more}</lane>'


def section(right=1, left=0, s=0):
    """Each side is a number of plain lanes, or the text of its lanes."""
    sides = {
        tag: "".join(lane(sign * k) for k in range(1, lanes + 1)) if lanes in range(9) else lanes
        for tag, sign, lanes in (("left", 1, left), ("right", -1, right))
    }
    inner = "".join(f"<{tag}>{text}</{tag}>" for tag, text in sides.items() if text)
    return f'<laneSection s="{s}">{inner}</laneSection>'


def geometry(length, shape="<line/>", s=0, x=0, y=0, hdg=0):
    place = f's="{s}" x="{x}" y="{y}" hdg="{hdg}"'
    return f'<geometry {place} length="{length}">{shape}</geometry>'


def link(tag, target, contact=None):
    """To a junction, unless the end of a road is given."""
    kind = f'elementType="road" contactPoint="{contact}"' if contact else 'elementType="junction"'
    return f'<{tag} {kind} elementId="{target}"/>'


def road(plan, lanes=None, name=1, links="", more="", junction=-1, rule="RHT"):
    return (
        f'<road id="{name}" junction="{junction}" rule="{rule}">\n<link>{links}</link>\n'
        f"<planView>{plan}</planView>\n{more}\n<lanes>{lanes or section()}</lanes>\n</road>\n"
    )


def document(*parts):
    return f'<?xml version="1.0"?>\n<OpenDRIVE>\n{"".join(parts)}</OpenDRIVE>\n'


def load(path, *parts, **options):
    """The road, and the text of the one warning."""
    if parts:
        path.write_text(document(*parts))
    with warnings.catch_warnings(record=True) as heard:
        warnings.simplefilter("always")
        found = Road.from_opendrive(path, **options)
    assert len(heard) <= 1
    return found, "".join(str(each.message) for each in heard)


def points(road, lanes=True):
    """Along the middle of every lane, or else the left edge, with y to the left as in a file."""
    found = [
        segment.point(along, plan.left_edge + (k + 0.5) * plan.lane_width)
        for plan in plan_of(road).roads()
        for section in plan.built
        for k in (range(section.all_lanes) if lanes else [-0.5])
        for segment in section.segments
        for along in np.linspace(0, segment.length, 2 + int(20 * segment.length))
    ]
    return np.array(found) * [1, -1, 1]


def apart(first, second):
    """The farthest that a point of either set lies from the other set."""
    return max(cKDTree(a).query(b)[0].max() for a, b in ((first, second), (second, first)))


def lanes_of(road):
    return [(round(each.start), each.all_lanes) for each in plan_of(road).built]
