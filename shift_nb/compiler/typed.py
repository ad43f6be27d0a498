"""The typed, name-resolved program: built by the compiler, read by the engine and the views.

Nodes compare by identity. Chains of one operator are flat, so a long sum is not a deep tree.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field, fields
from functools import cache
from typing import Literal

from shift_nb.errors import Place

Kind = Literal["number", "logical", "symbol", "link", "external", "set", "array"]
Role = Literal["input", "output", "state", "global"]


@dataclass(frozen=True)
class ValueType:
    """`name` is the type of a link or an external; it is empty for `nil`."""

    kind: Kind
    name: str = ""
    element: ValueType | None = None

    def __str__(self) -> str:
        if self.kind in ("set", "array"):
            return f"{self.kind}({self.element or '...'})"
        return (self.name or "nil") if self.kind in ("link", "external") else self.kind


NUMBER = ValueType("number")
LOGICAL = ValueType("logical")
SYMBOL = ValueType("symbol")


@dataclass(eq=False)
class Variable:
    """An inherited variable is the same object in the parent and in its subtypes."""

    name: str
    type: ValueType
    role: Role
    continuous: bool
    place: Place
    # A setup's temporary that a connection goes on reading. Users never see it.
    hidden: bool = False


@dataclass(eq=False)
class Local:
    """A name bound by a range, a `define`, `one:p` or a function's parameter."""

    name: str
    type: ValueType


@dataclass(eq=False)
class Function:
    """A function supplied from Python. `outs` says which parameters are `out`."""

    name: str
    parameters: tuple[ValueType, ...]
    outs: tuple[bool, ...]
    result: ValueType
    place: Place


@dataclass(eq=False)
class Expression:
    type: ValueType
    place: Place


@dataclass(eq=False)
class Constant(Expression):
    """A float, a bool, a symbol's name without `$`, or None for nil of any type."""

    value: float | bool | str | None


@dataclass(eq=False)
class Self(Expression):
    pass


@dataclass(eq=False)
class LocalRead(Expression):
    local: Local


@dataclass(eq=False)
class Read(Expression):
    """`link` is None for an own variable or a global."""

    variable: Variable
    link: Expression | None = None


@dataclass(eq=False)
class Arithmetic(Expression):
    """`+ - * /` from left to right, on numbers or (but for `/`) on sets."""

    operands: tuple[Expression, ...]
    operators: tuple[str, ...]


@dataclass(eq=False)
class Logic(Expression):
    operator: Literal["and", "or", "xor"]
    operands: tuple[Expression, ...]


@dataclass(eq=False)
class Compare(Expression):
    operator: Literal["=", "/=", "<", "<=", ">", ">=", "in"]
    left: Expression
    right: Expression


@dataclass(eq=False)
class Builtin(Expression):
    """A built-in function by its SHIFT name, or `neg` or `not`.

    `**` arrives as `pow`, `ln` as `log`, `rint` as `round` and `count` as `size`; `copy` is gone.
    Two take no arguments and change as time passes: `time` is the simulated time, and `elapsed` the
    time since this component last entered its state or was created. `after(d)` is `elapsed >= d`.
    """

    name: str
    arguments: tuple[Expression, ...]


@dataclass(eq=False)
class If(Expression):
    """The value of the first case whose test holds: an `else if` chain is one node."""

    tests: tuple[Expression, ...]
    values: tuple[Expression, ...]
    otherwise: Expression


@dataclass(eq=False)
class Let(Expression):
    """An inlined call of a function written in SHIFT, with locals of its own."""

    locals: tuple[Local, ...]
    values: tuple[Expression, ...]
    body: Expression


@dataclass(eq=False)
class Call(Expression):
    """An `out` argument is a LocalRead or a Read, and occurs only in actions."""

    function: Function
    arguments: tuple[Expression, ...]


@dataclass(eq=False)
class Index(Expression):
    array: Expression
    index: Expression


@dataclass(eq=False)
class Collection(Expression):
    """`{a, b}` or `[a, b]`, as `type` says."""

    items: tuple[Expression, ...]


@dataclass(eq=False)
class Range(Expression):
    """`[low .. high : by step]`, an array of numbers."""

    low: Expression
    high: Expression
    step: Expression
    descending: bool


@dataclass(eq=False)
class Former(Expression):
    """`{element : x in S, y in T | test}`, or its array form."""

    element: Expression
    locals: tuple[Local, ...]
    domains: tuple[Expression, ...]
    test: Expression | None


@dataclass(eq=False)
class Quantifier(Expression):
    operator: Literal["exists", "minel", "maxel"]
    local: Local
    domain: Expression
    body: Expression


@dataclass(eq=False)
class Find(Expression):
    """`find`, or `choose` when `random`.

    With no match and no `default` it is the error `trouble`, whose message shows the `details`.
    `interpolate` checks its tables in this way.
    """

    former: Former
    default: Expression | None
    random: bool
    trouble: Literal["find", "unordered", "unequal"] = "find"
    details: tuple[Expression, ...] = ()


