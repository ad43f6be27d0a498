"""The keywords, and the lookahead that tells a contextual keyword from a name.

`choose_terminal` takes the parser's stack and a token, and returns the grammar terminal to use for
it. `parser` and `recovery` call it; the notebook completes from `KEYWORDS`.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from shift_nb.syntax.tables import tables
from shift_nb.syntax.tokens import Token

RESERVED = (
    *("if", "then", "else", "and", "or", "xor", "not", "in", "exists", "minel", "maxel"),
    *("true", "false", "nil", "self", "when", "define", "do"),
)
DEFINITION_WORDS = ("type", "global", "function", "setup")
CLAUSE_WORDS = ("input", "output", "state", "export", "flow", "discrete", "transition", "setup")
# These can name anything but a type; those of the next list can name a type too.
_STRUCTURE = (*DEFINITION_WORDS, *CLAUSE_WORDS, "continuous", "set", "array")
_SOFT = (
    *("connect", "invariant", "stop", "all", "open", "closed", "out", "count", "find", "choose"),
    *("default", "by", "ascending", "descending", "is"),
)
KEYWORDS = tuple(sorted({*RESERVED, *_STRUCTURE, *_SOFT, "one", "exit", "stay"}))

_TERMINALS: dict[str, tuple[str, ...]] = {
    **{word: (word,) for word in RESERVED},
    **{word: (word, "WORD") for word in _STRUCTURE},
    **{word: (word, "NAME") for word in _SOFT},
    "<-": ("<-", "< -"),  # x<-1
}
_LOOKAHEAD = 6
_LISTED = ([",", ","], [",", ";"], [",", "}"])

# A linked stack, so that looking ahead copies nothing: the state, the stack below, and whatever
# else its user keeps.
Stack = tuple[Any, ...]


def terminals_for(token: Token) -> tuple[str, ...]:
    """The terminals that the token may stand for, the preferred first."""
    if token.kind in ("NAME", "<-"):
        return _TERMINALS.get(token.value) or ("NAME",)
    return (token.kind,)


def advance(stack: Stack, terminal: str) -> Stack | None:
    """The stack after the terminal, or None if it cannot come next."""
    if terminal == "< -":
        less = advance(stack, "<")
        return less and advance(less, "-")
    actions, gotos, rules, _, ends = tables()
    while (action := actions[stack[0]].get(terminal)) is not None:
        if action >= 0:
            return action, stack
        rule = rules[~action]
        for _ in range(rule.length):
            stack = stack[1]
        stack = gotos[stack[0]][rule.origin], stack
        if terminal == "$END" and stack[0] in ends:
            return stack
    return None


def choose_terminal(stack: Stack, tokens: Sequence[Token], at: int) -> str:
    """The terminal for token `at` that lets the parser get furthest in the lookahead."""
    options = terminals_for(tokens[at])
    candidates = [(option, after) for option in options if (after := advance(stack, option))]
    if options[0] == "transition" and [t.kind for t in tokens[at - 1 : at + 2 : 2]] in _LISTED:
        candidates.reverse()  # the last of a list of names, not an empty clause
    for token in tokens[at + 1 : at + _LOOKAHEAD]:
        if not candidates or candidates[0][0] == candidates[-1][0]:
            break
        further = [
            (option, after)
            for option, before in candidates
            for terminal in terminals_for(token)
            if (after := advance(before, terminal))
        ]
        if not further:
            break
        candidates = further
    return candidates[0][0] if candidates else options[0]
