"""Words syntax errors for beginners.

`recovery` passes in the tokens with the position of an error, or with the repair that it found, and
gets a `Problem` with a message and a hint.
"""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass

from shift_nb.errors import Place, Problem
from shift_nb.syntax.keywords import CLAUSE_WORDS, DEFINITION_WORDS, RESERVED
from shift_nb.syntax.python_habits import python_habit, statement_so_far
from shift_nb.syntax.tokens import Token

# Operators of other languages: the token to parse in their place, and the hint.
FOREIGN_OPERATORS = {
    "&&": ("and", "Write 'and'."),
    "&": ("and", "Write 'and'."),
    "||": ("or", "Write 'or'."),
    "!": ("not", "Write 'not'."),
    "^": ("**", "A power is written x ** 2."),
    "%": ("*", "A remainder is written mod(a, b)."),
    "+=": ("+:=", "Write '+:='."),
    "-=": ("-:=", "Write '-:='."),
    "*=": ("*:=", "Write '*:='."),
}
_PAIRS = {"{": "}", "(": ")", "[": "]"}
_BRACKETS = {"}": "brace", ")": "parenthesis", "]": "bracket"}
_NAMES = {
    "$END": "the end of the text",
    "NAME": "a name",
    "_MATRIX": "a matrix",
    "_ROW": "the end of the row",
    "_END_MATRIX": "the end of the row",
    "_ENTRY": "the next entry",
}
_MISSPELT_OPERATORS = {
    ("=", ">"): "'>=' or '->'",
    ("=", "<"): "'<='",
    ("<", ">"): "'/='",
    (":", "="): "':='",
}
_TYPE_WORDS = ("number", "continuous", "symbol", "logical", "set", "array")
_IF = "A choice is a value, and needs both parts: x := if test then a else b"


@dataclass(frozen=True)
class Repair:
    """An edit that replaces `drop` tokens, starting at index `at`, with the tokens `put`."""

    at: int
    drop: int
    put: tuple[Token, ...]


def _describe(token: Token) -> str:
    if token.kind != "NAME" and token.kind in _NAMES:
        return _NAMES[token.kind]
    return "this prime (')" if token.kind == "'" else f"'{token.value[:40]}'"


def _misplaced(token: Token) -> str:
    description = _describe(token)
    return f"{description[0].upper()}{description[1:]} cannot stand here."


def _after(token: Token) -> Place:
    return token.source.place(token.end, token.end)


def unclosed(tokens: Sequence[Token], at: int) -> Token | None:
    """The innermost bracket that is open before token `at`."""
    opened = []
    for token in tokens[:at]:
        if token.kind in _PAIRS:
            opened.append(token)
        elif token.kind in _BRACKETS and opened:
            opened.pop()
    return opened[-1] if opened else None


def _never_closed(opening: Token) -> Problem:
    closing = _PAIRS[opening.kind]
    hint = f"A closing {_BRACKETS[closing]} '{closing}' is missing, here or in a part inside."
    return Problem(f"This '{opening.kind}' is never closed.", opening.place, hint)


def explain(tokens: Sequence[Token], repair: Repair) -> Problem:
    """The message for the error that the repair fixes."""
    token, before = tokens[repair.at], tokens[max(0, repair.at - 1)]
    if not repair.put:
        if token.kind in _BRACKETS:
            message = f"There is one '{token.kind}' too many here."
            return Problem(message, token.place, "Take it out, or add the one that opens it.")
        return Problem(_misplaced(token), token.place, "Take it out.")
    word = repair.put[0].value
    if repair.drop and word == "name":
        message = f"'{token.value}' is a reserved word, so it cannot be a name."
        return Problem(message, token.place, f"Choose another name, such as {token.value}_.")
    if repair.drop:
        return Problem(_misplaced(token), token.place, f"Did you mean '{word}'?")
    same_line = before.place.line == token.place.line or word.isalpha()
    place = token.place if same_line else _after(before)
    if word in _BRACKETS and (opening := unclosed(tokens, repair.at)):
        if token.kind == "$END":
            return _never_closed(opening)
        hint = f"The '{opening.kind}' on line {opening.place.line} is still open."
        return Problem(f"A closing {_BRACKETS[word]} '{word}' is missing here.", place, hint)
    where = f"before {_describe(token)}" if same_line else f"after {_describe(before)}"
    hint = {
        "*": "A product needs its sign: 2 * x",
        ";": "Put ';' or ',' between one item and the next.",
    }.get(word, "")
    return Problem(
        f"{'An' if word in ('=', '->') else 'A'} '{word}' is missing {where}.", place, hint
    )


