import random
import re
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path

from shift_nb.api.model import compile_model
from shift_nb.errors import UnknownNameError
from shift_nb.views.diagram.graph_layout import Arrow, lay_out
from shift_nb.views.diagram.svg import FONT_SIZE, state_diagram

SVG = "{http://www.w3.org/2000/svg}"

BALL = """
type Ball {
  output continuous number y := 10, v;
  export bounce;
  discrete flying { y' = v; v' = -9.81; } invariant y > -1, resting stop;
  transition
    flying -> flying {bounce} when y <= 0 // the floor
      and v <= -0.1 do { v := -0.8 * v; },
    flying -> resting {} when y <= 0 and v < 0;
}
"""


def picture(source, lit=None):
    (component_type,) = compile_model(source).program.types.values()
    return ElementTree.fromstring(state_diagram(component_type, lit=lit, complete=True))


def groups(svg, kind):
    return [g for g in svg.iter(f"{SVG}g") if kind in g.get("class").split()]


def words(group):
    return " ".join(text.text for text in group.iter(f"{SVG}text"))


def outline(group):
    x, y, width, height = (float(group[0].get(key)) for key in ("x", "y", "width", "height"))
    return x, y, x + width, y + height


def inside(points, box, margin):
    low, high = np.array(box[:2]) - margin, np.array(box[2:]) + margin
    return ((points > low) & (points < high)).all(axis=-1)


def arrows(svg):
    """Each arrow as points along its curves."""
    t = np.linspace(0, 1, 25)[:, None]
    for path in svg.findall(f"{SVG}path"):
        pairs = path.get("d")[1:].replace("C", " ").split()
        p = np.array([pair.split(",") for pair in pairs], dtype=float)
        yield np.concatenate(
            [
                (1 - t) ** 3 * a + 3 * t * (1 - t) ** 2 * b + 3 * t**2 * (1 - t) * c + t**3 * d
                for a, b, c, d in zip(p[::3], p[1::3], p[2::3], p[3::3], strict=False)
            ]
        )


def drawn_transitions(svg):
    """Read the picture back: (first line of the source, label, first line of the target)."""
    nodes = groups(svg, "state") + groups(svg, "group")
    for points in list(arrows(svg))[:-1]:
        (source,) = [n for n in nodes if inside(points[0], outline(n), 1)]
        (target,) = [n for n in nodes if inside(points[-1], outline(n), 1)]
        (label,) = [g for g in groups(svg, "label") if inside(points, outline(g), 0).any()]
        yield source.find(f"{SVG}text").text, words(label), target.find(f"{SVG}text").text


def random_automaton(seed, count=8):
    rng = random.Random(seed)
    names = [f"s{n}" + "_long" * rng.randrange(4) for n in range(count)]

    def guard():
        return " and ".join(f"x > {rng.random():.4f} * v" for _ in range(rng.choice([1, 1, 2, 9])))

    transitions = []
    for number in range(rng.randrange(4 * count)):
        source = rng.choice([*names * 3, "all", f"all - {{{names[1]}}}"])
        target = source if source in names and rng.random() < 0.2 else rng.choice([*names, "exit"])
        transitions.append((source, f"e{number}_", target))
    states = [f"{name} {{ x' = {' + '.join('v' * rng.randint(1, 20))} }}" for name in names]
    clauses = [f"export {event}; transition {a} -> {b} {{{event}}} when {guard()};"
               for a, event, b in transitions]  # fmt: skip
    source = f"type T {{ state continuous number x, v; discrete {', '.join(states)};"
    return f"{source} {' '.join(clauses)} }}", transitions


def test_states_show_equations_and_arrows_show_events_guards_and_resets():
    svg = picture(BALL)
    assert [words(g) for g in groups(svg, "state")] == [
        "flying y' = v v' = -9.81 invariant y > -1",
        "resting stop",
    ]
    assert set(drawn_transitions(svg)) == {
        ("flying", "{bounce} when y <= 0 and v <= -0.1 v := -0.8 * v", "flying"),
        ("flying", "when y <= 0 and v < 0", "resting"),
    }
    assert inside(list(arrows(svg))[-1][-1], outline(groups(svg, "state")[0]), 1)


