"""Reads what follows a magic's name.

`magics` passes the line and Python's variables, and gets the options. In a file's or a folder's
name IPython's `{path}` and `$path` work as usual. The value of a -D option is SHIFT, in which `$`
starts a symbol and braces hold a set, so it is expanded here by rules of its own.
"""

from __future__ import annotations

import ast
import re
import shlex
from argparse import ArgumentParser, Namespace
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NoReturn

from IPython.utils.text import DollarFormatter

from shift_nb.compiler.compile_options import macro_text
from shift_nb.errors import ArgumentError
from shift_nb.notebook.magic_arguments import add_compiler_options

_COMMENT = re.compile(r"(^|\s)(//|#)\s.*")
_FORMATTED = re.compile(r"(.+):([-+0 ]?\d*(?:\.\d+)?[defg])")


class MagicLine(ArgumentParser):
    def __init__(self, magic: str, *required: str) -> None:
        super().__init__(prog=magic, add_help=False)
        for name in required:
            self.add_argument(name)
        self.add_argument("name", nargs="?", default="model")
        add_compiler_options(self)
        self._required = required

    def read(self, line: str, variables: dict[str, Any]) -> Namespace:
        words, defines, others = self._words(_COMMENT.sub("", line)), [], []
        for word in words:
            if word.startswith("-D") and (define := word[2:] or next(words, "")):
                defines.append("-D" + _expanded(_unquoted(define), variables))
            else:
                others.append(word)
        rest = " ".join(others)
        with suppress(Exception):  # as in IPython, what cannot be expanded stays as it is
            rest = DollarFormatter().vformat(rest, [], variables)
        split = shlex.shlex(rest, posix=True)
        split.whitespace_split = True
        split.commenters = split.escape = ""  # a backslash belongs to a Windows path
        try:
            options = list(split)
        except ValueError:
            self.error("a quotation mark is not closed")
        return self.parse_intermixed_args([*defines, *options])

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


def _unquoted(define: str) -> str:
    """Quotation marks round the whole, or round the value, only hold it together."""
    found = re.fullmatch(r"""([^=]*=)??(["'])(.*)\2""", define)
    return (found[1] or "") + found[3] if found else define


def _expanded(text: str, variables: dict[str, Any]) -> str:
    """SHIFT text with the value of each Python expression in braces put in."""
    start = text.find("{")
    end = _closing_brace(text, start) if start >= 0 else None
    if end is None:
        return text.replace("$$", "$")  # IPython's way to write a dollar sign
    inside = text[start + 1 : end]
    middle = _python_value(inside, variables)
    if middle is None:
        if inside.startswith("{") and _closing_brace(inside, 0) == len(inside) - 1:
            inside = inside[1:-1]  # and its way to write braces
        middle = "{" + _expanded(inside, variables) + "}"
    return text[:start].replace("$$", "$") + middle + _expanded(text[end + 1 :], variables)


def _closing_brace(text: str, start: int) -> int | None:
    depth = 0
    for place in range(start, len(text)):
        depth += (text[place] == "{") - (text[place] == "}")
        if not depth:
            return place
    return None


def _python_value(inside: str, variables: dict[str, Any]) -> str | None:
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
        value = eval(f"({source})", variables)
        return macro_text("the value", format(value, formatted[2]) if formatted else value)
    except NameError:  # the name is the model's, as in {leader}
        return None
    except Exception as error:
        raise ArgumentError(f"-D: {{{inside}}}: {type(error).__name__}: {error}") from None
