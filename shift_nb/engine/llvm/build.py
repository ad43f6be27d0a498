"""Compiles a model's functions, and the kernel's own."""

from __future__ import annotations

from functools import cache, lru_cache

from shift_nb.engine.codegen.flows import INNER
from shift_nb.engine.kernel.entries import ENTRIES, model_scope
from shift_nb.engine.llvm.jit import Code
from shift_nb.engine.llvm.translate import Unit, parse

# Compiling the kernel is most of the wait before a first step, so effort goes only where it pays.
# These run at every step, and are short or have one caller.
INLINED = {"bits", "look", "column_of", "move_on", "rk4", "step", "toil", "weigh"}
# These run once for an event, and have no loop over the components.
PLAIN = {
    *("blame", "blow", "bracket", "catch_up", "coincide", "enter", "euler", "leave", "look_for"),
    *("retreat", "scan", "search", "set_end", "shorten", "suspect", "adapt"),
}
# Past this many characters of source, LLVM's full pipeline costs tenths of a second to gain little.
LARGE = 30_000
# Optimising a function this long, or a model this large, would take many seconds.
HUGE_LINES, HUGE = 2500, 400_000
UNOPTIMISED = "optnone noinline"


@lru_cache(64)
def model_code(source: str, names: tuple[str, ...]) -> Code:
    """Kept by source, so models that differ only in their actions or setups share it."""
    functions = parse(source)

    def effort(name: str) -> str:
        if name not in functions:
            return ""
        lines = (functions[name].end_lineno or 0) - functions[name].lineno
        if lines > HUGE_LINES or len(source) > HUGE:
            return UNOPTIMISED
        return "alwaysinline" if name.endswith(INNER) else ""

    text = Unit({}, functions, effort).text(names, model_scope())
    return Code(text, names, thorough=len(source) < LARGE)


@cache
def kernel_code(**options: int) -> Code:
    """It does not depend on the model, so a process compiles it once for each set of options."""
    effort = dict.fromkeys(INLINED, "alwaysinline") | dict.fromkeys(PLAIN, UNOPTIMISED)
    if not (options["locating"] or options["adaptive"]):
        effort |= dict.fromkeys(("attempt", "watch", "watch_fresh"), "alwaysinline")
    unit = Unit(options, attributes=lambda name: effort.get(name, ""))
    names = [name for name in ENTRIES if name != "jumps" or options["recording"]]
    return Code(unit.text(names, ENTRIES), names, thorough=False)
