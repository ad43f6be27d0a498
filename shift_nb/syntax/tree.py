"""The syntax tree, which `parser` builds and the compiler reads.

grammar.lark gives the kinds of node and the parts of each.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from shift_nb.errors import Place
from shift_nb.syntax.tokens import Token


class Node:
    """`parts` holds nodes, tokens, and None for each optional part that was left out."""

    __slots__ = ("first", "kind", "last", "parts")

    def __init__(self, kind: str, parts: list[Any], first: Token, last: Token) -> None:
        self.kind = kind
        self.parts = parts
        self.first = first
        self.last = last

    @property
    def place(self) -> Place:
        first, last = self.first, self.last
        if first.source is not last.source:
            return first.place
        # In a band of matrices, a token further right may stand on an earlier line.
        return first.source.place(min(first.start, last.start), max(first.end, last.end))


Syntax = Node | Token


def leaves(syntax: Syntax) -> Iterator[Token]:
    """The tokens that the tree kept, in no particular order."""
    stack = [syntax]
    while stack:
        item = stack.pop()
        if isinstance(item, Node):
            stack.extend(part for part in item.parts if part is not None)
        else:
            yield item
