"""Turns the kernel's report of a failure into words."""

from __future__ import annotations

from shift_nb.engine.analysis.model_info import Study
from shift_nb.engine.discrete.component import Component
from shift_nb.engine.discrete.definitions import Cell, Definitions
from shift_nb.engine.faults import Fault, cure, spelt
from shift_nb.engine.kernel import state
from shift_nb.engine.runtime.python_calls import Foreign

UNSTABLE = (
    "If the true solution is finite, the step is too long for these equations: try a smaller dt, "
    'or method="rk45".'
)
STIFF = (
    "The solution may be escaping to infinity. Otherwise the flow is very stiff, or jumps to and "
    'fro as signum and if can: model the switching with states, or try method="rk4".'
)


def diagnose(study: Study, definitions: Definitions, foreign: Foreign) -> Fault:
    k, store = definitions.k, definitions.store
    failed, k.failed = k.failed, 0
    if failed == state.CYCLE:
        rows = definitions.machine.arrays["links"].reshape(-1, state.LINK_ROW)
        stack = rows[: k.depth + 1, state.STACK].tolist()
        cells = rows[stack[stack.index(k.need) :], state.OF_CELL].tolist()
        return definitions.cycle(_owners(definitions, cells))
    if failed == state.FAULT:
        site = study.sites.in_order[k.site]
        fault = site.fault(store.at(k.culprit) or store.top, k.detail, k.bound)
        return fault.because(foreign.error) if site.trouble == "raised" and foreign.error else fault
    [(c, slot)] = _owners(definitions, [k.culprit])
    place = next(e.place for e in c.mode.group.state.differential if e.variable is slot.variable)
    last = f"{slot.name} was {definitions.stored(c, slot):.6g}"
    if failed == state.COLLAPSED:
        complaint = f"the step has shrunk to {k.detail:.2g} s to follow {slot.name} ({last})"
        return Fault.of(c, complaint, place, STIFF)
    complaint = f"{slot.name} is about to become {spelt(k.detail)} ({last})"
    grew = abs(definitions.stored(c, slot)) > 1e6
    return Fault.of(
        c,
        complaint,
        place,
        f"It is blowing up. {UNSTABLE}" if grew else f"{cure(k.detail)} {UNSTABLE}",
    )


def _owners(definitions: Definitions, cells: list[int]) -> list[Cell]:
    wanted = set(cells)
    components: list[Component] = list(definitions.store.live.values())
    found = {
        c.address + slot.offset: (c, slot)
        for c in components
        for slot in c.mode.shape.slots
        if c.address + slot.offset in wanted
    }
    return [found[cell] for cell in cells]
