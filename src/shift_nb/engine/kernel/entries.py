"""The kernel's functions that Python calls."""

from collections.abc import Callable

from shift_nb.engine.kernel.advance import advance
from shift_nb.engine.kernel.algebra import catch_up
from shift_nb.engine.kernel.guards import scan
from shift_nb.engine.kernel.record import jumps

ENTRIES: dict[str, Callable[..., int]] = {
    function.__name__: function for function in (advance, catch_up, scan, jumps)
}
