"""The lexer: a `Source` in, a list of `Token`s out.

The preprocessor is its main caller. Typographic characters, as pasted from a paper, are read as
their ASCII equivalents.
"""

from __future__ import annotations

import re
import unicodedata
from typing import NamedTuple

from shift_nb.errors import Place
from shift_nb.syntax.source import Source


class Token(NamedTuple):
    """`kind` is the punctuation itself, or one of the capitalised groups of `_TOKEN`.

    A token that a macro made spans the invocation. If it came from an argument, `typed` is the
    span of the argument's own text.
    """

    kind: str
    value: str
    source: Source
    start: int
    end: int
    typed: tuple[int, int] | None = None

    @property
    def place(self) -> Place:
        return self.source.place(*(self.typed or (self.start, self.end)))


# One character for one, so that offsets into the plain text hold for the typed text too.
_LOOKALIKES = {
    "'": "\u2018\u2019\u201b\u2032\u02b9\u02bc\u00b4",
    '"': "\u201c\u201d\u201e",
    "-": "\u2010\u2011\u2012\u2013\u2014\u2212",
    "*": "\u00d7\u00b7\u2217\u22c5\u2219",
    "/": "\u00f7\u2215\u2044",
    "|": "\u2223\u2502",
    "~": "\u223c\u02dc",
    ":": "\u2236",
    " ": "\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad",
}
_PLAIN = {ord(odd): plain for plain, odds in _LOOKALIKES.items() for odd in odds}
_PLAIN |= {code: chr(code - 0xFEE0) for code in range(0xFF01, 0xFF5F)}  # full-width forms

_SIGNS = {
    **dict.fromkeys("≥⩾≧", ">="),
    **dict.fromkeys("≤⩽≦", "<="),
    **dict.fromkeys("→⟶➔", "->"),
    **dict.fromkeys("←⟵", "<-"),
    **dict.fromkeys("↔⟷⇔⟺", "<->"),
    **{"≠": "/=", "≔": ":=", "∈": "in", "∧": "and", "\u2228": "or", "¬": "not", "∃": "exists"},
}

# Superscripts and fractions are kept out of names: x² must not pass for x2.
_LETTER = r"[^\W\d²³¹¼-¾\u2070-\u207f]"
_WORD = rf"{_LETTER}(?:{_LETTER}|[0-9\u0300-\u036f])*"
_TOKEN = rf"""(?xs) \s* (?:
    (?P<NAME> {_WORD} )
  | (?P<NUMBER> (?: [0-9]+ (?: \.(?!\.) [0-9]* )? | \.[0-9]+ ) (?: [eE][-+]?[0-9]+ )? )
  | (?P<MATRICES> /\* [\s*]* \$mat2scalar .*? \*/ )
  | (?P<skip> //[^\n]* | /\*.*?\*/ | \\[^\S\n]*\n | \Z )
  | (?P<UNCLOSED> /\*.* )
  | (?P<mark> <-> | <=> | [-+*/]?:= | -> | <- | \*\* | \.\. | [-+*/<>=!]= | && | \|\|
            | [-+*/<>=(){{}}\[\],;:|'~!%?^&.] )
  | (?P<SYMBOL> \$\w+ )
  | (?P<STRING> "[^"\n]*" )
  | (?P<HASH> \#\#? )
  | (?P<OTHER> . )
)"""
_REST_OF_LINE = r"""(?s)(?:\\[^\S\n]*\n|//[^\n]*|/\*.*?\*/|"[^"\n]*"|(?!/\*)[^\n])*"""


def plain(text: str) -> str:
    """The text with look-alike characters replaced; its length does not change."""
    return text if text.isascii() else text.translate(_PLAIN)


def tokenize(
    source: Source, start: int = 0, end: int | None = None, *, directives: bool = False
) -> list[Token]:
    """The tokens of a span. With `directives`, a line that begins with # is one DIRECTIVE."""
    text = plain(source.text[start:end])
    match_at = re.compile(_TOKEN).match
    tokens: list[Token] = []
    at = previous_end = 0
    while at < len(text):
        match = match_at(text, at)
        assert match is not None and match.lastgroup is not None
        kind = match.lastgroup
        begin, at = match.span(kind)
        value = text[begin:at]
        if kind == "mark":
            kind = value
        elif kind == "skip":
            continue
        elif kind in ("NAME", "SYMBOL"):
            value = value if value.isascii() else unicodedata.normalize("NFKC", value)
        elif kind == "OTHER" and value in _SIGNS:
            value = _SIGNS[value]
            kind = "NAME" if value.isalpha() else value
        elif kind == "HASH" and directives and (not tokens or "\n" in text[previous_end:begin]):
            line = re.compile(_REST_OF_LINE).match(text, begin)
            assert line is not None
            kind, value, at = "DIRECTIVE", line[0], line.end()
        tokens.append(Token(kind, value, source, start + begin, start + at))
        previous_end = at
    return tokens
