"""Parses a file or a notebook cell into its top-level definitions.

`parse_cell` takes text and returns a `Cell` of `Definition`s, which `compiler.program` checks.
`api.model` and the notebook call it. A definition pickles as its tokens and is parsed again on
load.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path
from typing import Any

from shift_nb.errors import Place, Problem
from shift_nb.syntax.parser import parse
from shift_nb.syntax.preprocessor import Context, Preprocessor
from shift_nb.syntax.python_habits import floor_divisions
from shift_nb.syntax.source import Source
from shift_nb.syntax.tokens import Token
from shift_nb.syntax.tree import Node


@dataclass(frozen=True)
class _Text:
    """Preprocessed text. It needs no file any more, and pickles without deep recursion."""

    digest: bytes
    tokens: tuple[Token, ...] = field(compare=False, repr=False)
    source: Source = field(compare=False, repr=False)


@dataclass(frozen=True)
class Definition:
    """One type, global variable, function or top-level setup.

    `kind` is "type", "global", "function" or "setup"; a setup's `name` is empty. Definitions are
    equal when they come from the same spot of the same text.
    """

    kind: str
    name: str
    node: Node = field(compare=False, repr=False)
    _text: _Text = field(repr=False)
    _index: int = field(repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        return _definition, (self._text, self._index)

    @property
    def spot(self) -> tuple[_Text, int]:
        """Its text, and which of the definitions there it is."""
        return self._text, self._index

    @property
    def key(self) -> tuple[str, str]:
        return self.kind, self.name

    @property
    def origin(self) -> str:
        """ "user" if typed in the file or cell itself, else "included" or "library"."""
        return self.node.first.source.origin

    @property
    def place(self) -> Place:
        return self.node.place

    @property
    def text(self) -> str:
        """The definition as typed. A global that shared a line is given one of its own."""
        if self.kind != "global":
            return self.place.text + ";" * (self.node.kind in ("function", "external"))
        value_type, name, initial = self.node.parts
        words = ("global", value_type and value_type.place.text, name.value)
        return " ".join(filter(None, (*words, initial and initial.place.text))) + ";"


@dataclass(frozen=True)
class Cell:
    """A parsed text: its definitions in order, and the context that it leaves for the next."""

    definitions: tuple[Definition, ...]
    context: Context
    warnings: tuple[Problem, ...]


def parse_cell(
    text: str,
    *,
    file: str = "<model>",
    first_line: int = 1,
    context: Context | None = None,
    directory: Path = Path(),
    include_path: Sequence[Path] = (),
) -> Cell:
    """Preprocess and parse one text, or raise CompileError. Names are not looked up yet.

    `file` and `first_line` label the places. `context` brings the macros and the included files
    of earlier cells; a file that it lists is not read again, so its definitions appear only in
    the first cell that included it. `#include "f"` looks in `directory` first.
    """
    source = Source(file, text, first_line)
    preprocessor = Preprocessor(context or Context(), include_path)
    preprocessor.read(source, directory)
    tokens = tuple(preprocessor.tokens)
    identity = (
        [(s.name, s.first_line, s.origin, s.text) for s in preprocessor.sources],
        [token.value for token in tokens],
        [token.start for token in tokens],
    )
    digest = hashlib.sha256(repr(identity).encode()).digest()
    definitions = _definitions(_Text(digest, tokens, source))
    typed = [token for token in tokens if token.source is source]
    return Cell(
        definitions, preprocessor.context, (*preprocessor.warnings, *floor_divisions(typed))
    )


def declarations(groups: Sequence[Node]) -> Iterator[Node]:
    """The items of `T a, b; U c`, each with the type that holds for it as its first part."""
    for group in groups:
        shared = None
        for item in group.parts:
            shared = item.parts[0] or shared
            yield Node(item.kind, [shared, *item.parts[1:]], item.first, item.last)


@lru_cache(maxsize=64)
def _definitions(text: _Text) -> tuple[Definition, ...]:
    found: list[tuple[str, str, Node]] = []
    for node in parse(text.tokens, text.source).parts:
        if node.kind == "globals":
            found += [("global", item.parts[1].value, item) for item in declarations(node.parts)]
        elif node.kind == "setup":
            found.append(("setup", "", node))
        else:
            kind = "function" if node.kind == "function" else "type"
            found.append((kind, node.parts[0].value, node))
    return tuple(Definition(*entry, text, index) for index, entry in enumerate(found))


def _definition(text: _Text, index: int) -> Definition:
    return _definitions(text)[index]


# Pickled models know these two by their underscored names.
PreprocessedText = _Text
definition_at = _definition
