"""Decides which types a scene shows, and which of their variables place, turn and colour them.

`Scene` passes the typed program and the user's options, and gets a `Layer` for each type.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from shift_nb import arguments
from shift_nb.compiler.typed import ComponentType, Constant, Program, Variable
from shift_nb.errors import ArgumentError
from shift_nb.suggestions import unknown
from shift_nb.views.palette import as_hex
from shift_nb.views.scene import shapes
from shift_nb.views.selection import variables_of

# A column of the type's frames, or the same number for every component.
Source = str | float
Layout = Literal["plane", "row", "column", "chart"]
Options = dict[str, Any]

TYPE_OPTIONS = ("x", "y", "heading", "size", "shape", "level", "color", "links", "hover")
USUAL_NAMES = {
    "x": ("x", "gxp", "px", "xpos", "x_pos", "pos_x"),
    "y": ("y", "gyp", "py", "ypos", "y_pos", "pos_y"),
}
# These may as well name a parameter, so they count only when continuous.
LIKELY_NAMES = {"x": ("position", "pos"), "y": ("height", "altitude")}
PAIRS = ("size", "heading", "level")
HOVERED = 6
SCALARS = ("number", "logical", "symbol")


@dataclass
class Layer:
    """The components of exactly one type. `size` is (), (diameter,) or (length, width).

    `shape` is None for dots and vehicles. A tank's `level` is (level,) or (level, when full).
    A pendulum's x and y are its pivot, and `heading` is its angle or the way from there to its bob.
    """

    type: ComponentType
    x: Source
    y: Source
    heading: tuple[Source, ...]
    size: tuple[Source, ...]
    color: str
    shaded: bool
    links: list[str]
    hover: list[str]
    shape: str | None = None
    level: tuple[Source, ...] = ()
    side_by_side: bool = False

    @property
    def dots(self) -> bool:
        return not self.shape and not self.heading and len(self.size) < 2

    @property
    def points_where_it_goes(self) -> bool:
        return not self.shape and not self.heading and len(self.size) == 2

    @property
    def variables(self) -> set[str]:
        """The columns of a trace that are drawn, or shown under the pointer."""
        drawn = (self.x, self.y, *self.heading, *self.size, *self.level, self.color)
        return {*_named(drawn), *self.links, *self.hover}


def ranked_variables(component_types: Iterable[ComponentType]) -> list[tuple[str, str]]:
    """(type, column) of the continuous variables that are not mere clocks, outputs first."""
    found = [
        (variable.role != "output", each.name, column)
        for each in component_types
        for column, variable in variables_of(each).items()
        if variable.continuous and not _is_clock(each, variable)
    ]
    return [(name, column) for _, name, column in sorted(found, key=lambda entry: entry[0])]


def _is_clock(component_type: ComponentType, variable: Variable) -> bool:
    rates = [
        equation.value
        for state in component_type.states
        for equation in state.differential
        if equation.variable is variable
    ]
    values = {rate.value if isinstance(rate, Constant) else None for rate in rates}
    return 1 in values and values <= {0, 1}


def choose_layers(
    program: Program, types: Any, shared: Options, *, live: bool, has_backdrop: bool
) -> tuple[list[Layer], Layout, list[str]]:
    """The layers, how they are laid out, and the names of the tracks if there are any."""
    asked = _asked_types(program, types)
    shared = {key: _checked(key, value) for key, value in shared.items() if value is not None}
    chosen: dict[ComponentType, Options] = {}
    for each in program.types.values():
        lineage = [kind for kind in _lineage(each) if kind.name in asked]
        if lineage:
            own = [asked[kind.name] for kind in lineage]
            chosen[each] = {
                key: value
                for options in (shared, *own)
                for key, value in _applicable(each, options).items()
            }
    _check_names(list(chosen), shared)
    for name, options in asked.items():
        _check_names([each for each in chosen if each.is_a(name)], options)

    for each, options in chosen.items():
        given = set(options)
        options["shape"] = shapes.choose_shape(each, options)
        if options["shape"] == "tank" and "level" not in options:
            options["level"] = (shapes.find_level(each, [c for _, c in ranked_variables([each])]),)
        for axis in "xy":
            if axis not in shared and axis not in options:
                taken = (options.get("x"), options.get("y"), *options.get("level", ()))
                options[axis] = _find_axis(each, axis, taken)
        options.update({axis: None for axis in "xy" if options.get(axis, False) is False})
        if options["shape"] == "pendulum":
            shapes.hang(each, options, given)
    if types is None:
        most = max((_axes(options) for options in chosen.values()), default=0)
        chosen = {each: options for each, options in chosen.items() if _axes(options) == most}
    if not any(map(_axes, chosen.values())):
        shaped = {each: options for each, options in chosen.items() if options["shape"]}
        if shaped:
            chosen = shaped if types is None else chosen
            for options in chosen.values():
                shapes.stand_side_by_side(options)
        else:
            chosen = _without_positions(chosen, live)

    has_x, has_y = (any(o[axis] is not None for o in chosen.values()) for axis in "xy")
    layout: Layout = "plane"
    if not has_y and not (has_x and has_backdrop):
        layout = "row"
    elif any(options["x"] == "time" for options in chosen.values()):
        layout = "chart"
    elif not has_x and not has_backdrop:
        layout = "column"
    lanes: dict[str, float] = {}
    for each, options in chosen.items():
        if layout == "row":
            family = next(kind.name for kind in _lineage(each) if kind in chosen)
            options["y"] = lanes.setdefault(family, -float(len(lanes)))
        if not has_x and layout != "plane":
            options["x"] = "id"
    return [_layer(each, options) for each, options in chosen.items()], layout, list(lanes)


def _lineage(component_type: ComponentType) -> list[ComponentType]:
    line = [component_type]
    while line[0].parent is not None:
        line.insert(0, line[0].parent)
    return line


def _asked_types(program: Program, types: Any) -> dict[str, Options]:
    if types is None:
        return {name: {} for name in program.types}
    if not isinstance(types, Mapping):
        several = isinstance(types, Iterable) and not isinstance(types, str)
        types = {getattr(each, "name", each): {} for each in (types if several else [types])}
    if not types:
        raise ArgumentError("types is empty. Name at least one type, or leave it out.")
    asked = {}
    for key, options in types.items():
        name = getattr(key, "name", key)
        if name not in program.types:
            raise unknown("The model has no type", name, program.types)
        if not isinstance(options, Mapping):
            raise ArgumentError(f"The options of {name} must be a dict, such as {{'size': 2}}.")
        arguments.known_options("A type in a scene", options, TYPE_OPTIONS)
        asked[name] = {k: _checked(k, value) for k, value in options.items() if value is not None}
    return asked


def _checked(key: str, value: Any) -> Any:
    """The value in its one inner form, or an error if it has the wrong shape."""
    if key in ("links", "hover"):
        return value if isinstance(value, bool) else arguments.names(key, value)
    if key == "color":
        return value if isinstance(value, str) else as_hex(value)
    if key == "shape":
        return arguments.one_of(key, value, shapes.SHAPES)
    if value is False and key in ("x", "y"):
        return value
    pair = key in PAIRS and isinstance(value, tuple | list) and len(value) == 2
    parts = tuple(value) if pair else (value,)
    if not all(isinstance(part, str) or arguments.is_number(part) for part in parts):
        also = ", or a pair of them" if key in PAIRS else ""
        raise ArgumentError(f"{key} must be a variable's name or a number{also}, not {value!r}.")
    as_float = arguments.positive if key == "size" else arguments.number
    parts = tuple(part if isinstance(part, str) else as_float(key, part) for part in parts)
    return parts[0] if key in ("x", "y") else parts


def _usable(component_type: ComponentType, key: str) -> list[str]:
    """The names that an option may give for this type."""
    if key == "shape":
        return list(shapes.SHAPES)
    if key == "links":
        return [
            column
            for column, variable in variables_of(component_type, "link", "set", "array").items()
            if (variable.type.element or variable.type).kind == "link"
        ]
    if key == "hover":
        return list(variables_of(component_type, *SCALARS, "link"))
    if key == "color":
        return ["state", "type", *variables_of(component_type, *SCALARS), "id"]
    return [*variables_of(component_type, "number"), "time", "id"]


def _named(value: Any) -> list[str]:
    parts = value if isinstance(value, tuple | list) else [value]
    return [part for part in parts if isinstance(part, str)]


def _applicable(component_type: ComponentType, options: Options) -> Options:
    """The options, less those that name variables which only other types have."""
    kept: Options = {}
    for key, value in options.items():
        usable = _usable(component_type, key)
        if key in ("links", "hover"):
            wanted = value if isinstance(value, list) else usable * value
            kept[key] = [name for name in wanted if name in usable]
        elif set(_named(value)) <= set(usable):
            kept[key] = value
        elif key == "color" and _is_color(value):
            kept[key] = as_hex(value)
    return kept


def _is_color(text: str) -> bool:
    # matplotlib reads "y" as yellow, but here it is far more likely a variable.
    try:
        return len(text) > 2 and bool(as_hex(text))
    except ArgumentError:
        return False


def _check_names(component_types: list[ComponentType], options: Options) -> None:
    owner = component_types[0].name if len(component_types) == 1 else "The scene"
    for key, value in options.items():
        usable = dict.fromkeys(name for each in component_types for name in _usable(each, key))
        for name in _named(value):
            if name in usable or (key == "color" and _is_color(name)):
                continue
            for each in component_types:
                if variable := variables_of(each).get(name):
                    raise ArgumentError(
                        f"{each.name}.{name} is of type {variable.type}, which cannot be "
                        f"used for {key}."
                    )
            raise unknown(f"{key}: {owner} has no variable", name, usable)


def _find_axis(component_type: ComponentType, axis: str, taken: tuple[Any, ...]) -> str | None:
    numbers = variables_of(component_type, "number")
    for wanted in USUAL_NAMES[axis] + LIKELY_NAMES[axis]:
        for column, variable in numbers.items():
            fits = variable.continuous or wanted in USUAL_NAMES[axis]
            if column.lower() == wanted and fits and column not in taken:
                return column
    return None


def _axes(options: Options) -> int:
    """How many of x and y say where a component is."""
    return sum(options[axis] not in (None, "time") for axis in "xy")


def _without_positions(
    chosen: dict[ComponentType, Options], live: bool
) -> dict[ComponentType, Options]:
    """The highest ranked variable against time; on a gauge where traces show that already."""
    for _, column in ranked_variables(chosen)[:1]:
        return {
            each: {**options, "y": column, "x": options["x"] if live else "time"}
            for each, options in chosen.items()
            if column in variables_of(each, "number")
        }
    return chosen


def _layer(component_type: ComponentType, options: Options) -> Layer:
    x, y = (0.0 if options[axis] is None else options[axis] for axis in "xy")
    numbers = variables_of(component_type, "number")
    heading = options.get("heading", ("heading",) if "heading" in numbers else ())
    if options["shape"] in ("tank", "light"):
        heading = ()
    level = options["level"] if options["shape"] == "tank" else ()
    color = options.get("color", "state")
    shown = variables_of(component_type, *SCALARS, "link")
    ranked = sorted(shown, key=lambda c: (not shown[c].continuous, shown[c].role != "output"))
    drawn = [column for column in dict.fromkeys((x, y, *level, color)) if column in shown]
    others = options.get("hover", [column for column in ranked if column not in drawn][:HOVERED])
    return Layer(
        type=component_type,
        x=x,
        y=y,
        heading=heading,
        size=options.get("size", ()),
        color=color,
        shaded=color == "id" or color in numbers,
        links=options.get("links", []),
        hover=list(dict.fromkeys([*drawn, *others])),
        shape=options["shape"],
        level=level,
        side_by_side=options.get("side_by_side", False),
    )
