"""Definitions as JSON and back, for a saved world.

Each text is stored as it was typed, for messages, and as the preprocessor left it, so that neither
the included files nor the macros' values need be at hand.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Sequence
from typing import Any

from shift_nb.syntax.definitions import Definition, PreprocessedText, definition_at
from shift_nb.syntax.macros import Macro
from shift_nb.syntax.preprocessor import Context
from shift_nb.syntax.source import Source
from shift_nb.syntax.tokens import Token


def write_definitions(definitions: Sequence[Definition], context: Context | None) -> dict[str, Any]:
    sources: dict[Source, int] = {}
    texts: dict[PreprocessedText, int] = {}

    def number(source: Source) -> int:
        return sources.setdefault(source, len(sources))

    def rows(tokens: Iterable[Token]) -> list[list[Any]]:
        return [[t.kind, t.value, number(t.source), t.start, t.end, t.typed] for t in tokens]

    spots = [each.spot for each in definitions]
    places = [[texts.setdefault(text, len(texts)), index] for text, index in spots]
    macros = context.macros.values() if context else ()
    return {
        "definitions": places,
        "texts": [{"source": number(text.source), "tokens": rows(text.tokens)} for text in texts],
        "macros": [[macro.parameters, rows([macro.name, *macro.body])] for macro in macros],
        "included": sorted(context.included if context else ()),
        "sources": [[s.name, s.text, s.first_line, s.origin] for s in sources],
    }


def read_definitions(saved: dict[str, Any]) -> tuple[list[Definition], Context]:
    sources = [Source(*each) for each in saved["sources"]]

    def tokens(rows: list[list[Any]]) -> tuple[Token, ...]:
        return tuple(
            Token(kind, value, sources[source], start, end, typed and tuple(typed))
            for kind, value, source, start, end, typed in rows
        )

    texts = [
        PreprocessedText(
            hashlib.sha256(repr((saved["sources"], text)).encode()).digest(),
            tokens(text["tokens"]),
            sources[text["source"]],
        )
        for text in saved["texts"]
    ]
    macros = {}
    for parameters, rows in saved["macros"]:
        name, *body = tokens(rows)
        macros[name.value] = Macro(name, parameters and tuple(parameters), tuple(body))
    definitions = [definition_at(texts[text], index) for text, index in saved["definitions"]]
    return definitions, Context(macros, frozenset(saved["included"]))
