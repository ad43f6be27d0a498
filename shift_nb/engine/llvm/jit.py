"""Turns LLVM's text form into machine code, and loads that into the process."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from shift_nb.engine.llvm.calls import C_PREFIX, INTRINSICS
from shift_nb.engine.subset.arithmetic import PRIMITIVES

_LOCK = threading.RLock()


@cache
def _host() -> tuple[str, str]:
    """Gets LLVM ready, and returns this processor's name and features."""
    with suppress(RuntimeError):  # newer versions refuse it, and need none
        llvm.initialize()
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Python's own C library, so that both engines get the same bits from it.
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)

    def address(name: str) -> int:
        return ctypes.cast(library[name], ctypes.c_void_p).value or 0

    names = PRIMITIVES.keys() - {"divide"}
    publish({C_PREFIX + name: address("pow" if name == "power" else name) for name in names})
    # LLVM may call these of its own accord, and a symbol that it cannot find is a crash.
    implied = (*INTRINSICS, "memcpy", "memmove", "memset")
    publish({name: address(name) for name in implied if not llvm.address_of_symbol(name)})
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


def target(optimised: bool) -> tuple[str, str, str]:
    """What machine code depends on besides its text. Plain code suits the processor's family."""
    cpu, features = _host()
    system = f"{llvmlite.__version__} {llvm.get_process_triple()}"
    return (cpu, features, system) if optimised else ("", "", system)


def publish(addresses: Mapping[str, int]) -> None:
    """Let code that is loaded later call these."""
    for symbol, address in addresses.items():
        llvm.add_symbol(symbol, address)


def _machine(optimised: bool) -> Any:
    cpu, features, _ = target(optimised)
    host = llvm.Target.from_default_triple()
    return host.create_target_machine(cpu=cpu, features=features, opt=int(optimised), jit=True)


def _context() -> Any:
    """One that knows `ptr`. llvmlite 0.44 has a switch for that, but Numba would see it too."""
    if hasattr(llvmlite, "opaque_pointers_enabled"):
        return llvm.ContextRef(llvm.ffi.lib.LLVMPY_ContextCreate(True))
    return llvm.create_context()


def assemble(text: str, optimised: bool) -> bytes:
    """An object file. Optimising takes ten times as long, and gives code three times as fast."""
    with (
        _LOCK,
        _machine(optimised) as machine,
        _context() as context,
        llvm.parse_assembly(text, context) as module,
    ):
        module.triple = machine.triple
        module.data_layout = str(machine.target_data)
        module.verify()
        if optimised:
            _optimise(module, machine, "llvm.loop.parallel_accesses" in text)
        return bytes(machine.emit_object(module))


def _optimise(module: Any, machine: Any, vectorised: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = vectorised
    options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    passes = builder.getModulePassManager()
    passes.run(module, builder)
    # llvmlite never frees a pass manager, and each holds some 60 KB.
    llvm.ffi.lib.LLVMPY_DisposeNewModulePassManger(passes)
    passes.detach()


class Code:
    """Machine code. Its addresses are good for as long as this object lives."""

    def __init__(self, object_file: bytes, symbols: Iterable[str]) -> None:
        with _LOCK:
            # An engine owns its target machine, so each needs a new one.
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine(False))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(object_file))
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {
                symbol: self._engine.get_function_address(symbol) for symbol in symbols
            }
        if not all(self.addresses.values()):
            raise RuntimeError("LLVM lost a function of the kernel")
