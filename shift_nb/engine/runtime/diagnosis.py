"""Turns the kernel's report of a failure into words."""

from __future__ import annotations

from shift_nb.compiler import typed
from shift_nb.engine.analysis.memory_layout import Slot
from shift_nb.engine.faults import Fault, Site, cure, spelt
from shift_nb.engine.kernel.clock import between
from shift_nb.engine.kernel.discrete.states import connection_index
from shift_nb.engine.kernel.evaluation.observers import cell_of
from shift_nb.engine.kernel.evaluation.paths import change_at, terms_of
from shift_nb.engine.kernel.state.components import Component
from shift_nb.engine.kernel.state.kernel import Cause, Method
from shift_nb.engine.kernel.state.model import Variable
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.engine.runtime.python_calls import PythonCalls
from shift_nb.errors import Place
from shift_nb.limits import COMPONENTS, CREATION_DEPTH, DEAD_ENDS

UNSTABLE = (
    "If the true solution is finite, the step is too long for these equations: try a smaller dt, "
    'or steps that are chosen for you, with method="auto" or "rk45".'
)
SINGULAR = (
    "The solution ends here: it, or its rate, is escaping to infinity. Look for a division by "
    "something that nears zero, and add a transition that leaves the state before then."
)
SLIDING = (
    "The flow pushes towards a switch from both sides, as signum and if can. "
    'method="auto" slides along it; or model the sticking with a state.'
)
# What went wrong and what to do, where the place says the rest.
PLAIN = {
    Cause.INVARIANT: (
        "the invariant is false, and there is no transition to take",
        "Add a transition that leaves the state by then, or see why one is held back.",
    ),
    Cause.DEAD_ENDS: (
        f"the search for a collective transition met {DEAD_ENDS:,} dead ends",
        "Give the transitions that share an event guards that tell them apart.",
    ),
    Cause.CREATION_DEPTH: (
        f"setups create one another more than {CREATION_DEPTH:,} deep",
        "Give the chain of creations an end.",
    ),
    Cause.COMPONENT_COUNT: (
        f"there are {COMPONENTS:,} live components, the most a world can hold",
        "",
    ),
    Cause.CHATTER: ("the step has shrunk to nothing, as the flow switches to and fro", SLIDING),
}


def slot_of(host: KernelHost, variable: Variable) -> Slot:
    return list(host.info.layout.slots.values())[variable.number]


def source_of(
    host: KernelHost, c: Component, slot: Slot
) -> typed.Equation | typed.Connection | None:
    """What defines the variable now."""
    if not slot.computed:
        return None
    if definition := host.info.dependence.own[host.group_of(c)].get(slot):
        return definition.source
    observer = cell_of(c, host.model.tables.variables[slot]).definer
    return (
        host.group_of(observer.owner).shape.connections[connection_index(observer)]
        if observer
        else None
    )


def rate_place(host: KernelHost, c: Component, slot: Slot) -> Place:
    return next(e.place for e in host.group_of(c).state.differential if e.variable is slot.variable)


def diagnose(host: KernelHost, calls: PythonCalls) -> Fault:
    """This clears the failure."""
    failure = host.k.failure
    cause, failure.cause = Cause(failure.cause), Cause.NONE
    if cause == Cause.CYCLE:
        return _cycle(host)
    who = host.who(failure.component or host.k.top)
    if cause in (Cause.NOT_FINITE, Cause.COLLAPSE):
        return _divergence(host, cause)
    if cause >= Cause.TOO_DEEP:
        raise RuntimeError(f"The kernel has stopped with {cause!r}, which is a fault of shift_nb.")
    site = host.info.sites.in_order[failure.site]
    if cause in PLAIN:
        return Fault.of(who, PLAIN[cause][0], site.place if failure.site else None, PLAIN[cause][1])
    if cause != Cause.CHECK:
        slot = slot_of(host, failure.variable)
        own = failure.owner == failure.component or slot.is_global
        subject = f"the new value of {slot.name}{'' if own else f' of {host.who(failure.owner)}'}"
        site = Site(
            "index" if cause == Cause.NEW_INDEX else "number", site.place, subject, slot.name
        )
    fault = site.fault(who, failure.detail, failure.bound)
    return fault.because(calls.errors[site.name]) if site.trouble == "raised" else fault


def _last_value(host: KernelHost, c: Component, slot: Slot) -> float:
    if c.motion and c.motion.path:
        path = c.motion.path
        terms = terms_of(path, list(c.state.offsets).index(slot.offset))
        return terms[0] + change_at(terms, between(path.start, host.k.now) / path.length)
    return c.reals[slot.offset]


def _divergence(host: KernelHost, cause: Cause) -> Fault:
    failure = host.k.failure
    c, slot = failure.component, slot_of(host, failure.variable)
    value, place = _last_value(host, c, slot), rate_place(host, c, slot)
    last = f"{slot.name} was {value:.6g}"
    if cause == Cause.COLLAPSE:
        problem = f"the step has shrunk to {failure.detail:.2g} s to follow {slot.name} ({last})"
        return Fault.of(host.who(c), problem, place, SINGULAR)
    hint = "It is blowing up, to infinity." if abs(value) > 1e6 else cure(failure.detail)
    hint += f" {UNSTABLE}" * (host.k.options.method == Method.RK4)
    problem = f"{slot.name} is about to become {spelt(failure.detail)} ({last})"
    return Fault.of(host.who(c), problem, place, hint)


def _cycle(host: KernelHost) -> Fault:
    """The failure says which of the rows of `postponed`, now given up, lead round the cycle."""
    failure, postponed = host.k.failure, host.k.evaluation.postponed
    length, postponed.length = len(postponed), failure.site
    rows = (postponed[i] for i in range(int(failure.detail), failure.site))
    *path, last = ((row.component, row.variable) for row in rows)
    postponed.length = length
    members = path[len(path) - 1 - path[::-1].index(last) :]
    slots = list(host.info.layout.slots.values())
    names = [f"{slots[variable.number].name} of {host.who(c)}" for c, variable in [*members, last]]
    if len(names) > 12:
        names[8:-2] = [f"{len(names) - 10:,} more"]
    source = source_of(host, last[0], slots[last[1].number])
    return Fault.of(
        host.who(last[0]),
        f"algebraic definitions form a cycle: {', which needs '.join(names)}",
        source.place if source else None,
        "Break it: give one of them a derivative, or set it in a transition.",
    )
