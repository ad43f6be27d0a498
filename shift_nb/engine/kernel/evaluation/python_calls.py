"""Calls a function that Python supplies. The arguments are on a stack, and the results replace
them.
"""

from __future__ import annotations

from shift_nb.engine.kernel.failure import request
from shift_nb.engine.kernel.state.components import Mode, Observer
from shift_nb.engine.kernel.state.kernel import Kernel, Request
from shift_nb.engine.subset.memory import push
from shift_nb.engine.subset.types import NIL


def push_argument(k: Kernel, word: int) -> None:
    push(k, k.evaluation.arguments, word)


def call_python(k: Kernel, observer: Observer, mode: int, function: int, count: int) -> bool:
    """What the function reads through handles counts as read by the observer."""
    evaluation = k.evaluation
    caller, depth = evaluation.caller, evaluation.depth
    evaluation.caller, evaluation.depth = observer if mode == Mode.SETTLE else NIL, 0
    failed = request(k, Request.CALL, function, len(evaluation.arguments) - count)
    evaluation.caller, evaluation.depth = caller, depth
    return failed
