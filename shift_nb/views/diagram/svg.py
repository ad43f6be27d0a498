"""A type's automaton as SVG: states with their equations, arrows with events and guards.

A type's display and the dashboard pass `state_diagram` a component type, and get the SVG text.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache
from html import escape
from math import hypot

from shift_nb.compiler.typed import ComponentType, Program, Transition
from shift_nb.suggestions import unknown
from shift_nb.views import palette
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
SCREEN = (1000, 640)  # what a laptop has room for in a notebook, in pixels

# The picture has its own paper, so it is legible on any page. Its colours are plain attributes,
# which every renderer reads. The dashboard's style sheet replaces them by their classes.
PAPER, INK, FAINT, BLUE = "#ffffff", "#1b1f24", "#5b6470", "#1f6fb0"
TEXT_STYLES = {
    "name": f'class="ink" font-weight="bold" fill="{INK}"',
    "plain": f'class="ink" fill="{INK}"',
    "event": f'class="event" font-weight="bold" fill="{BLUE}"',
    "faint": f'class="faint" fill="{FAINT}"',
}


@dataclass
class _Text:
    """`details` are the lines that a compact diagram keeps for the tooltip."""

    lines: list[Line]
    details: list[Line] = field(default_factory=list)


@dataclass
class _Node(_Text):
    """A state, or with no `state` a dashed box that stands for several."""

    state: str | None = None


@dataclass
class _Graph:
    """The first node is the initial state."""

    nodes: list[_Node] = field(default_factory=list)
    labels: dict[tuple[int, int], _Text] = field(default_factory=dict)


def state_diagram(
    component_type: ComponentType,
    program: Program | None = None,
    *,
    lit: str | None = None,
    complete: bool = False,
) -> str:
    """The automaton as an `<svg>` element, with the state `lit` picked out.

    The states have their colours in `program`. Unless it is to be `complete`, a diagram that would
    not fit a screen shows only states and events, and the rest in tooltips.
    """
    names = [state.name for state in component_type.states]
    if lit is not None and lit not in names:
        raise unknown(f"{component_type.name} has no state", lit, names)
    compact = not complete and is_large(component_type)
    graph, layout = _arranged(component_type, compact)
    colors = palette.state_colors(program) if program else {}
    extent = f"{layout.width:.0f} {layout.height:.0f}"
    scale = min(_scale_to_fit(layout), 1) if compact else 1
    title = escape(f"State diagram of {component_type.name}")
    start = _point(layout.routes[-1][0])
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" role="img" aria-label="{title}" '
        f'width="{scale * layout.width:.0f}" height="{scale * layout.height:.0f}" '
        f'viewBox="0 0 {extent}" font-family="{FONT}" font-size="{FONT_SIZE}" '
        'style="max-width:100%;height:auto">',
        _rectangle(Box(0, 0, layout.width, layout.height), 6, f'class="paper" fill="{PAPER}"'),
        *map(_arrow, layout.routes),
        f'<circle class="ink" transform="translate({start})" r="5" fill="{INK}"/>',
    ]
    for label, box in zip(graph.labels.values(), layout.labels, strict=True):
        parts.append(_label(label, box))
    for node, box in zip(graph.nodes, layout.nodes, strict=True):
        parts.append(_node(node, box, colors.get(node.state or "", BLUE), lit))
    return "".join(parts) + "</svg>"


def is_large(component_type: ComponentType) -> bool:
    """Whether the complete diagram is too large for a screen."""
    return _scale_to_fit(_arranged(component_type, False)[1]) < 1


def _scale_to_fit(layout: Layout) -> float:
    return min(SCREEN[0] / layout.width, SCREEN[1] / layout.height)


def _graph(component_type: ComponentType, compact: bool) -> _Graph:
    graph = _Graph()
    *living, _ = component_type.states
    equations = {state.name: labels.equations(state) for state in living if not state.stop}
    first, *others = equations.values() or [[]]
    shared = set(first).intersection(*others) if others else set()
    if compact or len(shared) * len(others) < 4:
        shared = set()  # they are repeated in every state
    for state in living:
        own = [text for text in equations.get(state.name, ["stop"]) if text not in shared]
        body = labels.listed(own)
        if state.invariant is not None:
            body += labels.wrap(f"invariant {labels.typed(state.invariant)}", "faint")
        lines = [Line(state.name, "name"), *([RULE, *body] if body else [])]
        graph.nodes.append(
            _Node(lines[:1], body, state.name) if compact else _Node(lines, [], state.name)
        )
    if not living or any(t.target == "exit" for t in component_type.transitions):
        graph.nodes.append(_Node([Line("exit", "name")], state="exit"))

    numbers: dict[object, int] = {node.state: n for n, node in enumerate(graph.nodes)}
    # Transitions between the same two states share an arrow.
    arrows: dict[tuple[int, int], list[Transition]] = {}
    for transition in labels.as_written(component_type.transitions):
        sources = frozenset(transition.sources)
        if len(sources) > 1 and sources not in numbers:
            numbers[sources] = len(graph.nodes)
            graph.nodes.append(_Node(_group_lines(sources, [state.name for state in living])))
        if sources:
            source = numbers[sources if len(sources) > 1 else transition.sources[0]]
            target = source if transition.stays else numbers[transition.target]
            arrows.setdefault((source, target), []).append(transition)
    for ends, transitions in arrows.items():
        _, *lines = (line for t in transitions for line in (RULE, *labels.transition_lines(t)))
        label = _Text(labels.event_lines(transitions), lines) if compact else _Text(lines)
        graph.labels[ends] = label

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
def _arranged(component_type: ComponentType, compact: bool) -> tuple[_Graph, Layout]:
    """Cached, since a dashboard asks again at every change of state."""
    graph = _graph(component_type, compact)
    sizes = [_size(node.lines, NODE_PADDING) for node in graph.nodes]
    arrows = [
        Arrow(ends[0], ends[1], _size(label.lines, LABEL_PADDING))
        for ends, label in graph.labels.items()
    ]
    gap = 16 if compact else 30
    layout = lay_out(sizes, arrows, sideways=True, gap=gap)
    if _scale_to_fit(layout) < 1:
        upright = lay_out(sizes, arrows, sideways=False, gap=gap)
        # A page scrolls downwards, so of two that are too large the narrower is better.
        fitting = compact or _scale_to_fit(upright) >= 1
        layout = max(layout, upright, key=_scale_to_fit if fitting else lambda one: -one.width)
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
        f'fill="none" stroke-width="1.3" stroke="{FAINT}"/>'
        f'<polygon class="faint" points="{" ".join(map(_point, head))}" fill="{FAINT}"/>'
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
                f'h{box.width - 2 * padding[0]:.1f}" opacity=".4" stroke="{FAINT}"/>'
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


def _tooltip(text: _Text) -> str:
    details = escape("\n".join(line.text for line in text.details), quote=False)
    return f"<title>{details}</title>" * bool(details)


def _label(label: _Text, box: Box) -> str:
    paper = _rectangle(box, 3, f'class="paper" fill="{PAPER}"')
    tint = _rectangle(box, 3, 'fill="#888" fill-opacity=".09"')
    text = _text(label.lines, box, LABEL_PADDING)
    return f'<g class="label">{paper}{tint}{text}{_tooltip(label)}</g>'


def _node(node: _Node, box: Box, color: str, lit: str | None) -> str:
    if node.state is None:
        kind, look = "group", 'fill="none" stroke="#888" stroke-dasharray="4 3"'
    else:
        kind, opacity, width = ("state lit", 0.35, 4) if node.state == lit else ("state", 0.12, 1.5)
        look = f'fill="{color}" fill-opacity="{opacity}" stroke="{color}" stroke-width="{width}"'
    outline, text = _rectangle(box, 10, look), _text(node.lines, box, NODE_PADDING)
    return f'<g class="{kind}">{outline}{text}{_tooltip(node)}</g>'
