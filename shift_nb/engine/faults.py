"""What can go wrong in a run, and how it is put to the user."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

from shift_nb.errors import Place, SimulationError
from shift_nb.limits import RANGE_LENGTH

Trouble = Literal[
    "nil",
    "index",
    "narrow",
    "find",
    "empty",
    "range",
    "long",
    "number",
    "raised",
    "switch",
    "unordered",
    "unequal",
]

NOT_A_NUMBER = "Look for 0/0, or for sqrt, log, asin or ** of a value that they do not allow."
INFINITE = "Look for a division by zero, or for a value that grows without bound."


class Who(NamedTuple):
    """A component, as a message names it."""

    id: int
    type: str
    state: str

    def __str__(self) -> str:
        return f"{self.type} {self.id}" if self.id >= 0 else "the top level"


@dataclass(frozen=True)
class Site:
    """A check in generated code. `subject` is what was being worked out; `name`, what failed."""

    trouble: Trouble
    place: Place
    subject: str
    name: str

    def fault(self, component: Who, detail: float = 0.0, bound: float = 0.0) -> Fault:
        problem, hint = self._words(detail, bound)
        if self.trouble != "number":
            problem = f"in {self.subject}, {problem}"
        return Fault.of(component, problem, self.place, hint)

    def _words(self, detail: float, bound: float) -> tuple[str, str]:
        name = " ".join(self.name.split())
        match self.trouble:
            case "nil":
                return f"the link {name} is nil", f"Set it first, or test that {name} /= nil."
            case "index":
                held = f"whose indexes run from 0 to {bound - 1:g}" if bound else "which is empty"
                return (
                    f"index {detail:g} is out of range for {name}, {held}",
                    "Arrays count from 0.",
                )
            case "narrow":
                return f"narrow failed: the component is not a {name}", ""
            case "find":
                return f"{name} has no match", "Add default {...} to say what it should give then."
            case "unordered":
                return (
                    "the values of x in interpolate(x, xs, ys) are not in ascending order",
                    "Put the points in order of x, in both arrays.",
                )
            case "unequal":
                return (
                    f"interpolate has {detail:.0f} values of x, but {bound:.0f} of y",
                    "The two arrays must be equally long.",
                )
            case "empty":
                return f"{name} has no items to work on", "Test size(...) > 0 first."
            case "range":
                return "the range has no end", "Its ends must be finite, and its step not 0."
            case "long":
                return f"a range or a former has more than {RANGE_LENGTH:,} items", ""
            case "number":
                return f"{self.subject} is {spelt(detail)}", cure(detail)
        return f"the function {name} failed", ""


def spelt(number: float) -> str:
    return "not a number (NaN)" if math.isnan(number) else "infinite"


def cure(number: float) -> str:
    return NOT_A_NUMBER if math.isnan(number) else INFINITE


class Fault(Exception):
    """A run-time error that does not know the time yet."""

    def __init__(self, who: str, id: int, problem: str, place: Place | None, hint: str) -> None:
        self.who, self.id = who, id
        self.problem, self.place, self.hint = problem, place, hint

    @classmethod
    def of(cls, c: Who, problem: str, place: Place | None, hint: str = "") -> Fault:
        state = f" in state {c.state}" if c.id >= 0 else ""
        return cls(f"{c}{state}", c.id, problem, place, hint)

    def because(self, error: BaseException) -> Fault:
        self.problem += f": {type(error).__name__}: {error}"
        self.__cause__ = error
        return self

    def error(self, time: float, kind: type[SimulationError] = SimulationError) -> SimulationError:
        lines = [f"at time {time:.10g}, {self.who}: {self.problem}"]
        lines[0] += "." * ("\n" not in self.problem and not self.problem.endswith("."))
        if self.place:
            lines += [f"  {self.place.file}, line {self.place.line}:", self.place.excerpt()]
        if self.hint:
            lines.append(f"    {self.hint}")
        error = kind("\n".join(lines))
        error.time, error.component = time, self.id if self.id >= 0 else None
        error.line = self.place.line if self.place else None
        error.place = self.place
        error.__cause__ = self.__cause__
        error.__suppress_context__ = True
        return error
