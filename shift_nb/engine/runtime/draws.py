"""Hands the kernel its random numbers. How many it has drawn is all the state there is."""

from __future__ import annotations

import numpy as np

from shift_nb.engine.kernel.state.kernel import Request
from shift_nb.engine.runtime.arena import address_of
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.engine.subset.memory import copy, resize

BLOCK = 512


class Draws:
    """The `given` numbers come first, in place of as many of the seed's."""

    def __init__(self, host: KernelHost, seed: int, given: tuple[float, ...]) -> None:
        self.k, self.seed, self.given = host.k, seed, given
        self._bits: np.random.PCG64 | None = None
        self._position = 0
        host.services[Request.DRAWS] = self._refill

    def _refill(self, *_: int) -> None:
        actions = self.k.actions
        first, self._bits = actions.drawn, self._bits or np.random.PCG64(self.seed)
        self._bits.advance((first - self._position) % 2**128)
        block, self._position = np.random.Generator(self._bits).random(BLOCK), first + BLOCK
        given = self.given[first : first + BLOCK]
        block[: len(given)] = given
        resize(self.k, actions.draws, BLOCK)
        copy(actions.draws.storage, address_of(block), BLOCK)
        actions.draws_start = first