def unexpected(tokens: Sequence[Token], at: int, expected: set[str]) -> Problem:
    """The message for an error that no small repair fixes."""
    token, before = tokens[at], tokens[max(0, at - 1)]
    if token.kind == "$END" and (opening := unclosed(tokens, at)):
        return _never_closed(opening)
    if "NUMBER" in expected and at:
        return Problem(f"A value is missing after {_describe(before)}.", token.place)
    if token.value in RESERVED and "NAME" in expected and "*" not in expected:
        message = f"'{token.value}' cannot stand here, where a name should be."
        return Problem(message, token.place, "It is a reserved word, so it cannot be a name.")
    if "*" in expected:
        expected = {"an operator", *(expected & {";", ",", ")", "]", "}", "then", "else", ":"})}
    elif "input" in expected:
        expected = {"a new clause", *(expected - {*CLAUSE_WORDS, "WORD"})}
    elif "type" in expected:
        expected = {"a new definition", *(expected - {*DEFINITION_WORDS, "WORD", "$END"})}
    elif "array" in expected:
        expected = {"a type", *(expected - {"array", "set", "continuous", "NAME", "WORD"})}
    words = sorted({_NAMES.get(e) or (e if " " in e else f"'{e}'") for e in expected - {"WORD"}})
    hint = f"Expected {', '.join(words[:-1])}{' or ' * (len(words) > 1)}{words[-1]}."
    if expected == {"a new definition", ",", ";"}:
        hint = "A definition begins with type, global, function or setup."
    if token.kind == "$END":
        return Problem("The text ends too soon.", token.place, hint)
    return Problem(_misplaced(token), token.place, hint)


