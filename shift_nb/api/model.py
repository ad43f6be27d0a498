"""Models: compiled SHIFT text, with the Python functions that it calls.

`compile_model` and `load_model` take text or a file, run the parser and the checker, and give a
`Model`. The notebook builds one from parsed cells. `World` runs its typed program.
"""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, NoReturn, cast

from shift_nb.api.display import fetch_view
from shift_nb.compiler import typed
from shift_nb.compiler.compile_options import check_functions, folders, given_macros
from shift_nb.compiler.program import check, check_condition
from shift_nb.compiler.report import Undefined
from shift_nb.errors import ArgumentError, CompileError, Problem, UnknownNameError, warn
from shift_nb.suggestions import nearest, unknown
from shift_nb.syntax.definitions import Definition, parse_cell
from shift_nb.syntax.preprocessor import Context
from shift_nb.syntax.source import decode, model_files, read_text
from shift_nb.syntax.stored import read_definitions, write_definitions

__all__ = ["Model", "compile_model", "load_model"]

_Functions = Mapping[str, Callable[..., Any]]
_FilePath = str | os.PathLike[str]


class Model:
    """A compiled model. It never changes, and any number of worlds can run it.

    Make one with `compile_model`, `load_model` or a `%%shift` cell.

    >>> model = compile_model("type Clock { output continuous number t; flow default { t' = 1 } }")
    >>> model["Clock"]
    <type Clock: output t; states default>
    """

    __slots__ = (
        *("_checked", "_definitions", "_functions", "_namespace", "_replaced", "_source"),
        *("_context", "_types", "__weakref__"),
    )

    def __init__(
        self,
        definitions: Iterable[Definition],
        *,
        source: str | None = None,
        functions: _Functions | None = None,
        namespace: Mapping[str, Any] | None = None,
        context: Context | None = None,
    ) -> None:
        """Check definitions that `syntax.definitions.parse_cell` made.

        Real mistakes raise CompileError. Names that nothing defines do not: they are listed by
        `_undefined()`, and `program` raises until a later model supplies them. Warnings wait in
        `_warnings()`. Functions that `functions` lacks are sought in `namespace` for each world.
        `context` is what the last cell left, for `_extended`.
        """
        if isinstance(definitions, str | os.PathLike):
            raise ArgumentError("Make a model with compile_model(text) or load_model(path).")
        self._definitions = tuple(definitions)
        self._checked = check(self._definitions)
        if self._checked.mistakes:
            self._checked.complete()
        self._attach(source, functions, namespace, context)

    def _attach(
        self,
        source: str | None,
        functions: _Functions | None,
        namespace: Mapping[str, Any] | None,
        context: Context | None,
    ) -> None:
        self._source = source
        self._functions = dict(functions or {})
        self._namespace = {} if namespace is None else namespace
        self._context = context
        self._replaced = False
        self._types = {n: ModelType(self, each) for n, each in self._checked.draft.types.items()}

    @property
    def program(self) -> typed.Program:
        """The typed program. Raises CompileError while some names are not defined."""
        return self._checked.complete()

    @property
    def types(self) -> Mapping[str, ModelType]:
        """The component types by name, in the order of the text."""
        return MappingProxyType(self._types)

    @property
    def functions(self) -> _Functions:
        """The Python functions that were given, or that the notebook now has for the model."""
        found = {name: self._namespace.get(name) for name in self._checked.draft.functions}
        return MappingProxyType({n: f for n, f in found.items() if callable(f)} | self._functions)

    @property
    def source(self) -> str:
        """The SHIFT text, without the files that it includes."""
        if self._source is not None:
            return self._source
        return "\n".join(each.text for each in self._definitions if each.origin == "user")

    def __getitem__(self, name: str) -> ModelType:
        if not isinstance(name, str) or name not in self._types:
            raise unknown("The model has no type", name, self._types)
        return self._types[name]

    def _no_attribute(self, name: str) -> NoReturn:
        hint = "" if name.startswith("_") else " To run it, make a world: World(model).run(10)"
        raise UnknownNameError(f"A model has no '{name}'.{hint}")

    if not TYPE_CHECKING:  # or mypy would accept any attribute
        __getattr__ = _no_attribute

    def __contains__(self, name: object) -> bool:
        return name in self._types

    def __iter__(self) -> Iterator[str]:
        return iter(self._types)

    def _ipython_key_completions_(self) -> list[str]:
        return list(self._types)

    def __repr__(self) -> str:
        draft = self._checked.draft
        parts = _summary(
            types=draft.types,
            globals=(each.name for each in draft.top.variables if not each.hidden),
            functions=draft.functions,
            undefined=dict.fromkeys(each.name for each in self._undefined()),
        )
        return f"<Model{' (outdated)' * self._replaced}: {parts or 'empty'}>"

    def _repr_html_(self) -> str:
        return cast(str, fetch_view("model_html")(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, (self._definitions, self._source, dict(self.functions), self._context)

    def _extended(self, text: str, file: str = "<extension>") -> Model:
        """This model and one more cell, whose definitions replace those of the same name."""
        cell = parse_cell(text, file=file, context=self._context)
        new = {each.key: each for each in cell.definitions if each.name and each.origin == "user"}
        merged = [new.get(each.key, each) for each in self._definitions]
        model = Model(
            dict.fromkeys([*merged, *cell.definitions]),
            source=f"{self.source}\n{text}",
            functions=self._functions,
            namespace=self._namespace,
            context=cell.context,
        )
        fresh = [each for each in model._warnings() if each not in self._warnings()]
        _warn_of((*cell.warnings, *fresh))
        return model

    def _with_functions(self, functions: _Functions) -> Model:
        """A twin with the same program, these functions and no namespace."""
        twin = object.__new__(Model)
        twin._definitions, twin._checked = self._definitions, self._checked
        twin._attach(self._source, functions, None, self._context)
        return twin

    def _draft(self) -> typed.Program:
        """The program for display only: expressions with undefined names keep just their text."""
        return self._checked.draft

    def _undefined(self) -> tuple[Undefined, ...]:
        return self._checked.undefined

    def _warnings(self) -> tuple[Problem, ...]:
        return self._checked.warnings

    def _outdated(self) -> bool:
        return self._replaced

    def _mark_outdated(self) -> None:
        self._replaced = True

    def _resolve_functions(self) -> dict[str, Callable[..., Any]]:
        """A callable for every Python function that the program calls."""
        functions, needed = self.functions, self.program.functions
        problems = [self._lacking(f) for name, f in needed.items() if name not in functions]
        if problems:
            raise CompileError(problems)
        return {name: functions[name] for name in needed}

    def _lacking(self, function: typed.Function) -> Problem:
        name = function.name
        if name in self._namespace:
            hint = f"The notebook's '{name}' is not a function. Define it with def."
        elif near := nearest(name, self._functions):
            hint = f"functions= has '{near}'. Is one of the two misspelt?"
        elif self._namespace:
            hint = f"Run a Python cell with 'def {name}(...):' first."
        else:
            hint = f'Pass it when compiling: functions={{"{name}": ...}}'
        return Problem(f"No Python function is supplied for '{name}'.", function.place, hint)

    def _condition(self, text: str, type_name: str | None = None) -> typed.Expression:
        """A logical expression in a type's scope, or the globals'. It may read anyone's state."""
        if not isinstance(text, str):
            raise ArgumentError(f'A condition is SHIFT text such as "x > 1", not {text!r}.')
        owner = None if type_name is None else self.program.types[self[type_name].name]
        value, problems = check_condition(self._checked, text, owner)
        _warn_of(problems)
        return value


class ModelType:
    """One component type of a model. A notebook shows it as its automaton."""

    __slots__ = ("_component_type", "_model")

    def __init__(self, model: Model, component_type: typed.ComponentType) -> None:
        self._model = model
        self._component_type = component_type

    @property
    def name(self) -> str:
        return self._component_type.name

    def __repr__(self) -> str:
        shown = self._component_type
        roles = {
            role: [each.name for each in shown.variables if each.role == role and not each.hidden]
            for role in ("input", "output", "state")
        }
        states = [state.name for state in shown.states[:-1]]
        parent = f" : {shown.parent.name}" if shown.parent else ""
        parts = _summary(**roles, states=states, exports=shown.events)
        return f"<type {shown.name}{parent}: {parts}>"

    def _repr_html_(self) -> str:
        return cast(str, fetch_view("type_html")(self._component_type, self._model._draft()))

    def _repr_svg_(self) -> str:
        return cast(str, fetch_view("state_diagram")(self._component_type, self._model._draft()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Model.__getitem__, (self._model, self.name)


def _summary(**groups: Iterable[str]) -> str:
    parts = []
    for label, group in groups.items():
        if names := list(group):
            more = f" and {len(names) - 8} more" if names[8:] else ""
            parts.append(f"{label} {', '.join(names[:8])}{more}")
    return "; ".join(parts)


def _restore(
    definitions: Sequence[Definition],
    source: str | None,
    functions: _Functions,
    context: Context | None,
) -> Model:
    return Model(definitions, source=source, functions=functions, context=context)


def write_model(model: Model) -> dict[str, Any]:
    """As JSON, for a saved world."""
    return {"source": model._source, **write_definitions(model._definitions, model._context)}


def read_model(saved: dict[str, Any], functions: _Functions | None) -> Model:
    check_functions(functions)
    definitions, context = read_definitions(saved)
    return Model(definitions, source=saved["source"], functions=functions, context=context)


def compile_model(
    source: str,
    *,
    functions: _Functions | None = None,
    defines: Mapping[str, float | str] | None = None,
    include_path: Iterable[_FilePath] = (),
) -> Model:
    """Compile the SHIFT text `source`, or raise CompileError with its mistakes.

    `functions` supplies the Python functions that the text declares, `defines` sets macros as
    `#define` would, and `include_path` lists more folders for `#include` to search.

    >>> compile_model("global number lanes := N;", defines={"N": 3})
    <Model: globals lanes>
    """
    text: object = source
    if isinstance(text, bytes):
        text = decode(text)
    if not isinstance(text, str) or re.fullmatch(r"[\w./\\:~-]+\.(shift|hs)", text):
        advice = " To compile a file, use load_model." * isinstance(text, str | os.PathLike)
        raise ArgumentError(f"compile_model needs SHIFT text, not {text!r:.80}.{advice}")
    return _compile(text, None, functions, defines, include_path)


def load_model(
    path: _FilePath,
    *,
    functions: _Functions | None = None,
    defines: Mapping[str, float | str] | None = None,
    include_path: Iterable[_FilePath] = (),
) -> Model:
    """Compile the `.shift` or `.hs` file at `path`, or raise CompileError with its mistakes.

    `functions` supplies the Python functions that the text declares, `defines` sets macros as
    `#define` would, and `include_path` lists more folders for `#include` to search.

    >>> model = load_model("platoon.shift", defines={"N": 50})
    """
    if not isinstance(path, str | os.PathLike) or re.search("[\n\0]", str(path)):
        advice = " To compile text, use compile_model." * isinstance(path, str)
        raise ArgumentError(f"load_model needs the path of a file, not {path!r:.80}.{advice}")
    file = Path(os.path.expanduser(path))
    try:
        text = read_text(file)
    except OSError as error:
        near = None if os.path.exists(file) else nearest(file.name, model_files(file.parent))
        advice = f" Did you mean '{near}'?" if near else ""
        raise ArgumentError(f"The file '{file}' cannot be read: {error}.{advice}") from None
    return _compile(text, file, functions, defines, include_path)


def _compile(
    text: str,
    file: Path | None,
    functions: _Functions | None,
    defines: Mapping[str, float | str] | None,
    include_path: Iterable[_FilePath],
) -> Model:
    check_functions(functions)
    own = frozenset([os.path.realpath(file)] if file else [])
    cell = parse_cell(
        text,
        file=str(file or "<model>"),
        context=Context(given_macros(defines).macros, own),
        directory=file.parent if file else Path(),
        include_path=folders(include_path),
    )
    model = Model(cell.definitions, source=text, functions=functions, context=cell.context)
    model._checked.complete()
    _warn_of((*cell.warnings, *model._warnings()))
    return model


def _warn_of(problems: Iterable[Problem]) -> None:
    for problem in problems:
        warn(str(problem))
