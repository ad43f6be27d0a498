"""Isolates the runs of a sweep from one another, in this process or in a worker.

`sweep` gives a `Copier` the model and its options, and gets a fresh copy of them for each run.
"""

from __future__ import annotations

import pickle
import random
from functools import lru_cache
from io import BytesIO
from types import ModuleType
from typing import Any

import cloudpickle
import numpy as np

from shift_nb.api import access
from shift_nb.api.model import Model

_RANDOM_MODULE, _RANDOM_GENERATOR, _NUMPY_GENERATOR = range(3)


class Copier:
    """Holds a pickled value. `copy` gives a deep copy, including what its functions refer to.

    A function that draws from the notebook's random generator therefore starts every run from
    the same state, whichever runs went before it in the same process. Compiled models are shared
    between the copies, and so are classes, which unpickling would otherwise patch in place.
    """

    def __init__(self, value: object) -> None:
        self._shared: list[Any] = []
        stream = BytesIO()
        _Pickler(stream, self._shared).dump(value)
        self._data = stream.getvalue()

    def copy(self, seed: int) -> Any:
        """In the copy, Python's `random` is a generator of its own with this seed."""
        return _Unpickler(BytesIO(self._data), self._shared, random.Random(seed)).load()

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle_copier, (self._data, cloudpickle.dumps(self._shared))


@lru_cache(maxsize=2)
def _unpickle_copier(data: bytes, shared: bytes) -> Copier:
    """Cached, so that a worker compiles the model once for all its runs."""
    copier = Copier.__new__(Copier)
    copier._data, copier._shared = data, pickle.loads(shared)
    return copier


def _generator_behind(function: object) -> object:
    return getattr(function, "__self__", function)


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def __init__(self, stream: BytesIO, shared: list[Any]) -> None:
        super().__init__(stream)
        self.shared = shared

    def persistent_id(self, value: object) -> object:
        if value is random:
            return _RANDOM_MODULE
        if value is _generator_behind(random.seed):
            return _RANDOM_GENERATOR
        if value is _generator_behind(np.random.normal):
            return _NUMPY_GENERATOR
        if isinstance(value, Model):
            self.shared.append(access.with_functions(value, {}))
            return len(self.shared) - 1, dict(value.functions)
        if isinstance(value, type):
            self.shared.append(value)
            return len(self.shared) - 1, None
        return None


class _Unpickler(pickle.Unpickler):
    def __init__(self, stream: BytesIO, shared: list[Any], generator: random.Random) -> None:
        super().__init__(stream)
        self.shared = shared
        self.generator = generator

    def persistent_load(self, pid: Any) -> Any:
        if pid == _RANDOM_MODULE:
            # Seeding the real one is not enough: a Dask worker's other threads draw from it.
            module = ModuleType("random")
            for name in random.__all__:
                setattr(module, name, getattr(self.generator, name, getattr(random, name)))
            return module
        if pid == _RANDOM_GENERATOR:
            return self.generator
        if pid == _NUMPY_GENERATOR:
            return _generator_behind(np.random.normal)
        place, functions = pid
        value = self.shared[place]
        return value if functions is None else access.with_functions(value, functions)