def common_mistake(tokens: Sequence[Token], at: int, expected: set[str]) -> Problem | None:
    """The message for a well-known mistake, such as syntax borrowed from C or Python."""
    token = tokens[at]
    before, after = tokens[max(0, at - 1)], tokens[min(len(tokens) - 1, at + 1)]
    if token.kind == after.kind == "%":
        hint = "It belongs only on the first line of a notebook cell. Delete it here."
        return Problem("%%shift is no part of SHIFT.", token.place, hint)
    if (
        "create" in (token.value, before.value)
        and not unclosed(tokens, at)
        and "NUMBER" not in expected
        and ("type" in expected or "=" in expected)
    ):
        hint = "Write: global Car car := create(Car);  or: setup do { create(Car); };"
        return Problem("A creation cannot stand alone outside a type.", token.place, hint)
    if (
        token.kind != "NAME"
        and "NAME" in expected
        and token.place.text.isidentifier()
        and token.place.text != token.value
    ):
        message = f"'{token.place.text}' is a macro, which stands for {token.value} here."
        return Problem(message, token.place, "Give the macro or the variable another name.")
    if habit := python_habit(tokens, at, expected):
        return habit
    if token.kind in ("+=", "-=", "*=") and before.kind == "'":
        return Problem(
            f"SHIFT has no '{token.kind}'.", token.place, "Write the whole rate: v' = a + b"
        )
    if token.kind in FOREIGN_OPERATORS:
        return Problem(
            f"SHIFT has no '{token.kind}'.", token.place, FOREIGN_OPERATORS[token.kind][1]
        )
    if token.kind in ("OTHER", "HASH", "UNCLOSED"):
        return _illegal_character(token)
    if (before.kind, token.kind) in _MISSPELT_OPERATORS and "NAME" in expected:
        hint = f"Did you mean {_MISSPELT_OPERATORS[before.kind, token.kind]}?"
        return Problem(f"SHIFT has no '{before.kind}{token.kind}'.", before.place, hint)
    if token.kind == "." and after.kind == "NAME":
        link = before.value if before.kind == "NAME" else "link"
        hint = f"Another component's variable is written {after.value}({link})."
        if "->" not in expected and ":" in expected and "*" not in expected:
            hint = f"Another component's event is written {link}:{after.value}."
        return Problem("SHIFT has no '.' between names.", token.place, hint)
    if (token.kind, after.kind) == ("=", ">") and "->" in expected:
        return Problem("SHIFT has no '=>'.", token.place, "Did you mean '->'?")
    if at > 1 and tokens[at - 2].kind == before.kind in ("+", "-") and token.kind in (";", "}"):
        hint = f"Write: x {before.kind}:= 1"
        return Problem(f"SHIFT has no '{before.kind * 2}'.", tokens[at - 2].place, hint)
    if token.kind == "?":
        return Problem("SHIFT has no '?'.", token.place, "Write: if test then a else b")
    if (before.kind, token.kind) == (";", "_MATRIX") or token.kind == "MATRICES":
        hint = "Put the comment between the braces of a flow or a state."
        return Problem("Matrix equations cannot stand here.", token.place, hint)
    if not expected & {"*", "NUMBER"} and (name := _rate_in_a_term(tokens, at)):
        hint = f"Solve for it. For m * {name}' = f, divide by m: {name}' = f / m"
        return Problem(f"{name}' must stand alone on the left of its equation.", token.place, hint)
    found = _in_equation(token, before, after, expected) or _in_structure(tokens, at, expected)
    return Problem(found[0], token.place, found[1]) if found else None


def _illegal_character(token: Token) -> Problem:
    character = token.value[0]
    if token.kind == "UNCLOSED":
        return Problem("This comment is never closed.", token.place, "End it with */")
    hint = {
        "#": "A comment begins with // in SHIFT, and a directive begins a line.",
        "$": "A symbol is a name with a $ before it: $red",
        '"': "SHIFT has no strings. Use a symbol: $red",
        "\x1b": "It begins a terminal's colour code. Copy the text again, without colours.",
        "\ufffd": "The file's encoding could not be read. Save it as UTF-8.",
    }.get(character, "")
    name = unicodedata.name(character, "a control character").lower()
    if "superscript" in name:
        hint = "A power is written x ** 2."
    shown = f"'{character}'" if character.isprintable() else f"U+{ord(character):04X}"
    if not (character.isascii() and character.isprintable()):
        shown += f" ({name})"
    return Problem(f"The character {shown} has no meaning in SHIFT.", token.place, hint)


def _rate_in_a_term(tokens: Sequence[Token], at: int) -> str | None:
    """The x of `m * x' = f` or `x' + x = 0`, if token `at` is on the left of such an equation."""
    line = [*statement_so_far(tokens, at), *tokens[at + 1 : at + 30]]
    kinds = [token.kind for token in line]
    end = next((i for i, kind in enumerate(kinds) if kind in ("=", ";", "{", "}")), 0)
    left = kinds[:end]
    if kinds[end] != "=" or tokens[at] not in line[:end] or "_MATRIX" in left:
        return None
    if "'" not in left[1:] or not {"*", "/", "+", "-"} & set(left):
        return None
    name = line[left.index("'", 1) - 1]
    return name.value if name.kind == "NAME" else None


