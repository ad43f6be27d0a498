"""Symbol tables and the entry point for checking an expression.

`program` makes one `Environment` for a model. The modules of `check/` pass a syntax tree to
`Scope.check` or `Scope.expect`, and get a typed expression with its names resolved.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from shift_nb import limits
from shift_nb.compiler import typed as t
from shift_nb.compiler.report import AbandonError, Report
from shift_nb.compiler.valuetypes import (
    conversion_hint,
    describe,
    is_assignable,
    join,
    nested_types,
    propagate_type,
)
from shift_nb.errors import Place
from shift_nb.syntax.tree import Syntax


@dataclass(frozen=True)
class Signature:
    """A declared function. One with a `body` is written in SHIFT, and inlined."""

    function: t.Function
    names: tuple[str, ...]
    body: Syntax | None


@dataclass
class Environment:
    """Everything that a model declares, and the running totals of one check."""

    # How to check each kind of expression. Rules call back through Scope.check.
    rules: Mapping[str, Callable[[Scope, Any], t.Expression]]
    report: Report = field(default_factory=Report)
    types: dict[str, t.ComponentType] = field(default_factory=dict)
    externals: set[str] = field(default_factory=set)
    members: dict[str, dict[str, t.Variable]] = field(default_factory=dict)
    states: dict[str, list[str]] = field(default_factory=dict)  # the names in each type
    globals: dict[str, t.Variable] = field(default_factory=dict)
    signatures: dict[str, Signature] = field(default_factory=dict)
    incomplete_types: set[str] = field(default_factory=set)  # those with an undefined ancestor
    called: dict[str, t.Function] = field(default_factory=dict)
    varying: set[t.Local] = field(default_factory=set)  # parameters given a continuous value
    # The operations in each function written in SHIFT, with those it calls written out. While
    # `measuring`, a function is checked only once, so that a huge expansion is never built.
    sizes: dict[str, int] = field(default_factory=dict)
    measuring: bool = False
    depth: int = 0
    expanded: int = 0

    def require_known(self, value_type: t.ValueType) -> None:
        """Abandons a value whose declared type is undefined, to avoid a cascading error."""
        while value_type.element:
            value_type = value_type.element
        name = value_type.name
        if value_type.kind == "link" and name and name not in self.types:
            raise AbandonError


class LimitError(Exception):
    """A limit is passed, which ends the check of the whole expression. Holds message and hint."""


@dataclass(frozen=True)
class Scope:
    """`pure_context` names the construct ("a flow") if it must be free of side effects."""

    environment: Environment
    owner: t.ComponentType | None = None
    locals: Mapping[str, t.Local | t.Variable] = field(default_factory=dict)
    pure_context: str = ""
    in_action: bool = False
    sees_private: bool = False  # may read the state variables of others
    calls: tuple[tuple[str, Place], ...] = ()  # the functions being inlined, outermost first
    ranges: int = 0
    # Gathers a guard's bound variables, each with whether it stands under a `not`.
    binders: list[tuple[t.Local, bool]] | None = None
    negated: bool = False
    hints: Mapping[str, str] = field(default_factory=dict)  # for names that are not visible here

    @property
    def report(self) -> Report:
        return self.environment.report

    @property
    def variables(self) -> Mapping[str, t.Variable]:
        return self.environment.members[self.owner.name] if self.owner else {}

    def find(self, name: str) -> t.Local | t.Variable | None:
        found = self.locals.get(name) or self.variables.get(name)
        return found or self.environment.globals.get(name)

    def visible(self) -> list[str]:
        return [*self.locals, *self.variables, *self.environment.globals]

    def bind(self, name: str, meaning: t.Local | t.Variable) -> Scope:
        return replace(self, locals={**self.locals, name: meaning})

    def inside_range(self) -> Scope:
        if self.ranges >= limits.NESTED_RANGES:
            message = f"More than {limits.NESTED_RANGES} ranges are nested in this expression."
            raise LimitError(message, "Work out the inner part first, in a variable.")
        return replace(self, ranges=self.ranges + 1)

    def count_nodes(self, nodes: int, ahead: int = 0) -> None:
        """Counts the nodes, and makes sure of room for `ahead` more."""
        environment = self.environment
        environment.expanded += nodes
        if environment.expanded + ahead > limits.EXPANDED_NODES and not environment.measuring:
            raise LimitError(
                "With its functions and matrices written out, the model passes the limit of "
                f"{limits.EXPANDED_NODES:,} operations here.",
                "Keep values that are used several times in variables of their own.",
            )

    def check(self, syntax: Syntax) -> t.Expression:
        """The typed expression. Raises AbandonError after reporting its mistakes."""
        environment = self.environment
        environment.depth += 1
        try:
            if environment.depth > limits.EXPRESSION_DEPTH:
                raise LimitError(
                    f"This expression is nested more than {limits.EXPRESSION_DEPTH} deep, "
                    "counting the functions that it calls.",
                    "Give some of its parts variables of their own.",
                )
            if self.calls:
                self.count_nodes(1)
            return environment.rules[syntax.kind](self, syntax)
        except LimitError as overrun:
            if environment.depth > 1:
                raise
            raise self.report.fail(overrun.args[0], syntax.place, overrun.args[1]) from None
        finally:
            environment.depth -= 1

    def expect(self, syntax: Syntax, wanted: t.ValueType, subject: str) -> t.Expression:
        return self.convert(self.check(syntax), wanted, subject)

    def convert(self, value: t.Expression, wanted: t.ValueType, subject: str) -> t.Expression:
        """The value, if it fits. `subject` begins the message: "A guard must be"."""
        if value.type is wanted:
            return value
        self.environment.require_known(wanted)
        if not is_assignable(value.type, wanted, self.environment.types):
            self._abandon_if_incomplete(value.type)
            hint = conversion_hint(value.type, wanted, excerpt(value.place), self.environment.types)
            raise self.report.fail(
                f"{subject} {describe(wanted)}, but {describe_value(value)}.", value.place, hint
            )
        propagate_type(value, wanted)
        return value

    def common_type(self, values: Sequence[t.Expression], subject: str) -> t.ValueType:
        """The type that holds all the values, of which there is at least one."""
        common = values[0].type
        for value in values[1:]:
            wider = join(common, value.type, self.environment.types)
            if wider is None:
                self._abandon_if_incomplete(common, value.type)
                raise self.report.fail(
                    f"{subject} must be of one type, but {describe_value(values[0])} "
                    f"and {describe_value(value)}.",
                    value.place,
                )
            common = wider
        for value in values:
            propagate_type(value, common)
        return common

    def _abandon_if_incomplete(self, *value_types: t.ValueType) -> None:
        """Subtyping cannot be decided for a type with an undefined ancestor."""
        names = {layer.name for value_type in value_types for layer in nested_types(value_type)}
        if names & self.environment.incomplete_types:
            raise AbandonError

    def check_effect_allowed(self, what: str, place: Place, hint: str) -> None:
        if not self.pure_context:
            return
        if self.calls:
            name, place = self.calls[0]
            what = f"{name}, which uses {what},"
        raise self.report.fail(f"{what} cannot be used in {self.pure_context}.", place, hint)

    def value(self, syntax: Syntax, wanted: t.ValueType, subject: str) -> t.Expression:
        """Like `expect`, but an error gives a placeholder, so that the type can still be drawn."""
        try:
            return self.expect(syntax, wanted, subject)
        except AbandonError:
            return t.Constant(wanted, syntax.place, None)


def excerpt(place: Place) -> str:
    text = " ".join(place.text[:200].split())
    return text if len(text) <= 40 else text[:37] + "..."


def describe_value(value: t.Expression) -> str:
    return f"'{excerpt(value.place)}' is {describe(value.type)}"
