"""Tab completion inside `%%shift` cells.

IPython calls the matcher with the cell and the cursor's position, and gets keywords and the names
in the session's model.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from IPython.core.completer import CompletionContext, SimpleCompletion, context_matcher

from shift_nb.api import access
from shift_nb.api.model import Model
from shift_nb.compiler.predefined import FUNCTIONS, TYPES, VALUES
from shift_nb.notebook.session import Session
from shift_nb.syntax.keywords import KEYWORDS
from shift_nb.syntax.preprocessor import DIRECTIVES, LIBRARY

_MAGIC = re.compile(r"\s*%%shift\b(.*)\n")
_OPTION = re.compile(r"-[DI]\s*\S+")
_COMMENT = re.compile(r"//.*|/\*(?s:.*?)\*/")


def matcher(session: Session) -> Any:
    """An IPython matcher that, in a SHIFT cell, takes the place of Python's."""

    @context_matcher(priority=100, identifier="shift_nb")  # type: ignore[untyped-decorator]
    def complete(context: CompletionContext) -> Any:
        magic = _MAGIC.match(context.full_text)
        if not magic or context.cursor_line < magic[0].count("\n"):
            return {"completions": [], "suppress": False}
        name = [*_OPTION.sub("", magic[1]).split(), "model"][0]
        start, offers = _offers(context.text_until_cursor, context.full_text, session, name)
        found = [SimpleCompletion(w, type=kind) for w, kind in offers if w.startswith(start)]
        # IPython silences the other matchers only for one that offers something.
        return {
            "completions": found or [SimpleCompletion(start, type="text")],
            "matched_fragment": start,
            "suppress": True,
        }

    return complete


def _offers(line: str, text: str, session: Session, name: str) -> tuple[str, list[tuple[str, str]]]:
    """The part of a word before the cursor, and the words that fit there with their kinds."""
    if found := re.fullmatch(r"\s*#\s*include\s*<([\w/]*)", line):
        parts = (path.relative_to(LIBRARY).with_suffix("") for path in LIBRARY.rglob("*.shift"))
        return found[1], [(part.as_posix(), "module") for part in parts]
    if found := re.fullmatch(r"\s*#\s*(\w*)", line):
        return found[1], [(word, "keyword") for word in DIRECTIVES]
    start = re.findall(r"\$?\w*$", line)[0]
    model = session.model(name)
    code = _COMMENT.sub(" ", text.lstrip().partition("\n")[2])
    if start.startswith("$"):
        symbols = set(re.findall(r"\$\w+", f"{code} {model.source if model else ''}"))
        return start, [(symbol, "instance") for symbol in symbols - {start}]
    # The cell may never have compiled, so its words are offered whatever they are.
    kinds = {word: "text" for word in re.findall(r"(?<![\w$#])[^\W\d]\w*", code) if word != start}
    kinds |= dict.fromkeys(FUNCTIONS, "function") | dict.fromkeys([*KEYWORDS, *TYPES], "keyword")
    kinds |= dict.fromkeys([*VALUES, *session.cells(name).context.macros], "instance")
    for each in session.cells(name).definitions:
        if each.kind == "function":
            kinds[each.name] = "function"
    if model:
        kinds.update(_names(model))
    return start, list(kinds.items())


def _names(model: Model) -> Iterator[tuple[str, str]]:
    program = access.draft_program(model)
    for owner in (program.top, *program.types.values()):
        yield from ((each.name, "instance") for each in owner.variables if not each.hidden)
        yield from ((state.name, "property") for state in owner.states)
        yield from ((event, "property") for event in owner.events)
    yield from ((name, "class") for name in program.types)
