"""Syntax error recovery: the tokens that `parser` rejected in, a list of `Problem`s out.

At each error, small repairs are tried on the last few tokens. The one that lets the parser go
furthest explains the error, and parsing continues from there. If none works, tokens are skipped up
to the next clause or definition (panic mode).
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from shift_nb import limits
from shift_nb.errors import Problem
from shift_nb.suggestions import nearest
from shift_nb.syntax.keywords import (
    CLAUSE_WORDS,
    DEFINITION_WORDS,
    RESERVED,
    Stack,
    advance,
    choose_terminal,
)
from shift_nb.syntax.messages import (
    FOREIGN_OPERATORS,
    Repair,
    common_mistake,
    explain,
    unclosed,
    unexpected,
)
from shift_nb.syntax.tables import tables
from shift_nb.syntax.tokens import Token

_LOOKBEHIND = 8  # tokens before the error that may be at fault
_LOOKAHEAD = 120  # tokens after it that a repair is tried on
_MIN_PROGRESS = 3  # of those, how many a repair must get through
_REPLACEMENTS = {
    **{"=": [":="], ":": [":=", ";"], ":=": ["=", "<-"], ";": [","], ">": ["->"], "-": ["->"]},
    **{"if": ["when"], "then": ["do"], "to": ["->"]},
}


def syntax_problems(tokens: list[Token], start: str) -> list[Problem]:
    """At least one problem. `tokens` ends with the end mark, and is changed by the repairs."""
    problems: list[Problem] = []
    stacks: list[Stack] = [(tables().starts[start], None)]  # the stack before each token
    sync_stacks: dict[bool, Stack] = {True: stacks[0]}  # before a definition (True) or a clause
    floor = 0  # no repair reaches back into text that an earlier error has dealt with
    while len(problems) < limits.PROBLEMS and len(stacks) <= len(tokens):
        at = len(stacks) - 1
        terminal = choose_terminal(stacks[at], tokens, at)
        if after := advance(stacks[at], terminal):
            if terminal == "type":
                sync_stacks = {True: sync_stacks[True]}
            elif terminal in CLAUSE_WORDS and advance(stacks[at], "input"):
                sync_stacks[False] = stacks[at]
            stacks.append(after)
            continue
        base = max(floor, at - _LOOKBEHIND)
        expected = _expected(stacks[at])
        known = common_mistake(tokens, at, expected)
        repair = _best_repair(tokens, stacks, base, at)
        if known or not repair:
            problems.append(known or unexpected(tokens, at, expected))
        else:
            problems.append(explain(tokens, repair))
        if repair and (not known or tokens[at].kind in FOREIGN_OPERATORS):
            tokens[repair.at : repair.at + repair.drop] = repair.put
            del stacks[base + 1 :]
            floor = base
        elif resumed := _synchronise(tokens, at, sync_stacks):
            floor, stack = resumed
            stacks[at:] = [stack] * (floor - at + 1)
        else:
            break
        if len(problems) > 1 and problems[-1].place == problems[-2].place:
            return problems[:-1]
    return problems


def _expected(stack: Stack) -> set[str]:
    return {terminal for terminal in tables().actions[stack[0]] if advance(stack, terminal)}


def _parsable_length(stack: Stack, window: Sequence[Token]) -> int:
    """How many of the tokens can follow."""
    for at in range(len(window)):
        after = advance(stack, choose_terminal(stack, window, at))
        if after is None:
            return at
        stack = after
    return len(window)


def _best_repair(tokens: list[Token], stacks: list[Stack], base: int, at: int) -> Repair | None:
    end = min(len(tokens), at + _LOOKAHEAD)
    best, furthest = None, min(at + _MIN_PROGRESS, end) - 1
    for repair in _repairs(tokens, stacks, base, at):
        window = [*tokens[base : repair.at], *repair.put, *tokens[repair.at + repair.drop : end]]
        reached = end - (len(window) - _parsable_length(stacks[base], window))
        if reached > furthest:
            best, furthest = repair, reached
        if reached == end:
            break
    return best


def _repairs(tokens: list[Token], stacks: list[Stack], base: int, at: int) -> Iterator[Repair]:
    """The repairs worth trying, the likeliest first."""

    def repair(where: int, drop: int, *words: str) -> Repair:
        made = (tokens[where]._replace(kind="NAME" if w.isalpha() else w, value=w) for w in words)
        return Repair(where, drop, tuple(made))

    here, spots = tokens[at], range(at, base - 1, -1)
    if here.kind in FOREIGN_OPERATORS:
        yield repair(at, 1, FOREIGN_OPERATORS[here.kind][0])
        return
    for where in spots:
        if tokens[where].kind == "NAME" and len(tokens[where].value) < 20:
            keywords = [word for word in sorted(_expected(stacks[where])) if word.islower()]
            if near := nearest(tokens[where].value, keywords):
                yield repair(where, 1, near)
    kinds = [token.kind for token in tokens]
    for opening, closing in ("{}", "()", "[]"):
        surplus = kinds.count(opening) - kinds.count(closing)
        for where in spots if surplus else ():
            doubled = kinds[where] == kinds[where - 1] == opening
            if doubled if surplus > 0 else kinds[where] == closing:
                yield repair(where, 1)
            yield repair(where, 0, closing if surplus > 0 else opening)
        if surplus > 0 and here.kind in (")", "]", "}"):
            yield repair(at, 1, closing)
    if here.value in RESERVED and tokens[at + 1].kind in (",", ";", ":=", "->", "'", "{", "}"):
        yield repair(at, 1, "name")
    for where in spots[:3]:
        before, token = tokens[where - 1], tokens[where]
        if before.kind == "NUMBER" or (before.kind, token.kind) in ((")", "("), (")", "NAME")):
            adjacent = before.place.line == token.place.line and token.kind in ("NAME", "(")
            follower = tokens[where + 1].kind if token.kind == "NAME" else ""
            if adjacent and follower not in ("'", "=", ":=", "->", "NAME"):
                yield repair(where, 0, "*")
        around = unclosed(tokens, where)
        yield repair(where, 0, "," if around and around.kind != "{" else ";")
    for right in _REPLACEMENTS.get(here.value, ()):
        yield repair(at, 1, right)
    for word in (",", "then", "when", "do", ":", "=", "->"):
        yield repair(at, 0, word)
    if here.kind in (",", ";") or (at and here.value == tokens[at - 1].value):
        yield repair(at, 1)
    if at and kinds[at - 1] in (",", ";") and here.value in ("when", "define", "do", "else"):
        yield repair(at - 1, 1)


def _synchronise(
    tokens: list[Token], at: int, sync_stacks: dict[bool, Stack]
) -> tuple[int, Stack] | None:
    """The next token that begins a clause or a definition, and the stack to read it with."""
    for where in range(at + 1, len(tokens)):
        word = tokens[where].value
        for top, words in ((False, CLAUSE_WORDS), (True, DEFINITION_WORDS)):
            # A setup can be either, and taking it for the wrong one would cause false errors.
            if word in words and word != "setup" and top in sync_stacks:
                window = tokens[where : where + _MIN_PROGRESS + 1]
                stack = sync_stacks[top]
                if choose_terminal(stack, window, 0) == word and _parsable_length(
                    stack, window
                ) == len(window):
                    return where, stack
    return None
