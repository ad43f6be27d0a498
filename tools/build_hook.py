"""Compiles the engine's kernel while the wheel is built, so that the first run need not.

The wheel still suits any machine: one that cannot use the code compiles its own.
"""

import subprocess
import sys
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface

# An empty package stands in for `shift_nb/__init__.py`, which needs pandas and lark.
PRECOMPILE = """
import sys, types
sys.modules["shift_nb"] = package = types.ModuleType("shift_nb")
package.__path__ = ["shift_nb"]
from shift_nb.engine.llvm.build import precompile
precompile()
"""


class PrecompileKernel(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        command = [sys.executable, "-B", "-c", PRECOMPILE]
        done = subprocess.run(command, cwd=self.root, capture_output=True, text=True)
        if done.returncode:
            self.app.display_warning(f"The kernel will be compiled at first use.\n{done.stderr}")
        build_data["artifacts"].append("/shift_nb/engine/llvm/precompiled/*.o")
