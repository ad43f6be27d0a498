"""Turns LLVM's text form into functions that can be called."""

from __future__ import annotations

import ctypes
import sys
import threading
from collections.abc import Iterable
from functools import cache
from typing import Any

import llvmlite.binding as llvm

from shift_nb.engine.kernel.arithmetic import PRIMITIVES
from shift_nb.engine.llvm.translate import C_PREFIX, INTRINSICS

_LOCK = threading.Lock()


@cache
def _start() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    # Python's own C library, so that guards come out the same on both sides.
    library = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)

    def bind(symbol: str, name: str) -> None:
        llvm.add_symbol(symbol, ctypes.cast(library[name], ctypes.c_void_p).value)

    for name in PRIMITIVES.keys() - {"divide"}:
        bind(C_PREFIX + name, "pow" if name == "power" else name)
    # LLVM may call these of its own accord, and a symbol that it cannot find is a crash.
    for name in (*INTRINSICS, "memcpy", "memmove", "memset"):
        if not llvm.address_of_symbol(name):
            bind(name, name)
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


class Code:
    """Machine code. Its addresses are good for as long as this object lives."""

    def __init__(self, text: str, entries: Iterable[str], thorough: bool) -> None:
        with _LOCK:
            cpu, features = _start()
            # An engine owns its target machine, so each needs a new one.
            target = llvm.Target.from_default_triple()
            machine = target.create_target_machine(cpu=cpu, features=features, opt=1, jit=True)
            module = llvm.parse_assembly(text)
            module.triple = machine.triple
            module.data_layout = str(machine.target_data)
            module.verify()
            _optimise(module, machine, thorough)
            self._engine = llvm.create_mcjit_compiler(module, machine)
            self._engine.finalize_object()
            self.addresses: dict[str, int] = {
                name: self._engine.get_function_address(name) for name in entries
            }
        if not all(self.addresses.values()):
            raise RuntimeError("LLVM lost a function of the kernel")


def _optimise(module: Any, machine: Any, thorough: bool) -> None:
    options = llvm.create_pipeline_tuning_options(speed_level=1)
    options.loop_vectorization = options.slp_vectorization = options.loop_unrolling = False
    builder = llvm.create_pass_builder(machine, options)
    if thorough:
        passes = builder.getModulePassManager()
    else:
        passes = llvm.create_new_module_pass_manager()
        passes.add_always_inliner_pass()
        passes.add_sroa_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
        passes.add_instruction_combine_pass()
    passes.run(module, builder)
