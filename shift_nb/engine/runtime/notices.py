"""The warnings of a run. Each is given once, when the call of the world ends."""

from __future__ import annotations

from shift_nb.engine.kernel.state.components import Component, Observer
from shift_nb.engine.kernel.state.discrete import Write
from shift_nb.engine.kernel.state.kernel import Request
from shift_nb.engine.runtime.diagnosis import rate_place, slot_of
from shift_nb.engine.runtime.kernel_host import KernelHost
from shift_nb.engine.tolerances import WRONG_STEP


class Notices:
    def __init__(self, host: KernelHost) -> None:
        self.host, self.sites = host, host.info.sites.in_order
        self._given: set[object] = set()
        host.services[Request.WARN_OF_CONFLICT] = self._conflict
        host.services[Request.WARN_OF_CHATTER] = self._chatter
        host.services[Request.WARN_OF_CRAWL] = self._crawl

    def _is_new(self, key: object) -> bool:
        new = key not in self._given
        self._given.add(key)
        return new

    def _conflict(self, earlier: int, later: int) -> None:
        first, second, who = Write(earlier), Write(later), self.host.who
        one, other = self.sites[first.site].place, self.sites[second.site].place
        name = slot_of(self.host, second.variable).name
        if self._is_new((one, other)):
            self.host.notices.append(
                f"{who(first.writer)} (line {one.line}) and {who(second.writer)} (line "
                f"{other.line}) write different values to {name} at once; the second one's is "
                f"kept. To have both take effect, use an update such as +:=.\n{other.excerpt()}"
            )

    def _chatter(self, address: int, _: int) -> None:
        observer = Observer(address)
        place = self.sites[observer.routine.site].place
        if self._is_new(place):
            self.host.notices.append(
                f"At time {self.host.k.run.shown:.6g}, a flow of {self.host.who(observer.owner)} "
                f"(line {place.line}) switches to and fro without end. Each side is now held for a "
                "hundredth of dt, so the result is only about right. To slide along the switch "
                "exactly, write its comparison in the `if` that picks the rate.\n"
                f"{place.excerpt()}"
            )

    def _crawl(self, address: int, index: int) -> None:
        c = Component(address)
        slot = slot_of(self.host, c.state.integrated[index])
        self.host.notices.append(
            f"At time {self.host.k.run.shown:.6g}, no step is short enough to follow {slot.name} "
            f"of {self.host.who(c)}: a Python function in its flow may be jumping to and fro. Such "
            "flows now take unchecked steps of dt. Write the jump in SHIFT to have it located.\n"
            f"{rate_place(self.host, c, slot).excerpt()}"
        )

    def check_steps(self) -> None:
        """For RK4, whose steps `kernel/continuous/step_check.py` has sampled."""
        k, layout = self.host.k, self.host.info.layout
        if not k.step_check.suspicious or not self._is_new("dt"):
            return
        slot = max(layout.slots.values(), key=lambda each: k.variables[each.number].error)
        owner = next(shape for shape in layout.all_shapes if slot in shape.slots).type.name
        error = k.variables[slot.number].error
        how = "" if error > WRONG_STEP else ", and that adds up from step to step"
        self.host.notices.append(
            f"dt={k.options.dt:g} is too long for {slot.name} of {owner}: one step of RK4 is off "
            f"by {100 * error:.3g} % of its size{how}. Use a smaller dt, or let the steps be "
            'chosen for you with method="auto".'
        )
