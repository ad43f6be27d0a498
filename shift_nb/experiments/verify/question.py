"""What `verify` was asked, with its arguments checked, for the prover and the search to share."""

from __future__ import annotations

import time
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from shift_nb import arguments
from shift_nb.api import access
from shift_nb.api.model import Model
from shift_nb.api.progress import Progress
from shift_nb.api.world import World
from shift_nb.compiler import typed as t
from shift_nb.errors import ArgumentError, Place
from shift_nb.suggestions import unknown


class OutsideError(Exception):
    """The model is not of the kind that can be proved, because of what stands at `place`."""

    def __init__(self, complaint: str, place: Place) -> None:
        where = (
            "The condition" if place.file == "<condition>" else f"Line {place.line} of {place.file}"
        )
        super().__init__(
            f"{where} is outside what can be proved: this {complaint}.\n{place.excerpt()}"
        )


@dataclass(frozen=True)
class Scenario:
    """What decides a run: the globals that vary, the first draws, and the seed of the rest."""

    values: dict[str, float]
    draws: tuple[float, ...] = ()
    seed: int = 0


class Question:
    """`ranges` are the globals that vary, and `fixed` those that were given one value."""

    def __init__(self, model: Model, never: str, given: Any, until: Any, timeout: Any) -> None:
        if not isinstance(model, Model):
            raise ArgumentError(
                f"verify needs a model, not {model!r:.60}. "
                "Make one with a %%shift cell, compile_model or load_model."
            )
        self.model, self.never, self.condition = model, never, access.condition(model, never)
        self.until = None if until is None else arguments.number("until", until, 0)
        self.timeout = arguments.positive("timeout", timeout)
        self.ranges: dict[str, tuple[float, float]] = {}
        self.fixed: dict[str, Any] = {}
        self._sort_globals({} if given is None else given)
        self._began = time.monotonic()
        self._progress = Progress(0, self.timeout, None, "s of the timeout")

    def _sort_globals(self, given: Any) -> None:
        if not isinstance(given, Mapping):
            raise ArgumentError(
                f'globals must be a dict such as {{"slow": (0, 6)}}, not {given!r:.60}.'
            )
        known = {each.name: each for each in self.model.program.top.variables if not each.hidden}
        for name, value in given.items():
            if name not in known:
                raise unknown("There is no global", name, known)
            kind, label = known[name].type, f"globals[{name!r}]"
            if kind == t.NUMBER and isinstance(value, tuple | list):
                if (
                    len(value) != 2
                    or not all(map(arguments.is_number, value))
                    or value[0] > value[1]
                ):
                    raise ArgumentError(
                        f"{label} must be a number or (low, high), not {value!r:.60}."
                    )
                self.ranges[name] = float(value[0]), float(value[1])
            elif kind.element is None and isinstance(value, tuple | list):
                raise ArgumentError(f"{label} cannot be a range: only a number can vary.")
            else:
                self.fixed[name] = value
        if self.fixed:
            self.fixed = _as_the_simulator_takes(self.model, self.fixed, known)

    def deadline(self, share: float = 1.0) -> float:
        """The moment at which this share of the time that is left will have gone."""
        now = time.monotonic()
        return now + share * (self._began + self.timeout - now)

    def check_time(self, deadline: float) -> None:
        now = time.monotonic()
        self._progress.show(now - self._began)
        if now >= deadline:
            raise TimeoutError

    def finish(self) -> None:
        self._progress.show(time.monotonic() - self._began, last=True)

    def world(self, scenario: Scenario, model: Model | None = None, **options: Any) -> World:
        values = self.fixed | scenario.values
        return access.with_draws(
            model or self.model, scenario.draws, globals=values, seed=scenario.seed, **options
        )


def _as_the_simulator_takes(
    model: Model, given: dict[str, Any], known: dict[str, t.Variable]
) -> dict[str, Any]:
    """The values checked and converted by a world that has only these globals, and no setup."""
    top, types = model.program.top, model.program.types
    bare = t.ComponentType(top.name, None, top.place, [known[n] for n in given], states=top.states)
    empty = {name: t.ComponentType(name, None, top.place, states=top.states) for name in types}
    only = access.with_program(model, t.Program(empty, bare, {}))
    return dict(World(only, globals=given, record=False).globals)


def expressions_in(program: t.Program) -> Iterator[t.Expression]:
    """Every node of every expression."""
    for owner in (program.top, *program.types.values()):
        equations = [
            *owner.initial,
            *(e for s in owner.states for e in (*s.differential, *s.algebraic)),
        ]
        roots: list[t.Expression | None] = [each.value for each in equations]
        roots += [state.invariant for state in owner.states]
        roots += [transition.guard for transition in owner.transitions]
        roots += [x for s in owner.setups for c in s.connections for x in (c.link, c.value)]
        for action in (*(x.action for x in owner.transitions), *(x.action for x in owner.setups)):
            roots += [define.value for define in action.defines]
            roots += [x for a in action.assigns for x in (a.target, *a.indexes, a.value)]
        yield from (node for root in roots if root for node in t.walk(root))
