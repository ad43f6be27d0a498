"""SHIFT, the language for dynamic networks of hybrid automata, in a Jupyter notebook.

>>> %load_ext shift_nb
>>> from shift_nb import World
>>> World(model).run(15).plot("Ball.y")
"""

from typing import Any

from shift_nb.api.handles import Handle
from shift_nb.api.model import Model, compile_model, load_model
from shift_nb.api.world import World, load_world
from shift_nb.errors import CompileError, ShiftError, ShiftWarning, SimulationError, ZenoError
from shift_nb.experiments.sweep import sweep
from shift_nb.experiments.verify.verification import verify
from shift_nb.views.backdrop import Backdrop

__version__ = "0.1.0"

__all__ = [
    "Backdrop",
    "CompileError",
    "Handle",
    "Model",
    "ShiftError",
    "ShiftWarning",
    "SimulationError",
    "World",
    "ZenoError",
    "__version__",
    "compile_model",
    "load_model",
    "load_world",
    "sweep",
    "verify",
]


def load_ipython_extension(ipython: Any) -> None:
    """What `%load_ext shift_nb` calls."""
    from shift_nb.notebook import register

    register(ipython)
