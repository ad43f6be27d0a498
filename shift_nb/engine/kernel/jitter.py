"""Moves variables a little at random, which shows how much of a result is only their error."""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Kernel
from shift_nb.engine.subset.memory import word_of
from shift_nb.engine.subset.types import inline


@inline
def scatter(seed: int) -> float:
    """A number between -1 and 1 that looks random."""
    return float((seed & 0xFFFFFF) * 2654435761 >> 7 & 1023) / 512.0 - 1.0


@inline
def jitter_factor(k: Kernel, c: Component, variable: int) -> float:
    """For one of the component's variables, by any number that tells it from the others."""
    seed = (word_of(k.evaluation.jitter) >> 40) * (c.id + 1)
    return 1.0 + k.evaluation.jitter * scatter(seed + variable)