@dataclass(eq=False)
class Reduce(Expression):
    """Folds `domain` with `step`, an expression of `total` and `item`.

    With no `start` the first item starts the fold, and no items give `empty` or else an error.
    """

    domain: Expression
    total: Local
    item: Local
    step: Expression
    start: Expression | None
    empty: Expression | None


@dataclass(eq=False)
class Components(Expression):
    of: str


@dataclass(eq=False)
class Narrow(Expression):
    link: Expression


@dataclass(eq=False)
class InState(Expression):
    """`link is state`: whether its current state has that name, in any subtype. False for nil."""

    link: Expression
    state: str


@dataclass(eq=False)
class Create(Expression):
    variables: tuple[Variable, ...]
    values: tuple[Expression, ...]


@dataclass(eq=False)
class Define:
    """A line of `define`. With no target the value is worked out for its effect alone."""

    target: Local | Variable | None  # a Variable is a hidden one
    value: Expression


@dataclass(eq=False)
class Assign:
    """A line of `do`. With no target the value is worked out for its effect alone.

    An update of a set always has a set as its value, and `S := S + e` arrives as `+:=`.
    """

    target: Read | None
    indexes: tuple[Expression, ...]
    operator: Literal[":=", "+:=", "-:=", "*:=", "/:="]
    value: Expression
    place: Place


@dataclass(eq=False)
class Action:
    defines: tuple[Define, ...] = ()
    assigns: tuple[Assign, ...] = ()


@dataclass(eq=False)
class Label:
    """An own event when `through` is None; otherwise through that link or set."""

    event: str
    through: Variable | None
    mode: Literal["own", "link", "one", "all"]
    local: Local | None
    place: Place

    def __str__(self) -> str:
        if self.through is None:
            return self.event
        chosen = f":{self.local.name}" if self.local else ""
        suffix = "" if self.mode == "link" else f"({self.mode}{chosen})"
        return f"{self.through.name}:{self.event}{suffix}"


@dataclass(eq=False)
class Transition:
    """`witnesses` are the locals of the guard's quantifiers that the action reads.

    One that `stays` has a single source, which is also its target, and does not reset `elapsed`.
    """

    sources: tuple[str, ...]
    target: str
    labels: tuple[Label, ...]
    guard: Expression | None
    witnesses: tuple[Local, ...]
    action: Action
    place: Place
    stays: bool = False


@dataclass(eq=False)
class Equation:
    variable: Variable
    value: Expression
    place: Place


@dataclass(eq=False)
class State:
    """The equations in force, default flow merged in; `algebraic` is in dependency order."""

    name: str
    differential: tuple[Equation, ...]
    algebraic: tuple[Equation, ...]
    invariant: Expression | None
    stop: bool
    place: Place


@dataclass(eq=False)
class Connection:
    """`variable(link) <- value`. The link is Self for an input of the owner."""

    variable: Variable
    link: Expression
    value: Expression
    place: Place


@dataclass(eq=False)
class EventConnection:
    """`a:e <-> b:f`. An own label stands for the owner's event."""

    labels: tuple[Label, ...]
    place: Place


@dataclass(eq=False)
class Setup:
    action: Action
    connections: tuple[Connection, ...] = ()
    event_connections: tuple[EventConnection, ...] = ()


@dataclass(eq=False, repr=False)
class ComponentType:
    """Inherited variables come first, in the parent's order.

    `initial` is in the order of evaluation. `states` begins with the initial state and ends with
    `exit`, which has no equations. `events` tells for each exported event whether it is open.
    """

    name: str
    parent: ComponentType | None
    place: Place
    variables: list[Variable] = field(default_factory=list)
    initial: list[Equation] = field(default_factory=list)
    events: dict[str, bool] = field(default_factory=dict)
    states: list[State] = field(default_factory=list)
    transitions: list[Transition] = field(default_factory=list)
    setups: list[Setup] = field(default_factory=list)

    def is_a(self, name: str) -> bool:
        ancestor: ComponentType | None = self
        while ancestor is not None and ancestor.name != name:
            ancestor = ancestor.parent
        return ancestor is not None


@dataclass(eq=False, repr=False)
class Program:
    """`top` holds the globals as its variables, and the top-level setups."""

    types: dict[str, ComponentType]
    top: ComponentType
    functions: dict[str, Function]


@cache
def _branches(kind: type) -> tuple[str, ...]:
    return tuple(
        member.name for member in fields(kind) if re.search("Expression|Former", str(member.type))
    )


def children(expression: Expression) -> list[Expression]:
    found: list[Expression] = []
    kind: type = type(expression)
    for name in _branches(kind):
        value = getattr(expression, name)
        if isinstance(value, tuple):
            found += value
        elif value is not None:
            found.append(value)
    return found


def walk(expression: Expression) -> Iterator[Expression]:
    """The expression and everything inside it, parents first."""
    stack = [expression]
    while stack:
        node = stack.pop()
        yield node
        stack += children(node)[::-1]
