"""What Python calls in the kernel, and what generated code may call."""

from collections.abc import Callable
from typing import Any

from shift_nb.engine.kernel import arithmetic, pool, state
from shift_nb.engine.kernel.advance import advance
from shift_nb.engine.kernel.algebra import catch_up, unready
from shift_nb.engine.kernel.guards import scan
from shift_nb.engine.kernel.record import jumps

ENTRIES: dict[str, Callable[..., int]] = {
    function.__name__: function for function in (advance, catch_up, scan, jumps)
}


def arithmetic_scope() -> dict[str, Any]:
    return {**vars(arithmetic), **arithmetic.PRIMITIVES}


def model_scope() -> dict[str, Any]:
    return {**arithmetic_scope(), **vars(state), **vars(pool), "unready": unready}
