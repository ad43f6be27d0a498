"""How the kernel fails, and how it lets Python interrupt it."""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Component, Result
from shift_nb.engine.kernel.state.kernel import Cause, Kernel, Request
from shift_nb.engine.subset.types import cold, inline


@cold
def fail(k: Kernel, cause: Cause, c: Component, site: int, detail: float) -> bool:
    """Always True, for the caller to return."""
    failure = k.failure
    if failure.cause != Cause.HALTED:
        failure.cause, failure.component = cause, c
        failure.site, failure.detail = site, detail
    return True


@cold
def fail_check(k: Kernel, site: int, c: Component, detail: float, bound: float) -> int:
    fail(k, Cause.CHECK, c, site, detail)
    k.failure.bound = bound
    return Result.FAILED


@inline
def cut_short(k: Kernel) -> bool:
    return k.failure.cause >= Cause.TOO_DEEP


@inline
def halted(k: Kernel) -> bool:
    return k.failure.cause == Cause.HALTED


@inline
def forgive(k: Kernel) -> bool:
    """Forget the failure, unless it is Python's order to halt. Returns whether it is."""
    if halted(k):
        return True
    k.failure.cause = Cause.NONE
    return False


@inline
def request(k: Kernel, what: Request, a: int, b: int) -> bool:
    return k.host(k, what, a, b, 0) != 0


@inline
def poll(k: Kernel, work: int) -> bool:
    """Count work, and now and then let Python look at the clock and at signals."""
    k.run.work += work
    return k.run.work > k.run.budget and request(k, Request.POLL, 0, 0)
