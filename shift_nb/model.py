"""The names that models pickled by version 0.1 refer to. The code is in `api/model.py`."""

from shift_nb.api.model import Model, _restore

__all__ = ["Model", "_restore"]
