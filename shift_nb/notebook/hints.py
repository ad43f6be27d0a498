"""Advice for SHIFT that was run as Python, and for Python that was run as SHIFT.

The magics and the session pass a failed cell or its error, and get a note to show with the error.
"""

from __future__ import annotations

import re

from shift_nb.errors import CompileError

_MAGIC = re.compile(r"^\s*%%?shift\b", re.MULTILINE)
_DEFINITION = re.compile(
    r"^\s*(type\s+\w+\s*(:\s*\w+\s*)?\{|global\s+[\w ()]+\s\w+\s*:=|setup\s+(do|define)\s*\{)",
    re.MULTILINE,
)
_PYTHON = re.compile(
    r"\s*(import\s+[\w.]+(\s+as\s+\w+)?\s*$|from\s+[\w.]+\s+import\b|%load_ext\b"
    r"|(\w+\s*=\s*)?World\(|world\.\w+\()"
)


def shift_as_python(cell: str) -> str | None:
    """What to say of a cell that Python could not read, if it looks like SHIFT."""
    if not _DEFINITION.search(cell):
        return None
    if _MAGIC.search(cell):
        return "%%shift, with two % signs, must be the cell's first line: above comments too."
    return "This cell was run as Python. If it is SHIFT, make %%shift its first line."


def python_as_shift(error: CompileError) -> str | None:
    """What to add to an error that points at a line of Python."""
    for problem in error.problems:
        if _PYTHON.match(problem.place.line_text):
            return f"Line {problem.place.line} looks like Python, which needs a cell of its own."
    return None
