"""The preprocessor: includes, conditional text and macros.

`definitions.parse_cell` gives it a `Source` and the `Context` of earlier cells. It produces the
tokens for the parser, warnings, and the context for the next cell.
"""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from shift_nb import limits
from shift_nb.errors import CompileError, Problem
from shift_nb.suggestions import nearest
from shift_nb.syntax.if_conditions import evaluate_condition
from shift_nb.syntax.macros import Expander, Macro, read_macro
from shift_nb.syntax.matrix_text import matrix_tokens
from shift_nb.syntax.source import Source, compile_error, model_files, read_text
from shift_nb.syntax.tokens import Token, tokenize

LIBRARY = Path(__file__).parent.parent / "library"
DIRECTIVES = ("define", "undef", "include", "if", "ifdef", "ifndef", "elif", "else", "endif")
GIVEN = "<defines>"  # the file name of macros given from outside the text


@dataclass(frozen=True)
class Context:
    """What one cell hands to the next: its macros, and the real paths of the files included."""

    macros: Mapping[str, Macro] = field(default_factory=dict)
    included: frozenset[str] = frozenset()


@dataclass
class _Branch:
    opening: Token
    active: bool
    settled: bool  # no later branch may be taken
    last: bool = False


class Preprocessor:
    """Gathers `tokens`, `sources` and `warnings` from one text and what it includes."""

    def __init__(self, context: Context, include_path: Sequence[Path]) -> None:
        self.tokens: list[Token] = []
        self.sources: list[Source] = []
        self.warnings: list[Problem] = []
        self._macros = dict(context.macros)
        self._included = set(context.included)
        self._include_path = include_path
        self._expander = Expander(self._macros)

    @property
    def context(self) -> Context:
        return Context(dict(self._macros), frozenset(self._included))

    def read(self, source: Source, directory: Path, depth: int = 0) -> None:
        self.sources.append(source)
        branches: list[_Branch] = []
        run: list[Token] = []
        active = True
        for token in tokenize(source, directives=True):
            if token.kind == "DIRECTIVE":
                self.tokens += self._expander.expand(run)
                run = []
                words = tokenize(source, token.start + 1, token.end)
                name = words[0].value if words else "pragma"
                if [word.kind for word in words[:2]] == ["NUMBER", "STRING"]:
                    name = "line"  # as a C preprocessor leaves it
                if name in ("if", "ifdef", "ifndef", "elif", "else", "endif"):
                    self._branch(token, name, words[1:], branches)
                    active = not branches or branches[-1].active
                elif active:
                    self._run_directive(token, name, words[1:], directory, depth)
            elif token.kind == "UNCLOSED":
                raise compile_error("This comment is never closed.", token.place, "End it with */")
            elif active and token.kind == "MATRICES":
                run += matrix_tokens(token)
            elif active:
                run.append(token)
        self.tokens += self._expander.expand(run)
        if branches:
            raise compile_error(
                "This #if is never closed.", branches[-1].opening.place, "Add #endif."
            )

    def _branch(self, line: Token, name: str, words: list[Token], branches: list[_Branch]) -> None:
        if name.startswith("if"):
            skipped = bool(branches) and not branches[-1].active
            branches.append(_Branch(line, active=False, settled=skipped))
        elif not branches:
            raise compile_error(f"This #{name} has no #if before it.", line.place)
        branch = branches[-1]
        if name == "endif":
            branches.pop()
            return
        if branch.last:
            raise compile_error(
                f"This #{name} comes after the #else.", line.place, "Add #endif first."
            )
        branch.last = name == "else"
        if branch.settled:
            branch.active = False
        elif name in ("ifdef", "ifndef"):
            branch.active = (_macro_name(line, name, words) in self._macros) == (name == "ifdef")
        else:
            branch.active = branch.last or evaluate_condition(
                line, words, self._macros, self._expander
            )
        branch.settled |= branch.active

    def _run_directive(
        self, line: Token, name: str, words: list[Token], folder: Path, depth: int
    ) -> None:
        if name == "define":
            self._define(read_macro(line, words))
        elif name == "undef":
            self._macros.pop(_macro_name(line, name, words), None)
        elif name == "include":
            self._include(line, words, folder, depth)
        elif name == "error":
            raise compile_error(line.value.partition("error")[2].strip() or "#error", line.place)
        elif name == "warning":
            self.warnings.append(Problem(line.value.partition("warning")[2].strip(), line.place))
        elif name not in ("pragma", "line"):
            near = nearest(name[:20], DIRECTIVES) if line.value[1:2].strip() else None
            hint = f"Did you mean #{near}?" if near else "A comment begins with // in SHIFT."
            raise compile_error(f"There is no directive #{name}.", line.place, hint)

    def _define(self, macro: Macro) -> None:
        name = macro.name.value
        old = self._macros.get(name)
        if old and old.name.source.name == GIVEN:
            message = f"This #define replaces the value that was given for {name}."
            hint = f"To make it a default, put it between #ifndef {name} and #endif."
            self.warnings.append(Problem(message, macro.name.place, hint))
        self._macros[name] = macro

    def _include(self, line: Token, words: list[Token], folder: Path, depth: int) -> None:
        written = re.match(r'#\s*include\s*(<[^>\n]+>|"[^"\n]+")', line.value)
        if written:
            # The name is taken as typed: look-alike characters are at home in a file's name.
            quote = written[1][0]
            name = line.source.text[line.start + written.start(1) + 1 :][: len(written[1]) - 2]
        elif len(made := self._expander.expand(words)) == 1 and made[0].kind == "STRING":
            quote, name = '"', made[0].value[1:-1]
        else:
            hint = 'Write #include "my_file.shift", or #include <smartahs> for the library.'
            raise compile_error("#include needs the name of a file.", line.place, hint)
        folders = [*self._include_path, LIBRARY]
        folders = [LIBRARY, *self._include_path] if quote == "<" else [folder, *folders]
        path = _find(name, folders)
        if path is None:
            raise _not_found(line, name, folders)
        real = Path(os.path.realpath(path))
        if str(real) in self._included:
            return
        if depth >= limits.INCLUDE_DEPTH:
            raise compile_error(
                f"Includes are nested more than {limits.INCLUDE_DEPTH} deep.", line.place
            )
        self._included.add(str(real))
        try:
            text = read_text(path)
        except OSError as error:
            raise compile_error(f"The file '{name}' cannot be read: {error}.", line.place) from None
        if real.is_relative_to(library := LIBRARY.resolve()):
            source = Source(f"<{real.relative_to(library).as_posix()}>", text, origin="library")
        else:
            source = Source(str(path), text, origin="included")
        self.read(source, path.parent, depth + 1)


def _macro_name(line: Token, directive: str, words: list[Token]) -> str:
    if not words or words[0].kind != "NAME":
        raise compile_error(f"#{directive} needs the name of a macro.", line.place)
    return words[0].value


def _find(name: str, folders: Sequence[Path]) -> Path | None:
    name = name.replace("\\", "/")
    paths = (folder / (name + ending) for folder in folders for ending in ("", ".shift", ".hs"))
    return next(filter(os.path.isfile, paths), None)


def _not_found(line: Token, name: str, folders: Sequence[Path]) -> CompileError:
    known = [path.relative_to(LIBRARY).with_suffix("") for path in LIBRARY.rglob("*.shift")]
    names = sorted(path.as_posix() for path in known)
    own = [folder for folder in folders if folder != LIBRARY]
    beside = [name for folder in own for name in model_files(folder)]
    if near := nearest(name[:200], [*names, *beside]):
        hint = f"Did you mean '{near}'?"
    elif folders[0] == LIBRARY:
        hint = f'The library has: {", ".join(names)}. For a file of your own: #include "{name}"'
    else:
        hint = f"It was looked for in: {', '.join(str(folder.absolute()) for folder in own)}"
    return compile_error(f"There is no file '{name}' to include.", line.place, hint)
