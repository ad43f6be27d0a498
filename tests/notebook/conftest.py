import atexit
import sys

import pytest
from IPython.core.interactiveshell import InteractiveShell
from traitlets.config import Config

from shift_nb.notebook import register


@pytest.fixture
def shell(tmp_path, monkeypatch):
    """IPython with the magics, working in an empty folder."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("IPYTHONDIR", str(tmp_path / "ipython"))
    # IPython replaces the main module, which process pools in later tests rely on.
    monkeypatch.setitem(sys.modules, "__main__", sys.modules["__main__"])
    shell = InteractiveShell.instance(config=Config(HistoryManager={"enabled": False}))
    register(shell)
    yield shell
    atexit.unregister(shell.atexit_operations)
    shell.cleanup()
    InteractiveShell.clear_instance()


@pytest.fixture
def run(shell):
    """Run a cell, as the front end's cell `id` if one is given, and return its error if `fails`."""

    def run(source, id=None, *, fails=False):
        error = shell.run_cell(source, store_history=True, cell_id=id).error_in_exec
        assert (error is not None) == fails, error
        return error

    return run
