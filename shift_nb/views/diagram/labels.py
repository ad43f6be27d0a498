"""The text of a type's states and transitions, as its author typed it, in short lines.

`svg` and `summaries` pass states, transitions and expressions of the typed model, and get the text.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby
from typing import Literal, NamedTuple
from unicodedata import east_asian_width

from shift_nb.compiler.typed import Assign, Equation, Expression, State, Transition

_COMMENT = re.compile(r"//[^\n]*|/\*.*?\*/", re.DOTALL)
_BEFORE_JOINT = re.compile(r" (?=(?:and|or|xor|then|else) )")
COLUMNS = 34
BRIEF_COLUMNS = 22

Style = Literal["name", "plain", "event", "faint", "rule"]


class Line(NamedTuple):
    """A `rule` has no text: it parts the lines above from those below."""

    text: str
    style: Style = "plain"


RULE = Line("", "rule")


def columns(text: str) -> int:
    """The width of the text in a monospaced font."""
    return len(text) + sum(east_asian_width(letter) in "WF" for letter in text)


def one_line(text: str) -> str:
    """Source text without its comments, line breaks and unprintable characters."""
    return "".join(filter(str.isprintable, " ".join(_COMMENT.sub(" ", text).split())))


def typed(node: Expression | Assign) -> str:
    return one_line(node.place.text).rstrip(";,")


def wrap(text: str, style: Style = "plain", most: int = 3) -> list[Line]:
    """At most `most` lines, broken before `and`, `or` and the like where that is possible."""
    if len(text) <= COLUMNS + 8:  # rather a wide line than a stray word on the next
        return [Line(text, style)]
    lines: list[str] = []
    for clause in _BEFORE_JOINT.split(text[: (most + 1) * COLUMNS]):
        for piece in [clause] if len(clause) <= COLUMNS - 2 else clause.split():
            if lines and len(lines[-1]) + 1 + len(piece) <= COLUMNS:
                lines[-1] += " " + piece
            else:
                lines.append("  " + piece if lines else piece)
    shown = [line if len(line) <= 2 * COLUMNS else line[: 2 * COLUMNS] + "…" for line in lines]
    if len(lines) > most:
        shown[most - 1] += " …"
    return [Line(line, style) for line in shown[:most]]


def listed(texts: Sequence[str], style: Style = "plain", most: int = 8) -> list[Line]:
    """A few lines for each of the first texts, and a count of the rest."""
    shown = texts if len(texts) <= most else texts[: most - 1]
    lines = [line for text in shown for line in wrap(text, style)]
    left_out = len(texts) - len(shown)
    return [*lines, Line(f"… {left_out} more", "faint")] if left_out else lines


def _position(equation: Equation) -> tuple[int, int]:
    return equation.place.line, equation.place.column


def equations(state: State) -> list[str]:
    """The equations in force in a state, in the order in which they were written."""

    def left(equation: Equation) -> str:
        return equation.variable.name + "'" * (equation in state.differential)

    texts = []
    written = sorted(state.differential + state.algebraic, key=_position)
    for place, group in groupby(written, key=lambda equation: equation.place):
        members = list(group)
        if place.text.startswith("|"):  # all the entries of a matrix equation have its place
            names = sorted(map(left, members))
            ends = dict.fromkeys([names[0], names[-1]])
            texts.append(f"|{' … '.join(ends)}| = (matrix)")
        else:
            texts += [f"{left(equation)} = {typed(equation.value)}" for equation in members]
    return texts


def as_written(transitions: Sequence[Transition]) -> list[Transition]:
    """The transitions, with those that the compiler made of one `-> stay` joined again."""
    groups = (list(group) for _, group in groupby(transitions, key=lambda each: each.action))
    return [
        replace(group[0], sources=tuple(name for each in group for name in each.sources))
        for group in groups
    ]


def transition_lines(transition: Transition) -> list[Line]:
    """Its events, its guard and the first of its assignments."""
    lines = [Line("stay", "faint")] if transition.stays else []
    if transition.labels:
        lines += wrap(f"{{{', '.join(map(str, transition.labels))}}}", "event", most=4)
    if transition.guard is not None:
        lines += wrap(f"when {typed(transition.guard)}", most=6)
    lines += listed([typed(assign) for assign in transition.action.assigns], "faint", most=3)
    return lines or [Line("at once", "faint")]


def event_lines(transitions: Sequence[Transition]) -> list[Line]:
    """The events of transitions that share an arrow; of one that has none, how its guard starts."""
    lines = []
    for each in transitions:
        if each.labels:
            lines += wrap(f"{{{', '.join(map(str, each.labels))}}}", "event")
        else:
            guard = "at once" if each.guard is None else typed(each.guard)
            cut = (
                guard if len(guard) <= BRIEF_COLUMNS else guard[: BRIEF_COLUMNS - 1].rstrip() + "…"
            )
            lines.append(Line(cut, "faint"))
    return list(dict.fromkeys(lines))
