"""Finding the syntax errors of a text that the parser refused."""

from __future__ import annotations

from shift_nb.errors import Problem
from shift_nb.syntax.reading import Stack, advance, choose
from shift_nb.syntax.tables import tables
from shift_nb.syntax.tokens import Token


def syntax_problems(tokens: list[Token], start: str) -> list[Problem]:
    stack: Stack | None = (tables().starts[start], None)
    at = -1
    while stack:
        at += 1
        stack = advance(stack, choose(stack, tokens, at))
    return [Problem(f"'{tokens[at].value}' cannot stand here.", tokens[at].place)]
