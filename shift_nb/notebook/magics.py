"""The cell magic `%%shift` and the line magic `%shift_load`.

IPython calls them with the cell's text. They parse the options and hand the text to the `Session`.
"""

from __future__ import annotations

import inspect
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

import IPython
from IPython.core.magic import Magics, cell_magic, line_magic, magics_class, no_var_expand

from shift_nb.errors import ArgumentError
from shift_nb.notebook.cells import Typed
from shift_nb.notebook.hints import shift_as_python
from shift_nb.notebook.magic_arguments import absolute
from shift_nb.notebook.magic_line import MagicLine
from shift_nb.notebook.session import Session
from shift_nb.syntax.source import read_text


@magics_class
class ShiftMagics(Magics):
    def __init__(self, shell: Any) -> None:
        super().__init__(shell)
        self._shell = shell
        self.session = Session(shell.user_ns)
        self._cell_id: str | None = None
        self._calls = 0
        self._running: Any = None

    @no_var_expand
    @cell_magic
    def shift(self, line: str, cell: str) -> None:
        """Add the SHIFT definitions in this cell to a model.

        Usage::

            %%shift [name] [-D NAME[=VALUE]]... [-I FOLDER]...

        The model is bound to the Python variable `name` (by default `model`), and each type to
        a variable of its own name. -D sets a macro, as #define does. Its value is SHIFT, such as
        `$fast` or `{1, 2}`, but `-D N={n}` takes the value of Python's `n`. -I adds a folder for
        #include to search.

        - A model may be spread over cells, run in any order.
        - A definition replaces the one of the same name. One deleted from a cell goes when the
          cell is run again. `del model` starts afresh.
        - A cell with an error changes nothing.
        - A `function` with no formula is looked up in the notebook when a world is made.
        - A world keeps the model it was made from. Make a new one after a change.

        Example::

            %%shift
            type Cup {
              output continuous number temperature := 90;
              flow default { temperature' = -0.1 * (temperature - 20); };
            }
            global Cup cup := create(Cup);

        and then, in a Python cell::

            from shift_nb import World
            World(model).run(30).plot("Cup.temperature")
        """
        options = MagicLine("%%shift").read(line, self._variables())
        running = self._shell.displayhook.exec_result
        count = running and running.execution_count
        self._run(options, f"In [{count or ' '}]", cell, None)

    @no_var_expand
    @line_magic
    def shift_load(self, line: str) -> None:
        """Add the definitions in a SHIFT file to a model, as if they stood in a %%shift cell.

        Usage::

            %shift_load FILE [name] [-D NAME[=VALUE]]... [-I FOLDER]...

        The model is bound to the Python variable `name` (by default `model`). -D sets a macro, as
        #define does, and -I adds a folder for #include to search. Run it again after editing the
        file.

        Example::

            %shift_load platoon.shift platoon -D N=50
        """
        options = MagicLine("%shift_load", "FILE").read(line, self._variables())
        path = absolute(options.FILE)
        try:
            text = read_text(path)
        except OSError as error:
            raise ArgumentError(f"The file '{path}' cannot be read: {error}.") from None
        self._run(options, options.FILE, text, path)

    def _run(self, options: Namespace, label: str, text: str, file: Path | None) -> None:
        self._calls += 1
        # Where the front end sends no cell id, only the same file or text is the same cell.
        id = (self._cell_id, self._calls) if self._cell_id else (options.name, file or text)
        folder = file.parent if file else Path.cwd()
        readings, folders = options.readings, tuple(options.include_path)
        typed = Typed(id, label, text, file, folder, readings[0], folders, readings)
        self.session.run(options.name, typed)

    def _variables(self) -> dict[str, Any]:
        """The notebook's, and those of a function that calls the magic."""
        frame = inspect.currentframe()
        while frame and frame.f_code.co_name not in ("run_cell_magic", "run_line_magic"):
            frame = frame.f_back
        return {**self._shell.user_ns, **(frame.f_back.f_locals if frame and frame.f_back else {})}

    def note_cell(self, info: Any) -> None:
        # Colab has a place of its own for the id.
        metadata = (getattr(self._shell, "parent_header", None) or {}).get("metadata") or {}
        id = info.cell_id or metadata.get("colab", {}).get("cell_id")
        # A magic such as %%capture runs its body as a cell inside the user's.
        if self._running is None or info.cell_id or id not in (None, self._cell_id):
            self._running, self._cell_id, self._calls = info, id, 0

    def finish_cell(self, result: Any) -> None:
        if result is None or result.info is self._running:
            self._running = self._cell_id = None
        unread = isinstance(getattr(result, "error_before_exec", None), SyntaxError)
        if unread and (advice := shift_as_python(result.info.raw_cell)):
            print(advice, file=sys.stderr)


def install(shell: Any) -> None:
    if ShiftMagics.__name__ in shell.magics_manager.registry:
        return
    magics = ShiftMagics(shell)
    shell.register_magics(magics)
    shell.events.register("pre_run_cell", magics.note_cell)
    shell.events.register("post_run_cell", magics.finish_cell)
    if IPython.version_info >= (8, 18):  # the completer of IPython 7 sees only one line of a cell
        from shift_nb.notebook.completion import matcher

        shell.Completer.custom_matchers.append(matcher(magics.session))
