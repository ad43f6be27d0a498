"""The LALR parser: tokens in, a tree of `Node`s out, or a CompileError.

`definitions` calls it for models, and `compiler.program` for the debugger's conditions. It does not
recurse, so deep nesting cannot overflow Python's stack.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shift_nb.errors import CompileError
from shift_nb.syntax.keywords import Stack, choose_terminal, terminals_for
from shift_nb.syntax.recovery import syntax_problems
from shift_nb.syntax.source import Source
from shift_nb.syntax.tables import tables
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node


def parse(tokens: Sequence[Token], source: Source, start: str = "program") -> Node:
    """The tree of a "program" or a "condition", whose tokens end where `source` does."""
    end = len(source.text.rstrip())
    tokens = [*tokens, Token("$END", "", source, end, end)]
    actions, gotos, rules, starts, ends = tables()
    # Each entry is the state, the stack below, the value and its first token.
    stack: Stack = (starts[start], None, None, tokens[0])
    last = tokens[0]
    for at, token in enumerate(tokens):
        options = terminals_for(token)
        chosen = options[0] if len(options) == 1 else choose_terminal(stack, tokens, at)
        for terminal, piece in _split(token) if chosen == "< -" else ((chosen, token),):
            while (action := actions[stack[0]].get(terminal)) is not None and action < 0:
                origin, length, kind, shape, inline = rules[~action]
                if inline and length == 1:
                    _, stack, value, first = stack
                else:
                    values = []
                    first = last
                    for _ in range(length):
                        _, stack, value, first = stack
                        values.append(value)
                    parts = _parts(values[::-1], shape)
                    if inline and len(parts) == 1:
                        value = parts[0]
                    else:
                        value = Node(kind, parts, first, last) if kind else parts
                stack = (gotos[stack[0]][origin], stack, value, first)
                if terminal == "$END" and stack[0] in ends:
                    assert isinstance(value, Node)
                    return value
            if action is None:
                raise CompileError(syntax_problems(tokens, start))
            stack = (action, stack, piece, piece)
            last = piece
    raise AssertionError("the end of the text is either accepted or refused")


def _parts(values: list[Any], shape: list[int | None]) -> list[Any]:
    parts: list[Any] = []
    for index in shape:
        value = None if index is None else values[index]
        if type(value) is not list:
            parts.append(value)
        elif parts:
            parts += value
        else:
            parts = value  # growing the same list keeps a long chain linear
    return parts


def _split(arrow: Token) -> tuple[tuple[str, Token], ...]:
    less, minus = (arrow._replace(kind=sign, value=sign) for sign in "<-")
    if arrow.place.text == "<-":
        less, minus = less._replace(end=less.start + 1), minus._replace(start=less.start + 1)
    return ("<", less), ("-", minus)
