"""Turns World's `engine=` argument into "native" or "python", by whether llvmlite works."""

from __future__ import annotations

import ctypes
import re
from functools import cache
from importlib import import_module

from shift_nb.arguments import one_of
from shift_nb.errors import ArgumentError, warn

OLDEST_LLVMLITE = (0, 44)
_OLDEST = ".".join(map(str, OLDEST_LLVMLITE))
_CURE = (
    f'For the native engine, run pip install --force-reinstall "llvmlite>={_OLDEST}" and restart '
    "Python. If you use Numba, which needs a particular llvmlite, upgrade numba instead."
)


def choose_engine(value: object) -> str:
    if one_of("engine", value, ("auto", "native", "python")) == "python":
        return "python"
    if (fault := _llvmlite_fault()) is None:
        return "native"
    if value == "native":
        raise ArgumentError(f'{fault}, so only engine="python" can be used. {_CURE}')
    _warn_once(fault)
    return "python"


@cache
def _llvmlite_fault() -> str | None:
    """One that imports may still fail to compile or to run, so a small function is tried."""
    try:
        version = import_module("llvmlite").__version__
        release = re.match(r"(\d+)\.(\d+)", version)
        if release and tuple(map(int, release.groups())) < OLDEST_LLVMLITE:
            return f"llvmlite {version} is too old"
        # Where memory may not be executed, as under some SELinux policies, a call would crash.
        import_module("llvmlite.binding").check_jit_execution()
        from shift_nb.engine.llvm.jit import Code, assemble

        text = "define i64 @answer() { %p = alloca i64 store i64 42, ptr %p ret i64 42 }"
        code = Code(assemble(text, True), ["answer"])
        if ctypes.CFUNCTYPE(ctypes.c_int64)(code.addresses["answer"])() != 42:
            return "llvmlite compiles wrongly"
    except Exception as error:  # a damaged installation may raise anything
        return f"llvmlite cannot be used ({type(error).__name__}: {error})"
    return None


@cache
def _warn_once(fault: str) -> None:
    warn(f"{fault}, so models run in plain Python: the same results, much more slowly. {_CURE}")
