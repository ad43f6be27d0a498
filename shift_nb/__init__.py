"""SHIFT, the language for dynamic networks of hybrid automata, in a Jupyter notebook.

>>> %load_ext shift_nb
>>> from shift_nb import World
>>> World(model).run(15).plot("Ball.y")
"""

from typing import Any

from shift_nb.api.model import Model, compile_model, load_model
from shift_nb.api.world import World
from shift_nb.errors import CompileError, ShiftError, ShiftWarning, SimulationError, ZenoError
from shift_nb.experiments.sweep import sweep

__all__ = [
    "CompileError",
    "Model",
    "ShiftError",
    "ShiftWarning",
    "SimulationError",
    "World",
    "ZenoError",
    "compile_model",
    "load_model",
    "sweep",
]


def load_ipython_extension(ipython: Any) -> None:
    """What `%load_ext shift_nb` calls."""
    from shift_nb.notebook import register

    register(ipython)
