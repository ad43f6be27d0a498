"""How a model, a type, a world and a handle look as the result of a notebook cell.

Their `_repr_html_` methods pass the object, and get HTML.

The pages use only tables, images and a few inline styles: those survive in an untrusted notebook
and on GitHub, and take the colours of the theme.
"""

from __future__ import annotations

from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from shift_nb.api import access
from shift_nb.api.handles import Handle
from shift_nb.compiler.typed import ComponentType, Program, Variable
from shift_nb.errors import ShiftError
from shift_nb.views.diagram.labels import typed
from shift_nb.views.diagram.svg import is_large, state_diagram

if TYPE_CHECKING:
    from shift_nb.api.model import Model
    from shift_nb.api.world import World

MOST_ROWS = 40
MOST_ITEMS = 8
MOST_LETTERS = 120
_LEFT = 'style="text-align:left"'


def model_html(model: Model) -> str:
    """The types, globals and functions of a model, finished or not."""
    program = access.draft_program(model)
    types = [
        (
            _title(each),
            _few([state.name for state in each.states[:-1]]),
            _few([variable.name for variable in _visible(each)]),
            _few(list(each.events)),
        )
        for each in program.types.values()
    ]
    functions = [
        (f"{name}({', '.join(map(str, each.parameters))}) -> {each.result}",)
        for name, each in program.functions.items()
    ]
    undefined = list(dict.fromkeys(each.name for each in access.undefined_names(model)))
    return _page(
        _heading("Model", _count(len(types), "type")),
        _note("A cell has since replaced this model.") * access.is_outdated(model),
        _note(f"Not defined yet: {_few(undefined)}.") * bool(undefined),
        _table(("type", "states", "variables", "events"), types),
        _table(("global", "type", "initial value"), _declarations(program.top)),
        _table(("Python function",), functions),
    )


def type_html(component_type: ComponentType, program: Program) -> str:
    """A type's automaton. Its variables, and a large one's details, are folded away beneath."""

    def picture(complete: bool) -> str:
        svg = b64encode(state_diagram(component_type, program, complete=complete).encode()).decode()
        states = _few([state.name for state in component_type.states[:-1]])
        described = escape(f"State diagram of {component_type.name}: {states}")
        return (
            f'<img src="data:image/svg+xml;base64,{svg}" alt="{described}" style="max-width:100%">'
        )

    whole = ""
    if is_large(component_type):
        caption = "With equations, guards and actions"
        whole = f"<details><summary>{caption}</summary>{picture(True)}</details>"
    variables = _visible(component_type)
    rows = [
        (name, variable.role, declared, initial)
        for variable, (name, declared, initial) in zip(
            variables, _declarations(component_type), strict=True
        )
    ]
    events = [
        (name, "open" if is_open else "closed") for name, is_open in component_type.events.items()
    ]
    tables = _table(("variable", "role", "type", "initial value"), rows, most=500)
    tables += _table(("exported event", "kind"), events)
    summary = f"{_count(len(rows), 'variable')}, {_count(len(events), 'exported event')}"
    return _page(
        _heading(f"type {_title(component_type)}"),
        picture(False),
        whole,
        f"<details><summary>{summary}</summary>{tables}</details>" * bool(tables),
    )


def world_html(world: World) -> str:
    """The time, the live components by type and state, and the globals."""
    with access.lock(world):
        rows, total = [], 0
        for name in world.model.program.types:
            frame = world[name]
            states = frame["state"][frame["type"] == name] if "type" in frame else frame["state"]
            if len(states):
                counts = states.value_counts(sort=False)
                in_states = _few([f"{n:,} {state}" for state, n in counts.items() if n])
                rows.append((name, f"{len(states):,}", in_states))
                total += len(states)
        values = [(name, _value(value)) for name, value in world.globals.items()]
        time = world.time
    settings = f"dt {world.dt:g}, seed {world.seed}, {world.method}, {world.engine} engine"
    outdated = "The model has changed since. Make a new World to run the new one."
    return _page(
        _heading(f"World at time {time:.10g}", f"{_count(total, 'live component')}; {settings}"),
        _note(outdated) * access.is_outdated(world.model),
        _table(("type", "live", "states"), rows),
        _table(("global", "value"), values),
    )


def handle_html(handle: Handle) -> str:
    """A component's state and the values of its variables."""
    rows = []
    for variable in _visible(access.type_of(handle)):
        try:
            value = _value(handle[variable.name])
        except ShiftError as error:  # such as a definition that reads through a nil link
            value = str(error).splitlines()[0]
        rows.append((variable.name, variable.role, value))
    return _page(
        _heading(f"{handle.type} {handle.id}", f"in state {handle.state}"),
        _table(("variable", "role", "value"), rows, most=100),
    )


def _visible(component_type: ComponentType) -> list[Variable]:
    return [variable for variable in component_type.variables if not variable.hidden]


def _title(component_type: ComponentType) -> str:
    parent = component_type.parent
    return f"{component_type.name} : {parent.name}" if parent else component_type.name


def _declarations(component_type: ComponentType) -> list[tuple[str, str, str]]:
    initial = {each.variable: _cut(typed(each.value)) for each in component_type.initial}
    return [
        (each.name, "continuous " * each.continuous + str(each.type), initial.get(each, ""))
        for each in _visible(component_type)
    ]


def _value(value: object) -> str:
    if value is None:
        return "nil"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.6g}"
    if isinstance(value, Handle):
        return f"{value.type} {value.id}"
    if isinstance(value, tuple | list):
        items = _few([_value(item) for item in value[:MOST_ITEMS]], len(value))
        return f"{{{items}}}" if isinstance(value, tuple) else f"[{items}]"
    return _cut(str(value))


def _cut(text: str) -> str:
    return text if len(text) <= MOST_LETTERS else text[:MOST_LETTERS] + "…"


def _few(names: Sequence[str], total: int | None = None) -> str:
    more = (total or len(names)) - MOST_ITEMS
    return ", ".join(names[:MOST_ITEMS]) + f" and {more:,} more" * (more > 0)


def _count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'s' * (number != 1)}"


def _page(*parts: str) -> str:
    # MathJax would take the text between two symbols' dollar signs for a formula.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _heading(title: str, detail: str = "") -> str:
    return f"<div><b>{escape(title)}</b>{f' &middot; {escape(detail)}' * bool(detail)}</div>"


def _note(text: str) -> str:
    return f"<div><i>{escape(text)}</i></div>"


def _table(heads: Sequence[str], rows: Sequence[Sequence[str]], most: int = MOST_ROWS) -> str:
    def row(cells: Iterable[str], tag: str) -> str:
        return f"<tr>{''.join(f'<{tag} {_LEFT}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    if not rows:
        return ""
    more = [(f"and {len(rows) - most:,} more",)] * (len(rows) > most)
    body = "".join(row(cells, "td") for cells in [*rows[:most], *more])
    return (
        '<table style="margin:0.5em 0">'
        f"<thead>{row(heads, 'th')}</thead><tbody>{body}</tbody></table>"
    )
