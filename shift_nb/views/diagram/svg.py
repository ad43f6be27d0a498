"""A type's automaton as SVG: states with their equations, arrows with events and guards.

A type's display and the dashboard pass `state_diagram` a component type, and get the SVG text.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from math import hypot

from shift_nb.compiler.typed import ComponentType
from shift_nb.suggestions import unknown
from shift_nb.views.diagram import labels
from shift_nb.views.diagram.graph_layout import Arrow, Box, Layout, Point, Size, lay_out
from shift_nb.views.diagram.labels import RULE, Line

FONT = "'DejaVu Sans Mono',Menlo,Consolas,'Liberation Mono',monospace"
FONT_SIZE = 12
LETTER_WIDTH = 0.61 * FONT_SIZE  # the widest of those fonts advances 0.602 em
LINE_HEIGHT = 15
RULE_HEIGHT = 7
NODE_PADDING = (12, 8)
LABEL_PADDING = (5, 3)
PAGE_WIDTH = 960

# The picture has its own paper, so it is legible on any page. In Jupyter it follows the theme.
PAPER = "var(--jp-layout-color0,#fff)"
INK = "var(--jp-content-font-color1,#1b1f24)"
FAINT = "var(--jp-content-font-color2,#5b6470)"
BLUE = "#2f86c9"
ORANGE = "#e69f00"
TEXT_STYLES = {
    "name": f'font-weight="bold" style="fill:{INK}"',
    "plain": f'style="fill:{INK}"',
    "event": f'font-weight="bold" style="fill:{BLUE}"',
    "faint": f'style="fill:{FAINT}"',
}


@dataclass
class _Node:
    """A state, or with no `state` a dashed box that stands for several."""

    lines: list[Line]
    state: str | None = None


@dataclass
class _Graph:
    """The first node is the initial state."""

    nodes: list[_Node] = field(default_factory=list)
    labels: dict[tuple[int, int], list[Line]] = field(default_factory=dict)


def state_diagram(component_type: ComponentType, lit: str | None = None) -> str:
    """The automaton as an `<svg>` element, with the state `lit` picked out.

    Example:
        Path("ball.svg").write_text(state_diagram(model.program.types["Ball"], lit="flying"))
    """
    names = [state.name for state in component_type.states]
    if lit is not None and lit not in names:
        raise unknown(f"{component_type.name} has no state", lit, names)
    graph, layout = _arranged(component_type)
    width, height = round(layout.width), round(layout.height)
    title = escape(f"State diagram of {component_type.name}")
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{title}" '
        f'width="{width}" height="{height}" viewBox="0 0 {width} {height}" '
        f'font-family="{FONT}" font-size="{FONT_SIZE}" style="max-width:100%;height:auto">',
        f'<rect width="{width}" height="{height}" rx="6" style="fill:{PAPER}"/>',
        *map(_arrow, layout.routes),
        f'<circle transform="translate({_point(layout.routes[-1][0])})" r="5" style="fill:{INK}"/>',
    ]
    for lines, box in zip(graph.labels.values(), layout.labels, strict=True):
        parts.append(_label(lines, box))
    for node, box in zip(graph.nodes, layout.nodes, strict=True):
        parts.append(_node(node, box, lit))
    return "".join(parts) + "</svg>"


def _graph(component_type: ComponentType) -> _Graph:
    graph = _Graph()
    *living, _ = component_type.states
    equations = {state.name: labels.equations(state) for state in living if not state.stop}
    first, *others = equations.values() or [[]]
    shared = set(first).intersection(*others) if others else set()
    if len(shared) * len(others) < 4:
        shared = set()  # little enough to repeat in every state
    for state in living:
        own = [text for text in equations.get(state.name, ["stop"]) if text not in shared]
        body = labels.listed(own)
        if state.invariant is not None:
            body += labels.wrap(f"invariant {labels.typed(state.invariant)}", "faint")
        lines = [Line(state.name, "name"), *([RULE, *body] if body else [])]
        graph.nodes.append(_Node(lines, state.name))
    if not living or any(t.target == "exit" for t in component_type.transitions):
        graph.nodes.append(_Node([Line("exit", "name")], "exit"))

    numbers: dict[object, int] = {node.state: n for n, node in enumerate(graph.nodes)}
    for transition in labels.as_written(component_type.transitions):
        sources = frozenset(transition.sources)
        if len(sources) > 1 and sources not in numbers:
            numbers[sources] = len(graph.nodes)
            graph.nodes.append(_Node(_group_lines(sources, [state.name for state in living])))
        if sources:
            source = numbers[sources if len(sources) > 1 else transition.sources[0]]
            # Transitions between the same two states share an arrow.
            target = source if transition.stays else numbers[transition.target]
            lines = graph.labels.setdefault((source, target), [])
            lines += [RULE] * bool(lines) + labels.transition_lines(transition)

    if shared:
        stopped = ", ".join(state.name for state in living if state.stop)
        heading = labels.wrap("in every state" + f" but {stopped}" * bool(stopped), "faint")
        body = labels.listed([text for text in first if text in shared], most=12)
        graph.nodes.append(_Node([*heading, RULE, *body]))
    return graph


def _group_lines(sources: frozenset[str], states: list[str]) -> list[Line]:
    inside = [name for name in states if name in sources]
    outside = [name for name in states if name not in sources]
    if not outside:
        return [Line("any state", "faint")]
    if len(outside) < len(inside) - 1:
        return labels.wrap(f"any state but {', '.join(outside)}", "faint", most=8)
    return labels.wrap(" or ".join(inside), "faint", most=8)


def _size(lines: list[Line], padding: Size) -> Size:
    width = LETTER_WIDTH * max(labels.columns(line.text) for line in lines)
    height = sum(RULE_HEIGHT if line == RULE else LINE_HEIGHT for line in lines)
    return (width + 2 * padding[0], height + 2 * padding[1])


@lru_cache(maxsize=32)
def _arranged(component_type: ComponentType) -> tuple[_Graph, Layout]:
    """Cached, since a dashboard asks again at every change of state."""
    graph = _graph(component_type)
    sizes = [_size(node.lines, NODE_PADDING) for node in graph.nodes]
    arrows = [Arrow(*ends, _size(lines, LABEL_PADDING)) for ends, lines in graph.labels.items()]
    layout = lay_out(sizes, arrows, sideways=True)
    if layout.width > PAGE_WIDTH:
        layout = min(layout, lay_out(sizes, arrows, sideways=False), key=lambda one: one.width)
    return graph, layout


def _point(point: Point) -> str:
    return f"{point[0]:.1f},{point[1]:.1f}"


def _arrow(route: list[Point]) -> str:
    (x0, y0), (x, y) = route[-2:]
    length = hypot(x - x0, y - y0)
    dx, dy = (x - x0) / length, (y - y0) / length
    head = [(x, y), *((x - 9 * dx + side * dy, y - 9 * dy - side * dx) for side in (-4, 4))]
    return (
        f'<path class="arrow" d="M{_point(route[0])}C{" ".join(map(_point, route[1:]))}" '
        f'fill="none" stroke-width="1.3" style="stroke:{FAINT}"/>'
        f'<polygon points="{" ".join(map(_point, head))}" style="fill:{FAINT}"/>'
    )


def _rectangle(box: Box, radius: float, look: str) -> str:
    return (
        f'<rect x="{box.x:.1f}" y="{box.y:.1f}" width="{box.width:.1f}" '
        f'height="{box.height:.1f}" rx="{radius}" {look}/>'
    )


def _text(lines: list[Line], box: Box, padding: Size) -> str:
    width, height = _size(lines, (0, 0))
    left, top = box.x + (box.width - width) / 2, box.y + (box.height - height) / 2
    parts = []
    for line in lines:
        if line == RULE:
            parts.append(
                f'<path d="M{_point((box.x + padding[0], top + RULE_HEIGHT / 2))}'
                f'h{box.width - 2 * padding[0]:.1f}" opacity=".4" style="stroke:{FAINT}"/>'
            )
            top += RULE_HEIGHT
            continue
        text = line.text.lstrip()
        indent = LETTER_WIDTH * (len(line.text) - len(text))
        if line.style == "name":
            indent = (width - LETTER_WIDTH * labels.columns(text)) / 2
        parts.append(
            f'<text x="{left + indent:.1f}" y="{top + FONT_SIZE - 0.5:.1f}" '
            f"{TEXT_STYLES[line.style]}>{escape(text, quote=False)}</text>"
        )
        top += LINE_HEIGHT
    return "".join(parts)


def _label(lines: list[Line], box: Box) -> str:
    paper = _rectangle(box, 3, f'style="fill:{PAPER}"')
    tint = _rectangle(box, 3, 'fill="#888" fill-opacity=".09"')
    return f'<g class="label">{paper}{tint}{_text(lines, box, LABEL_PADDING)}</g>'


def _node(node: _Node, box: Box, lit: str | None) -> str:
    if node.state is None:
        kind, look = "group", 'fill="none" stroke="#888" stroke-dasharray="4 3"'
    elif node.state == lit:
        kind = "state lit"
        look = f'fill="{ORANGE}" fill-opacity=".35" stroke="{ORANGE}" stroke-width="4"'
    else:
        colour = "#888" if node.state == "exit" else BLUE
        kind = "state"
        look = f'fill="{colour}" fill-opacity=".1" stroke="{colour}" stroke-width="1.5"'
    outline = _rectangle(box, 10, look)
    return f'<g class="{kind}">{outline}{_text(node.lines, box, NODE_PADDING)}</g>'