def _in_equation(
    token: Token, before: Token, after: Token, expected: set[str]
) -> tuple[str, str] | None:
    if token.kind == "'" and before.kind == "'":
        return "SHIFT has no second derivative.", "Use two equations: x' = v; v' = ..."
    if token.kind == "'" and "NUMBER" in expected:
        return "A ' marks a derivative, and is never a quote.", "A symbol is written $name."
    if token.kind == "'" and "*" in expected and after.kind not in ("=", ":="):
        hint = "Give the rate a variable of its own: x' = v; and then use v."
        return "A derivative can stand only on the left of an equation.", hint
    if "'" in expected and before.kind == "NAME":
        if token.kind == "/" and re.fullmatch(r"d\w+", before.value):
            return "A derivative is marked with a prime.", f"Write: {before.value[1:]}' = ..."
        if token.kind in ("(", "["):
            hint = "To drive another component's input, use setup connect { u(link) <- ... }"
            if token.kind == "[":
                hint = (
                    "The items of an array have no equations. Give each a component of its own, "
                    "with the flow in its type: [create(Cell) : i in [1 .. 10]]"
                )
            return "The left of an equation is a whole variable of this type's own.", hint
    return None


def _in_structure(tokens: Sequence[Token], at: int, expected: set[str]) -> tuple[str, str] | None:
    token, before = tokens[at], tokens[max(0, at - 1)]
    recent = [each.value for each in tokens[max(0, at - 2) : at + 1]]
    if "continuous" in recent[:-1] and "number" not in recent and "*" not in expected:
        return "'continuous' must be followed by 'number'.", "Write: continuous number x"
    ended = token.kind in (";", "}", ",", ")", "$END")
    if "else" in expected and token.kind.endswith(":="):
        return "An 'if' chooses between values, not between statements.", _IF
    if "else" in expected and ended and tokens[min(len(tokens) - 1, at + 1)].value != "else":
        return "This 'if' has no 'else'.", _IF
    if "then" in expected and token.kind in ("{", ":"):
        return "An 'if' needs 'then' after its test.", _IF
    if token.value in ("when", "define") and before.kind == "}" and _closes_action(tokens, at - 1):
        hint = "The order is: from -> to {events} when ... define {...} do {...}"
        return f"'{token.value}' comes too late in this transition.", hint
    if _among_labels(tokens, at):
        if token.value == "when":
            return "These braces are for events.", "The guard follows them: a -> b {} when x > 1"
        if token.kind.endswith(("=", "<", ">")):
            return "These braces are for events.", "Write: a -> b when x > 1 do { x := 0 }"
    if token.kind == "{" and before.value == "flow":
        return "A flow needs a name.", "For one that holds in every state: flow default { ... }"
    if token.kind == "{" and before.value == "setup":
        return "A setup is made of blocks.", "Write: setup define {...} do {...} connect {...}"
    if token.kind == "{" and at > 1 and tokens[at - 2].value == "state":
        return (
            "'state' declares variables.",
            f"For a mode, write: discrete {before.value} {{ ... }}",
        )
    if "->" in expected and before.kind == ")":
        return "A function must say what it gives.", "Write: function f(number x) -> number;"
    if token.kind == "'" and at > 1 and tokens[at - 2].kind in (";", "{", ",", "}"):
        hint = "Put it in a flow: flow default { x' = ... }. An action sets values with ':='."
        return "An equation cannot stand here.", hint
    if "NAME" not in expected and "*" not in expected and token.value in _TYPE_WORDS:
        if "input" in expected and before.kind in ("{", ";"):
            return "A variable is declared in a clause.", "Begin with state, input or output."
        if "global" in expected and (not at or before.kind in ("}", ";")):
            return "A variable outside a type is a global.", "Begin with the word global."
    return None


def _among_labels(tokens: Sequence[Token], at: int) -> bool:
    """Whether token `at` stands directly in the braces after `a -> b`."""
    opening = unclosed(tokens, at)
    if opening is None or opening.kind != "{":
        return False
    return tokens[tokens.index(opening) - 2].kind == "->"


def _closes_action(tokens: Sequence[Token], at: int) -> bool:
    opening = unclosed(tokens, at)
    return opening is not None and tokens[tokens.index(opening) - 1].value in ("do", "define")
