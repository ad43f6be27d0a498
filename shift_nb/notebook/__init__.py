"""SHIFT in IPython: the magics, the bookkeeping of cells, and tab completion."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from IPython.core.interactiveshell import InteractiveShell


def register(ipython: InteractiveShell) -> None:
    """Add `%%shift` and `%shift_load` to a shell. A second call keeps the models as they are."""
    # Imported here so that the command line can share `options` without loading IPython.
    from shift_nb.notebook.magics import install

    install(ipython)
