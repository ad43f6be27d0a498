"""Turns matrix equations, laid out in two dimensions, into a linear list of tokens.

The preprocessor passes each $mat2scalar comment to `matrix_tokens`. A band is a run of lines with
no blank line between them, in which matrices stand side by side.
"""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import groupby, pairwise

from shift_nb.errors import CompileError
from shift_nb.syntax.source import compile_error
from shift_nb.syntax.tokens import Token, tokenize

_OPERATORS = ("+", "-", "*", "/", "**")
_SIGNS = ("+", "-", "*", "~", "(", ")", "=", "'", ";", ",")
_LINE_UP = "Line up the bars of each matrix, and leave a blank line before the next band."


@dataclass
class _Piece:
    """An operator, or a matrix whose rows each run from bar to bar, with its columns."""

    left: int
    right: int
    sign: Token | None = None
    rows: list[list[Token]] = field(default_factory=list)

    @property
    def first(self) -> Token:
        return self.sign or self.rows[0][0]

    @property
    def rank(self) -> int:
        """The order of operators that share a column: ' and ~ first, the separator last."""
        return {"'": 0, "~": 0, ";": 2, ",": 2}.get(self.first.kind, 1)


def matrix_tokens(comment: Token) -> list[Token]:
    """The equations of a $mat2scalar comment, with each matrix spelt out row by row."""
    start = comment.value.index("$mat2scalar") + len("$mat2scalar")
    ending = re.search(r"\$end-mat2scalar", comment.value)
    if ending is None:
        hint = "Write $end-mat2scalar before the closing */"
        raise compile_error("These matrix equations have no end mark.", comment.place, hint)
    tokens = []
    for token in tokenize(comment.source, comment.start + start, comment.start + ending.start()):
        if token.kind == "||":
            bar = token._replace(kind="|", value="|")
            tokens += [bar._replace(end=bar.start + 1), bar._replace(start=bar.start + 1)]
        else:
            tokens.append(token)
    bands: list[list[list[Token]]] = []
    previous = -1
    for number, line in groupby(tokens, lambda token: token.place.line):
        if not bands or number > previous + 1:
            bands.append([])
        bands[-1].append(list(line))
        previous = number
    # The comment needs no separator before or after it.
    made = [comment._replace(kind=";", value=";")]
    for band in bands:
        for part in _equations(band):
            for piece in _arrange(part):
                made += [piece.sign] if piece.sign else _row_tokens(piece.rows)
    return [*made, made[0]._replace(start=comment.end - 2)]


def _equations(band: list[list[Token]]) -> list[list[list[Token]]]:
    """Splits a band where whole equations are stacked with no blank line between them."""
    parts: list[list[list[Token]]] = [[]]
    for line in band:
        parts[-1].append(line)
        if line[-1].kind == ";":
            parts.append([])
    parts = [part for part in parts if part]
    whole = all(any(token.kind == "=" for line in part for token in line) for part in parts)
    return parts if whole else [band]


def _arrange(band: list[list[Token]]) -> list[_Piece]:
    """The band's pieces from left to right, at the first tab width that lines them up."""
    errors = []
    for tab in (8, 4, 2):
        try:
            return _pieces(band, tab)
        except CompileError as error:
            errors.append(error)
    raise errors[0]


def _pieces(band: list[list[Token]], tab: int) -> list[_Piece]:
    def column(token: Token) -> int:
        place = token.place
        if "\t" not in place.line_text:
            return place.column - 1
        return len(place.line_text[: place.column - 1].expandtabs(tab))

    pieces: list[_Piece] = []
    above: dict[tuple[int, int], _Piece] = {}
    for line in band:
        here = {}
        row: list[Token] = []
        for token in line:
            if row or token.kind == "|":
                row.append(token)
            elif token.kind in _SIGNS:
                pieces.append(_Piece(column(token), column(token), token))
            else:
                hint = "Put values between bars. Between matrices go + - * ~ and parentheses."
                raise compile_error(
                    f"'{token.value}' stands outside any matrix.", token.place, hint
                )
            if len(row) > 1 and token.kind == "|":
                bars = column(row[0]), column(token)
                if bars not in above:
                    pieces.append(_Piece(*bars))
                here[bars] = above.get(bars) or pieces[-1]
                here[bars].rows.append(row)
                row = []
        if row:
            raise compile_error(
                "This row of a matrix has no closing bar.", row[0].place, "Add a '|'."
            )
        above = here
    pieces.sort(key=lambda piece: (piece.left, piece.rank))
    for before, after in pairwise(pieces):
        shared = before.sign and after.sign and before.rank != after.rank
        if after.left <= before.right and not shared:
            lower = max(before.first, after.first, key=lambda token: token.start)
            raise compile_error(
                "This does not line up with the rows above it.", lower.place, _LINE_UP
            )
    return pieces


def _row_tokens(rows: list[list[Token]]) -> list[Token]:
    made = []
    for number, (bar, *entries, _) in enumerate(rows):
        if not entries:
            raise compile_error("This row of a matrix is empty.", bar.place)
        made.append(bar._replace(kind="_ROW" if number else "_MATRIX"))
        level = 0
        for at, token in enumerate(entries):
            if at and level == 0 and _begins_entry(entries, at):
                made.append(token._replace(kind="_ENTRY", value=""))
            level += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
            made.append(token)
    return [*made, rows[-1][-1]._replace(kind="_END_MATRIX")]


def _begins_entry(row: list[Token], at: int) -> bool:
    """A blank begins an entry, as in |a -b|, unless it pads an operator, as in |a - b|."""
    before, token = row[at - 1 : at + 1]
    if before.end == token.start or before.kind in _OPERATORS:
        return False
    if token.kind in ("+", "-"):
        return at + 1 < len(row) and row[at + 1].start == token.end
    return token.kind not in _OPERATORS
