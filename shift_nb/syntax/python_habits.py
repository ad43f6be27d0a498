"""Messages that show the SHIFT for what a Python programmer writes first.

`messages` passes in the tokens with the position of a syntax error, and gets a `Problem` or None.
The type checker takes its hints for Python's names from the tables.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise

from shift_nb.errors import Problem
from shift_nb.syntax.tokens import Token

APPEND = (
    "A set keeps its order, and grows by S +:= x. "
    "An array grows by a := [if i < size(a) then a[i] else x : i in [0 .. size(a)]]"
)
_LOOPS = (
    "Use a former: {create(Car, x := i) : i in [1 .. 10]}, or sum([x(c) : c in cars]). "
    "To change every member, synchronise with all of them: {cars:stop(all)}"
)
_FUNCTION = "Write: function f(number x) -> number = 2 * x;"
_STATE = "To test a state, write: link is name, or self is name. Only a transition changes it."
_NO_IMPORT = (
    "sqrt, pi, uniform and the like are built in. "
    "A definition begins with type, global, function or setup."
)
_LEAVE = (
    "A component leaves by a transition of its own: a -> exit when test. "
    "To drop a link: link := nil"
)
_FOR_ALL = "Write: not exists p in people : not test"
_ARRAY = "Write array(number) for a sequence, or set(Car) for members that come and go."
_CONSTANT = (
    "Declare it under state, as in: state number k := 2; or under input if others set it. "
    "For the whole model: global number k := 2; or: #define K 2"
)

# What other languages call the removal of an object.
REMOVALS = ("delete", "del", "destroy", "kill", "die", "terminate", "exit")
TYPE_HINTS = {
    **dict.fromkeys(("list", "List", "vector", "tuple"), _ARRAY),
    **dict.fromkeys(("parameter", "param", "const", "constant"), _CONSTANT),
}
FUNCTION_HINTS = {
    **dict.fromkeys(REMOVALS, _LEAVE),
    **dict.fromkeys(("all", "forall"), _FOR_ALL),
    **dict.fromkeys(("len", "length"), "The number of members is size(...)."),
    **dict.fromkeys(("gauss", "normalvariate", "randn"), "Write normal(mean, sd)."),
    **dict.fromkeys(("randint", "randrange"), "From 1 to 6: choose {i : i in [1 .. 6]}"),
    **dict.fromkeys(("add", "append", "push"), APPEND),
    **dict.fromkeys(("remove", "discard", "pop"), "From a set: S -:= x"),
    **dict.fromkeys(("time", "pi"), "Write it without parentheses."),
    **dict.fromkeys(("sleep", "wait", "timeout"), "To wait, write: a -> b when after(5)"),
    "any": "Write: exists p in people : test",
    "choice": "Write: choose {p : p in people}",
    "clip": "Write clamp(x, low, high).",
    "count": "Write size(S), or count {x : x in S | test}.",
    "expovariate": "Write exponential(mean), where the mean is 1 / rate.",
    "float": "Every number is a float already.",
    "int": "Write trunc(x), floor(x) or round(x).",
    "interp": "Write interpolate(x, xs, ys).",
    "isinstance": "Write: link in components(Type)",
    "list": "Write [x : x in S], or [] for an empty array.",
    "print": "A model prints nothing. Keep the value in a variable, and read world.trace(...).",
    "range": "A range is written [1 .. n], with both ends.",
    "set": "Write {x : x in S}, or {} for an empty set.",
    "sign": "Did you mean 'signum'?",
    "sorted": "For the least or greatest member, write: minel p in people : x(p), or maxel.",
    "state": _STATE,
    # The built-in function that is nearest to these in spelling gives another value.
    **dict.fromkeys(("asinh", "arcsinh"), "Write log(x + sqrt(x ** 2 + 1))."),
    **dict.fromkeys(("acosh", "arccosh"), "Write log(x + sqrt(x ** 2 - 1))."),
    **dict.fromkeys(("atanh", "arctanh"), "Write log((1 + x) / (1 - x)) / 2."),
    "cbrt": "Write signum(x) * abs(x) ** (1 / 3).",
    "cot": "Write 1 / tan(x).",
    "exp2": "Write 2 ** x.",
    "expm1": "Write exp(x) - 1.",
    "log1p": "Write log(1 + x).",
    "log2": "Write log(x) / log(2).",
}
VARIABLE_HINTS = {
    **dict.fromkeys(("None", "null", "NULL"), "An empty link is written nil."),
    **dict.fromkeys(("t", "now"), "The simulated time is called time."),
    **dict.fromkeys(("PI", "Pi", "π"), "Write pi."),
    **dict.fromkeys(("pass", "return", "break", "continue"), "An action needs none. Take it out."),
    "True": "Write true.",
    "False": "Write false.",
    "dt": "A flow gives a rate, as in x' = v, and needs no time step.",
    "e": "For e ** x, write exp(x). Euler's number is exp(1). If e is your own, declare it.",
    "inf": "Every value is finite. Use a large one, such as 1e30.",
    "key": "For the member with the least x, write: minel p in people : x(p)",
    "state": _STATE,
    "this": "A component calls itself self.",
}

# What is wrong with a statement that begins with this word, and the cure.
_STATEMENTS = {
    "for": ("SHIFT has no 'for' loop.", _LOOPS),
    "while": (
        "SHIFT has no 'while' loop.",
        "A transition repeats while its guard holds: a -> a when n < 3 do { n +:= 1 }",
    ),
    "def": ("SHIFT has no 'def'.", f"{_FUNCTION} outside any type. Behaviour goes in transitions."),
    "lambda": ("SHIFT has no 'lambda'.", _FUNCTION),
    "class": ("SHIFT has no 'class'.", "Write: type Ball { output number x; ... }"),
    "import": ("SHIFT has no 'import'.", _NO_IMPORT),
    "from": ("SHIFT has no 'import'.", _NO_IMPORT),
    "del": ("SHIFT has no 'del'.", _LEAVE),
    "delete": ("SHIFT has no 'delete'.", _LEAVE),
    "return": ("SHIFT has no 'return'.", _FUNCTION),
    "yield": ("SHIFT has no 'yield'.", "To wait, write: a -> b when after(5)"),
    "states": ("SHIFT has no clause 'states'.", "The modes are listed as: discrete on, off;"),
}
_MODULES = ("math", "np", "numpy", "random", "rng")
_ROLES = ("input", "output", "state", "global")
_SEPARATORS = (";", "{", "}")

_Advice = tuple[Token, str, str]


def python_habit(tokens: Sequence[Token], at: int, expected: set[str]) -> Problem | None:
    """The message for an error at token `at`, if the text there is Python."""
    line = statement_so_far(tokens, at)
    token, after = tokens[at], tokens[min(len(tokens) - 1, at + 1)]
    before = tokens[max(0, at - 1)]
    found = (
        _quantifier(before, tokens[at : at + 3], expected)
        or _statement(line, tokens[at : at + 4])
        or _choice(line, tokens[at:], expected)
        or _attribute(before, token, after, tokens[min(len(tokens) - 1, at + 2)])
        or _operator(before, token, after, expected)
        or _declaration(tokens, at, expected)
        or _foreign_type(tokens, at, expected)
    )
    return Problem(found[1], found[0].place, found[2]) if found else None


def statement_so_far(tokens: Sequence[Token], at: int) -> Sequence[Token]:
    """The tokens up to and with the one at `at`, since the last separator or line break."""
    start, line = at, tokens[at].place.line
    while start and at - start < 60 and tokens[start - 1].kind not in _SEPARATORS:
        if tokens[start - 1].place.line != line:
            break
        start -= 1
    return tokens[start : at + 1]


def _quantifier(before: Token, ahead: Sequence[Token], expected: set[str]) -> _Advice | None:
    token, words = ahead[0], [each.value for each in ahead]
    if token.value in ("if", "where", "when") and "|" in expected:
        hint = "Write: [x(p) : p in people | test]"
        return token, f"The test of a former follows '|', not '{token.value}'.", hint
    if "*" not in expected or token.kind != "NAME":
        return None
    if before.value in ("forall", "all", "every") and words[1:2] == ["in"]:
        return before, f"SHIFT has no quantifier '{before.value}'.", _FOR_ALL
    if (before.value, token.value) == ("for", "all") and words[2:] == ["in"]:
        return before, "SHIFT has no quantifier 'for all'.", _FOR_ALL
    return None


def _statement(line: Sequence[Token], ahead: Sequence[Token]) -> _Advice | None:
    token = line[-1]
    if token.value == "for" and len(line) > 1 and "in" in (each.value for each in ahead):
        hint = "Write: [x(p) : p in people | test]. For any(...): exists p in people : test"
        return token, "In place of a comprehension, SHIFT has a former.", hint
    # These words are legal names, so only one that is followed by another name is Python's.
    for word, following in pairwise([*line[-3:], *ahead[1:2]]):
        leads = word is line[0] or word.value == "lambda"
        if leads and word.value in _STATEMENTS and following.kind in ("NAME", "NUMBER"):
            return word, *_STATEMENTS[word.value]
    return None


def _choice(line: Sequence[Token], ahead: Sequence[Token], expected: set[str]) -> _Advice | None:
    token = line[-1]
    if token.value == "elif" or line[0].value == "elif":
        hint = "Write: x := if a then 1 else if b then 2 else 3"
        return token if token.value == "elif" else line[0], "SHIFT has no 'elif'.", hint
    if token.value == "if" and len(line) > 1 and "*" in expected:
        rest = [each.value for each in ahead[1:40] if each.place.line == token.place.line]
        if "else" in rest and "then" not in rest:
            return token, "In SHIFT the test comes first.", "Write: if test then a else b"
    in_block = "}" in expected and not expected & {"NUMBER", "when"}
    if token.value == "if" and len(line) == 1 and in_block and ahead[1].kind in ("NAME", "("):
        hint = "Write x' = if test then a else b, or use two states and a transition."
        return token, "An 'if' chooses between values, not between equations.", hint
    return None


def _attribute(before: Token, token: Token, after: Token, following: Token) -> _Advice | None:
    if token.kind != "." or after.kind != "NAME":
        return None
    name, message = after.value, "SHIFT has no '.' between names."
    if before.value in _MODULES:
        hint = FUNCTION_HINTS.get(name) if name != "pi" else None
        return token, message, hint or f"There are no modules. Write just {name}."
    if name == "state":
        return token, message, _STATE
    if following.kind == "(":
        hint = f"There are no methods. To make another component act, use an event: {{link:{name}}}"
        return token, message, FUNCTION_HINTS.get(name, hint)
    if before.value == "self":
        return token, message, f"A component's own variable is written just {name}."
    return None


def _operator(before: Token, token: Token, after: Token, expected: set[str]) -> _Advice | None:
    if before.value == "is" and "NAME" in expected and "NUMBER" not in expected:
        if token.value == "not" and after.value in ("None", "nil"):
            return before, "'is' tests the state of a component.", "Write: link /= nil"
        if token.value == "not":
            return before, "SHIFT has no 'is not'.", f"Write: not link is {after.value}"
        if token.kind in ("SYMBOL", "STRING"):
            name = token.value.strip('$"')
            return token, "A state is named by a plain word.", f"Write: link is {name}"
        if token.kind == "NUMBER" or token.value in ("nil", "true", "false", "self"):
            return before, "'is' tests the state of a component.", f"Write: ... = {token.value}"
    if (token.value, after.value) == ("not", "in"):
        return token, "SHIFT has no 'not in'.", "Write: not x in S"
    if "after" in (before.value, token.value) and "NUMBER" in (token.kind, after.kind):
        return token, "after is a function, for use in a guard.", "Write: a -> b when after(5)"
    if before.kind == "NUMBER" and re.fullmatch(r"(_\d+)+", token.value):
        return token, "A number has no '_' in it.", "Write 1000000 or 1e6."
    if token.kind == ":" and "]" in expected and "," not in expected:
        return token, "SHIFT has no slices.", "Write: [a[i] : i in [1 .. 3]]"
    if token.kind == "," and {"*", ")"} <= expected:
        return token, "SHIFT has no tuples.", "Use two variables, or an array: [a, b]"
    if before.kind == ":" and token.kind in ("NUMBER", "STRING") and expected <= {"NAME", "WORD"}:
        return before, "SHIFT has no dicts.", "Use an array, or: if key = $a then 1 else 2"
    if token.value == '""':
        return token, "SHIFT has no docstrings.", "Write a comment: // ... or /* ... */"
    return None


def _declaration(tokens: Sequence[Token], at: int, expected: set[str]) -> _Advice | None:
    first, second, before, token, after = (
        tokens[min(len(tokens) - 1, max(0, at + step))] for step in range(-3, 2)
    )
    at_top = "global" in expected and (not at or before.kind in _SEPARATORS)
    if at_top and token.kind == "NAME" and after.kind in ("=", ":="):
        hint = f"Write: global number {token.value} := ...;"
        return token, "A variable outside a type is a global, and has a type.", hint
    if second.value == "type" and token.kind == "(":
        hint = f"Write: type {before.value} : {after.value} {{ ... }}"
        return token, "A parent type follows a colon.", hint
    if first.value == "type" and before.kind == ":":
        hint = f"Write: type {second.value} {{ ... }}"
        return before, "The body of a type stands in braces.", hint
    if second.kind == "->" and token.kind in (":", "{") and {"=", "global"} <= expected:
        return token, "The body of a function is one expression after '='.", _FUNCTION
    if before.value in ("set", "array") and "(" in expected and "*" not in expected:
        hint = f"Write: {before.value}(number) or {before.value}(Car)"
        return before, f"'{before.value}' needs the type of its members, in parentheses.", hint
    if token.kind == ":" and "invariant" in expected:
        hint = f"Write: {before.value} {{ x' = ... }}"
        return token, "The equations of a state stand in braces.", hint
    if token.kind == ":" and second.value in _ROLES:
        hint = f"Write: {second.value} number {before.value}"
        return token, "A variable's type comes before its name.", hint
    return None


def _foreign_type(tokens: Sequence[Token], at: int, expected: set[str]) -> _Advice | None:
    """`list(number) q` or `const number k`. Both words are legal names, so the error comes late."""
    if "*" in expected:
        return None
    for where in range(max(0, at - 2), min(at + 1, len(tokens) - 2)):
        word, following, third = tokens[where : where + 3]
        hint = TYPE_HINTS.get(word.value)
        if hint == _ARRAY and following.kind in ("(", "[", "<") and third.kind == "NAME":
            return word, f"SHIFT has no type '{word.value}'.", hint
        leads = not where or tokens[where - 1].value in (*_SEPARATORS, *_ROLES)
        if hint == _CONSTANT and leads and following.kind == "NAME":
            return word, f"SHIFT has no '{word.value}'.", hint
    return None


def floor_divisions(tokens: Sequence[Token]) -> Iterator[Problem]:
    """A warning for each `x // 2`, which would otherwise pass for x and a comment."""
    comment = re.compile(r" *(// *(?:\d+ *[;,)}]*|\w+ *;)) *\r?$", re.MULTILINE)
    for token in tokens:
        if token.kind in ("NAME", ")") and (found := comment.match(token.source.text, token.end)):
            place = token.source.place(*found.span(1))
            yield Problem("'//' begins a comment.", place, "To divide, write floor(a / b).")
