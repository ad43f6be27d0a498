"""The LALR tables: grammar.lark in, action and goto tables out, for `parser` and `recovery`.

Building them with lark takes ten times as long as compiling a small model, so they ship as
grammar.json. `python -m shift_nb.syntax.tables` writes that file again.
"""

from __future__ import annotations

import json
import zlib
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from shift_nb.files import write_atomically

GRAMMAR = Path(__file__).with_name("grammar.lark")
SAVED = Path(__file__).with_name("grammar.json")


class Rule(NamedTuple):
    """How to make a node of kind `kind` from the top `length` values of the stack.

    `shape` gives the index of each value to keep, or None for an optional part that is absent.
    A rule with no `kind` makes a list, which its parent splices in. An `inline` rule with a single
    part gives that part instead of a new node.
    """

    origin: str
    length: int
    kind: str
    shape: list[int | None]
    inline: bool


class Tables(NamedTuple):
    """An action is the state to shift to, or the complement of the rule to reduce by."""

    actions: list[dict[str, int]]
    gotos: list[dict[str, int]]
    rules: list[Rule]
    starts: dict[str, int]
    ends: list[int]


@cache
def tables() -> Tables:
    saved = json.loads(SAVED.read_text("utf-8"))
    if saved["checksum"] != _checksum():
        saved = build()
    actions: list[dict[str, int]] = [{} for _ in saved["states"]]
    for row, (moves, _) in zip(actions, saved["states"], strict=True):
        for action, terminals in moves:
            row.update(dict.fromkeys(terminals.split(), action))
    gotos = [gotos for _, gotos in saved["states"]]
    rules = [Rule(*rule) for rule in saved["rules"]]
    return Tables(actions, gotos, rules, saved["starts"], saved["ends"])


def _checksum() -> int:
    return zlib.crc32(GRAMMAR.read_text("utf-8").encode())


def build() -> dict[str, Any]:
    """The tables in their saved form, numbered so that equal grammars give equal files."""
    from lark import Lark

    starts = ["program", "condition"]
    lark: Any = Lark(GRAMMAR.read_text("utf-8"), parser="lalr", lexer="basic", start=starts)
    table = lark.parser.parser.parser.parse_table
    spelling = {terminal.name: terminal.pattern.value for terminal in lark.terminals}
    origins = {rule.origin.name for rule in lark.rules}
    order = [table.start_states[start] for start in starts]
    numbers = {state: number for number, state in enumerate(order)}
    rules: dict[Any, int] = {}
    states = []
    for state in order:
        moves: dict[int, list[str]] = {}
        gotos = {}
        for symbol, (_, target) in sorted(table.states[state].items()):
            if not isinstance(target, int):
                action = ~rules.setdefault(target, len(rules))
            elif (action := numbers.setdefault(target, len(order))) == len(order):
                order.append(target)
            if symbol in origins:
                gotos[symbol] = action
            else:
                moves.setdefault(action, []).append(spelling.get(symbol, symbol))
        states.append([[[action, " ".join(words)] for action, words in moves.items()], gotos])
    return {
        "checksum": _checksum(),
        "starts": {start: numbers[table.start_states[start]] for start in starts},
        "ends": [numbers[table.end_states[start]] for start in starts],
        "rules": [list(_rule(rule)) for rule in rules],
        "states": states,
    }


def _rule(rule: Any) -> Rule:
    options = rule.options
    symbols = iter(enumerate(rule.expansion))
    shape: list[int | None] = []
    for absent in options.empty_indices or [False] * len(rule.expansion):
        if absent:
            shape.append(None)
            continue
        index, symbol = next(symbols)
        if not symbol.is_term or not symbol.filter_out or options.keep_all_tokens:
            shape.append(index)
    origin = str(rule.origin.name)
    kind = "" if origin.startswith("_") else str(rule.alias or origin)
    return Rule(origin, len(rule.expansion), kind, shape, options.expand1 and not rule.alias)


if __name__ == "__main__":
    write_atomically(SAVED, json.dumps(build(), separators=(",", ":")) + "\n")