@pytest.mark.parametrize("seed", range(25))
def test_a_random_automaton_is_drawn_truly_and_nothing_overlaps(seed):
    source, transitions = random_automaton(seed)
    svg = picture(source)
    boxes = [outline(g) for g in svg.iter(f"{SVG}g")]
    for a, b in combinations(boxes, 2):
        assert a[2] < b[0] or b[2] < a[0] or a[3] < b[1] or b[3] < a[1]
    page = (0, 0, float(svg.get("width")), float(svg.get("height")))
    assert inside(np.reshape(boxes, (-1, 2)), page, 0).all()
    for points in arrows(svg):
        assert inside(points, page, 0).all()
        for node in groups(svg, "state") + groups(svg, "group"):
            assert not inside(points, outline(node), -0.5).any()
    drawn = list(drawn_transitions(svg))  # which insists on one label to an arrow
    for source, event, target in transitions:
        name = source.replace("all", "any state").replace("- {", "but ").rstrip("}")
        found = [(a, b) for a, label, b in drawn if f"{{{event}}}" in label]
        assert found == [(name, target)]


def test_text_measured_in_its_font_stays_inside_its_box():
    font = FontProperties(family="DejaVu Sans Mono", weight="bold", size=FONT_SIZE)
    for group in picture(random_automaton(0)[0]).iter(f"{SVG}g"):
        last = -np.inf
        for text in group.iter(f"{SVG}text"):
            width, height, _ = text_to_path.get_text_width_height_descent(text.text, font, False)
            x, y = float(text.get("x")), float(text.get("y"))
            assert inside(np.array([(x, y - height), (x + width, y)]), outline(group), 0).all()
            assert y - height > last
            last = y


def test_only_the_current_state_is_lit():
    assert groups(picture(BALL), "lit") == []
    assert [words(g) for g in groups(picture(BALL, "resting"), "lit")] == ["resting stop"]
    with pytest.raises(UnknownNameError, match="Did you mean 'flying'"):
        picture(BALL, "flyng")


def test_a_default_flow_is_shown_once():
    svg = picture("""type T { state continuous number x, v, a; flow default { x' = v; v' = a; }
        discrete p { a = 1 }, q { a = 2 }, r, halted stop; }""")
    assert [words(g) for g in groups(svg, "state")] == ["p a = 1", "q a = 2", "r", "halted stop"]
    assert words(groups(svg, "group")[0]) == "in every state but halted x' = v v' = a"


def test_a_huge_type_is_cut_short():
    flows = "".join(f"x{n}' = {' + '.join(['x0'] * 50)};" for n in range(100))
    names = ", ".join(f"x{n}" for n in range(100))
    svg = picture(f"type T {{ state continuous number {names}; flow default {{ {flows} }} }}")
    assert words(groups(svg, "state")[0]).endswith("… 93 more")
    assert float(svg.get("width")) < 500 and float(svg.get("height")) < 500


def test_a_type_with_no_behaviour_has_one_state():
    assert len(groups(picture("type T {}"), "state")) == 1


def test_a_long_ring_needs_no_recursion():
    count = 1200
    ring = [Arrow(n, (n + 1) % count, (40, 20)) for n in range(count)]
    tops = [box.y for box in lay_out([(60, 30)] * count, ring, sideways=False).nodes]
    assert (np.diff(tops) > 50).all()


def test_a_matrix_equation_takes_one_line():
    svg = picture("""type T { state continuous number a, b, c; flow default {
        /* $mat2scalar
        | a |     | 0   1 |   | a |
        | b |' =  | -1  0 | * | b |;
        $end-mat2scalar */
        c = a + b; } }""")
    assert words(groups(svg, "state")[0]) == "default |a' … b'| = (matrix) c = a + b"


def test_every_type_of_the_library_fits_a_screen_and_keeps_the_rest_for_tooltips():
    model = compile_model("#include <smartahs>")
    for each in model.types.values():
        svg = ElementTree.fromstring(each._repr_svg_())
        width, height = float(svg.get("width")), float(svg.get("height"))
        assert width <= 1000 and height <= 640
        assert FONT_SIZE * width / float(svg.get("viewBox").split()[2]) >= 9
    merging = model.program.types["MergeController"]
    brief, whole = (
        ElementTree.fromstring(state_diagram(merging, complete=complete))
        for complete in (False, True)
    )
    assert {words(g) for g in groups(brief, "state")} == {state.name for state in merging.states}
    assert "{begin_merge}" in [words(g) for g in groups(brief, "label")]
    tooltips = [" ".join(g.find(f"{SVG}title").text.split()) for g in groups(brief, "label")]
    assert tooltips == [words(g) for g in groups(whole, "label")]
    assert model["MergeController"]._repr_html_().count("<img") == 2


def test_colours_need_no_style_sheet():
    for node in picture(BALL).iter():
        if node.tag.removeprefix(SVG) in ("rect", "text", "circle", "polygon"):
            assert "style" not in node.attrib
            assert re.fullmatch("#[0-9a-f]+|none", node.get("fill"))
