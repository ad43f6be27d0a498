"""Holds back what signal handlers raise, such as KeyboardInterrupt, until the world is whole."""

from __future__ import annotations

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

NAMES = ("INT", "BREAK", "ALRM", "VTALRM", "PROF", "TERM", "HUP", "QUIT", "USR1", "USR2", "XCPU")
SIGNALS = [getattr(signal, f"SIG{name}") for name in NAMES if hasattr(signal, f"SIG{name}")]
# signal.getsignal is mostly the time that it takes to look for an enum of the handler.
_raw: Any = vars(signal).get("_signal", signal)


def _run_handler(handler: Any, raised: Callable[[BaseException], None], *arguments: Any) -> None:
    try:
        handler(*arguments)
    except BaseException as error:
        raised(error)


@contextmanager
def deferring(raised: Callable[[BaseException], None]) -> Iterator[None]:
    """Handlers still run at once, whoever installed them. `raised` gets their exceptions."""
    wrapped = []
    try:
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                if callable(handler := _raw.getsignal(number)):
                    wrapped.append((number, handler, partial(_run_handler, handler, raised)))
                    _raw.signal(number, wrapped[-1][2])
        yield
    finally:
        for number, handler, wrapper in wrapped:
            if _raw.getsignal(number) is wrapper:  # a handler may have put another in its place
                _raw.signal(number, handler)
