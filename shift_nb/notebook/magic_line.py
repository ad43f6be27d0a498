"""Reads what follows a magic's name.

`magics` passes the line and Python's variables, and gets the options. In a file's or a folder's
name IPython's `{path}` and `$path` work as usual. The value of a -D option is SHIFT, in which `$`
starts a symbol and braces hold a set, so it is expanded here by rules of its own. IPython's
expansion may make sense of it too, as of `$n`, so the options come with each reading.
"""

from __future__ import annotations

import ast
import re
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from typing import Any, NoReturn

from IPython.utils.text import DollarFormatter

from shift_nb.compiler.compile_options import macro_text
from shift_nb.errors import ArgumentError
from shift_nb.notebook.magic_arguments import add_compiler_options

_COMMENT = re.compile(r"(^|\s)(//|#)\s.*")
_FORMATTED = re.compile(r"(.+):([-+0 ]?\d*(?:\.\d+)?[defg])")

Evaluate = Callable[[str], Any]


class MagicLine(ArgumentParser):
    def __init__(self, magic: str, *required: str) -> None:
        super().__init__(prog=magic, add_help=False)
        for name in required:
            self.add_argument(name)
        self.add_argument("name", nargs="?", default="model")
        add_compiler_options(self)
        self._required = required

    def read(self, line: str, variables: dict[str, Any]) -> Namespace:
        """The options. `readings` has the ways to take the macros, with the preferred first."""
        # Each reading needs the value, and an expression such as {next(ids)} has only one.
        evaluate = cache(lambda source: eval(source.strip(), variables))
        line, readings = _COMMENT.sub("", line), []
        with suppress(Exception):
            readings.append(self._options(_as_in_ipython(line, evaluate)))
        try:
            options = self._as_shift(line, evaluate)
        except ArgumentError:
            if not readings:
                raise
            options = readings[0]
        readings.append(options)
        with suppress(ArgumentError):  # some of its $names may be Python's, and others symbols
            defines = [(name, _substituted(text, variables)) for name, text in options.defines]
            readings.append(Namespace(**vars(options) | {"defines": defines}))
        rest = vars(options) | {"defines": None}
        alike = (each for each in readings if vars(each) | {"defines": None} == rest)
        options.readings = tuple(dict.fromkeys(tuple(each.defines) for each in alike))
        return options

    def _as_shift(self, line: str, evaluate: Evaluate) -> Namespace:
        words, defines, others = self._words(line), [], []
        for word in words:
            if word.startswith("-D") and (define := word[2:] or next(words, "")):
                defines.append("-D" + _expanded(_unquoted(define), evaluate))
            else:
                others.append(word)
        rest = " ".join(others)
        with suppress(Exception):  # as in IPython, what cannot be expanded stays as it is
            rest = _as_in_ipython(rest, evaluate)
        return self._options(rest, *defines)

    def _options(self, line: str, *first: str) -> Namespace:
        split = shlex.shlex(line, posix=True)
        split.whitespace_split = True
        split.commenters = split.escape = ""  # a backslash belongs to a Windows path
        try:
            words = list(split)
        except ValueError:
            self.error("a quotation mark is not closed")
        return self.parse_intermixed_args([*first, *words])

    def _words(self, line: str) -> Iterator[str]:
        """Spaces part words, except inside quotation marks and brackets."""
        word, quote, depth = "", "", 0
        for letter in line:
            if quote:
                quote = "" if letter == quote else quote
            elif letter in "'\"":
                quote = letter
            elif letter in "{[(}])":
                depth = max(depth + (1 if letter in "{[(" else -1), 0)
            elif letter.isspace() and not depth:
                yield from [word] * bool(word)
                word = ""
                continue
            word += letter
        if quote:
            self.error("a quotation mark is not closed")
        yield from [word] * bool(word)

    def error(self, message: str) -> NoReturn:
        form = " ".join([self.prog, *self._required, "[name] [-D NAME=VALUE] [-I FOLDER]"])
        advice = "" if self._required else "\nSHIFT text begins on the next line."
        raise ArgumentError(f"{self.prog}: {message}.\nWrite: {form}{advice}")


def _as_in_ipython(line: str, evaluate: Evaluate) -> str:
    """IPython's expansion of a magic's line, except that True becomes SHIFT's `true`."""
    formatter, parts = DollarFormatter(), list[str]()
    for text, source, more, conversion in formatter.parse(line):
        value = "" if source is None else evaluate(f"{source}:{more}" if more else source)
        shown = format(formatter.convert_field(value, conversion))
        parts += text, shown.lower() if type(value).__name__ in ("bool", "bool_") else shown
    return "".join(parts)


def _substituted(text: str, variables: dict[str, Any]) -> str:
    def value(symbol: re.Match[str]) -> str:
        return macro_text(symbol[0], variables[symbol[1]]) if symbol[1] in variables else symbol[0]

    return re.sub(r"\$(\w+)", value, text)


def _unquoted(define: str) -> str:
    """Quotation marks round the whole, or round the value, only hold it together."""
    found = re.fullmatch(r"""([^=]*=)??(["'])(.*)\2""", define)
    return (found[1] or "") + found[3] if found else define


def _expanded(text: str, evaluate: Evaluate) -> str:
    """SHIFT text with the value of each Python expression in braces put in."""
    start = text.find("{")
    end = _closing_brace(text, start) if start >= 0 else None
    if end is None:
        return text.replace("$$", "$")  # IPython's way to write a dollar sign
    inside = text[start + 1 : end]
    middle = _python_value(inside, evaluate)
    if middle is None:
        if inside.startswith("{") and _closing_brace(inside, 0) == len(inside) - 1:
            inside = inside[1:-1]  # and its way to write braces
        middle = "{" + _expanded(inside, evaluate) + "}"
    return text[:start].replace("$$", "$") + middle + _expanded(text[end + 1 :], evaluate)


def _closing_brace(text: str, start: int) -> int | None:
    depth = 0
    for place in range(start, len(text)):
        depth += (text[place] == "{") - (text[place] == "}")
        if not depth:
            return place
    return None


def _python_value(inside: str, evaluate: Evaluate) -> str | None:
    """The SHIFT text for a Python expression, or None if these braces hold a set."""
    formatted = _FORMATTED.fullmatch(inside)
    source = (formatted[1] if formatted else inside).strip()
    try:
        members = ast.parse(f"[{source}]", mode="eval").body
    except SyntaxError:
        return None
    several = isinstance(members, ast.List) and len(members.elts) != 1
    if several or source.startswith("{") or re.fullmatch(r"-?[\d.]+(e[-+]?\d+)?", inside.strip()):
        return None
    try:
        value = evaluate(formatted[1] if formatted else inside)
        return macro_text("the value", format(value, formatted[2]) if formatted else value)
    except NameError:  # the name is the model's, as in {leader}
        return None
    except Exception as error:
        raise ArgumentError(f"-D: {{{inside}}}: {type(error).__name__}: {error}") from None
