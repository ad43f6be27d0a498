"""Parses #define and expands macros as C does.

The preprocessor calls `read_macro` to turn a directive's tokens into a `Macro`, and `Expander` to
turn tokens with macro uses into tokens without.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from shift_nb import limits
from shift_nb.syntax.source import Source, compile_error
from shift_nb.syntax.tokens import Token, tokenize

# A token and its hide set: the macros that produced it, which must not expand in it again.
_Marked = tuple[Token, frozenset[str]]
_NONE: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Macro:
    name: Token
    parameters: tuple[str, ...] | None
    body: tuple[Token, ...]


def read_macro(directive: Token, tokens: Sequence[Token]) -> Macro:
    """The macro that `tokens`, the words after #define, describe."""
    if not tokens or tokens[0].kind != "NAME":
        raise compile_error("#define needs a name.", directive.place, "Write: #define LIMIT 30")
    name, *body = tokens
    parameters = None
    if body and body[0].kind == "(" and body[0].start == name.end:
        close = next((i for i, token in enumerate(body) if token.kind == ")"), 0)
        inside, body = body[1:close], body[close + 1 :]
        parameters = tuple(token.value for token in inside[::2])
        kinds = " , ".join(["NAME"] * len(set(parameters))).split()
        if not close or [token.kind for token in inside] != kinds:
            raise compile_error(
                f"The parameters of {name.value} must be different names, in parentheses.",
                name.place,
                "Write: #define AREA(w, h) ((w) * (h))",
            )
    if body and "##" in (body[0].value, body[-1].value):
        raise compile_error("## needs something to join on each side.", name.place)
    return Macro(name, parameters, tuple(body))


class Expander:
    """Expands `macros`, which may change between calls, within one budget of tokens."""

    def __init__(self, macros: Mapping[str, Macro]) -> None:
        self._macros = macros
        self._budget = limits.MACRO_TOKENS
        self._sizes: dict[str, int] = {}

    def expand(self, tokens: list[Token]) -> list[Token]:
        if not self._macros:
            return tokens
        self._sizes.clear()
        return [token for token, _ in self._expand([(token, _NONE) for token in tokens], 0)]

    def _expand(self, tokens: list[_Marked], depth: int) -> list[_Marked]:
        done = []
        pending = tokens[::-1]
        while pending:
            token, hide_set = marked = pending.pop()
            macro = self._macros.get(token.value)
            if macro is None or token.value in hide_set:
                done.append(marked)
                continue
            arguments: dict[str, list[_Marked]] = {}
            if macro.parameters is None:
                end = token.end
            elif pending and pending[-1][0].kind == "(":
                arguments, closing = self._arguments(token, macro.parameters, pending)
                end = max(token.end, closing.end)
            else:
                done.append(marked)
                continue
            if max(depth, len(hide_set)) >= limits.MACRO_DEPTH:
                message = f"Macros are nested more than {limits.MACRO_DEPTH} deep here."
                raise compile_error(message, token.place)
            use = token._replace(end=end, typed=token.typed if end == token.end else None)
            if not hide_set and (size := self._size(token.value, 0)) > self._budget:
                self._count_tokens(size, use)
            made = self._substitute(macro, use, arguments, depth)
            hide_set |= {token.value}
            pending.extend(
                (new, hide_set | more if more else hide_set) for new, more in reversed(made)
            )
        return done

    def _size(self, name: str, depth: int) -> int:
        """Estimates the tokens in an expansion, so that a huge one is refused before it is made."""
        if name not in self._sizes and name in self._macros and depth < limits.MACRO_DEPTH:
            macro = self._macros[name]
            self._sizes[name] = 0  # it does not expand inside itself
            words = [
                t.value for t in macro.body if t.value not in (*(macro.parameters or ()), "##")
            ]
            self._sizes[name] = len(words) + sum(self._size(word, depth + 1) for word in words)
        return self._sizes.get(name, 0)

    def _arguments(
        self, name: Token, parameters: tuple[str, ...], pending: list[_Marked]
    ) -> tuple[dict[str, list[_Marked]], Token]:
        """Takes the arguments off `pending`. Unlike in C, any bracket protects a comma."""
        pending.pop()
        arguments: list[list[_Marked]] = [[]]
        level = 0
        while True:
            if not pending:
                raise compile_error(
                    f"The '(' after the macro {name.value} is never closed.", name.place
                )
            token, _ = marked = pending.pop()
            if level <= 0 and token.kind == ")":
                break
            level += (token.kind in ("(", "[", "{")) - (token.kind in (")", "]", "}"))
            if level <= 0 and token.kind == ",":
                arguments.append([])
            else:
                arguments[-1].append(marked)
        self._count_tokens(sum(map(len, arguments)), name)
        if arguments == [[]] and not parameters:
            arguments = []
        if len(arguments) != len(parameters):
            raise compile_error(
                f"The macro {name.value} takes {len(parameters)} "
                f"argument{'s' * (len(parameters) != 1)}, not {len(arguments)}.",
                name.place,
                f"It is defined as {name.value}({', '.join(parameters)}).",
            )
        return dict(zip(parameters, arguments, strict=True)), token

    def _substitute(
        self, macro: Macro, use: Token, arguments: dict[str, list[_Marked]], depth: int
    ) -> list[_Marked]:
        made: list[_Marked] = []
        expanded: dict[str, list[_Marked]] = {}
        span = use.source, use.start, use.end
        values = ["", *(token.value for token in macro.body), ""]
        joinable = False
        for before, token, after in zip(values, macro.body, values[2:], strict=False):
            if token.value == "##":
                continue
            if token.value not in arguments:
                piece = [(Token(token.kind, token.value, *span, use.typed), _NONE)]
            else:
                given = arguments[token.value]
                if "##" not in (before, after):
                    if token.value not in expanded:
                        expanded[token.value] = self._expand(given, depth + 1)
                    given = expanded[token.value]
                piece = [
                    (Token(t.kind, t.value, *span, t.typed or (t.start, t.end)), hide_set)
                    for t, hide_set in given
                ]
            self._count_tokens(len(piece) or 1, use)
            if before == "##" and joinable and piece:
                piece[0] = self._join(made.pop()[0], piece[0][0], use), _NONE
            joinable = bool(piece) or (joinable and before == "##")
            made += piece
        return made

    def _join(self, left: Token, right: Token, use: Token) -> Token:
        self._count_tokens(len(left.value) + len(right.value), use)
        joined = tokenize(Source("", left.value + right.value))
        if len(joined) != 1:
            message = f"## cannot join '{left.value}' and '{right.value}' into one word."
            raise compile_error(message, use.place)
        return use._replace(kind=joined[0].kind, value=joined[0].value)

    def _count_tokens(self, tokens: int, use: Token) -> None:
        self._budget -= tokens
        if self._budget < 0:
            raise compile_error(
                f"Macros expand to more than the limit of {limits.MACRO_TOKENS:,} tokens.",
                use.source.place(use.start, use.end),
                "Look for macros that each use the one before several times.",
            )
