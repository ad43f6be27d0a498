"""Decides whom to look at next, so that the oldest component that can move goes first.

Every collective transition that exists has a participant in the queue. A component with a true
guard and no willing partner *sleeps* until a change nearby wakes it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from heapq import heappop, heappush

from shift_nb.engine.discrete.component import Component, Joint, Participant
from shift_nb.engine.discrete.linker import Linker
from shift_nb.engine.discrete.network import by_age
from shift_nb.engine.discrete.search import Search
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel.state import WATCH

NOTHING: frozenset[str] = frozenset()
MANY, KERNEL_GAIN = 64, 30


class Agenda:
    def __init__(self, linker: Linker) -> None:
        self.recipes, self.definitions, self.store = (
            linker.recipes,
            linker.definitions,
            linker.store,
        )
        self.network, self.looked = self.definitions.network, self.definitions.looked
        self.search = Search(self.network)
        self.queue: list[int] = []
        self.queued: set[int] = set()
        self.waiting: dict[Component, frozenset[str]] = {}  # the events that each has on offer
        self.sleepers: set[Component] = set()
        self.oldest_sleeper = math.inf  # a lower bound
        self.unchecked: dict[Component, None] = {}  # their invariants

    def next(self) -> list[Participant] | None:
        definitions, queue, live, search = (
            self.definitions,
            self.queue,
            self.store.live,
            self.search,
        )
        search.hopeless.clear()
        while True:
            if definitions.changed:
                definitions.spread()
            if definitions.unscanned and self._scan_is_due():
                self._scan()
            elif len(self.looked) > MANY:
                self._leave_to_kernel()
            if self.looked or definitions.unscanned:
                self._enqueue_looked()
                if definitions.unscanned and self._scan_is_due():
                    continue
            if not queue:
                return None
            if c := live.get(queue[0]):
                if found := search.starting_at(c, c.mode.moves):
                    return found
                if c in self.waiting:
                    search.hopeless.add(c)
                    self._sleep(c)
                if c.mode.invariant:
                    self.unchecked[c] = None
            self.queued.remove(heappop(queue))

    def catch_up(self) -> None:
        """Learn who offers what, so that a search can start anywhere."""
        self.search.hopeless.clear()
        self.definitions.spread()
        if self.definitions.unscanned:
            self._scan()
        self._enqueue_looked()

    def _sleep(self, c: Component) -> None:
        if not self.sleepers or c.id < self.oldest_sleeper:
            self.oldest_sleeper = c.id
        self.sleepers.add(c)

    def _scan_is_due(self) -> bool:
        """Not while an older component is busy, as when it builds a crowd one by one."""
        modes = [self.store.modes[group.number] for group in self.definitions.unscanned]
        modes = [mode for mode in modes if mode.members]
        if any(mode.labelled for mode in modes):
            return True
        if self.looked:
            return False
        oldest = min((self.recipes[mode.shape].first_id for mode in modes), default=0)
        return not self.queue or self.queue[0] >= oldest

    def _scan(self) -> None:
        definitions, machine = self.definitions, self.store.machine
        sound = definitions.catch_up()
        for group in definitions.unscanned:
            members = self.store.modes[group.number].members
            if members and not sound:
                self.looked.update(dict.fromkeys(members))
            elif members and machine.program.groups[group.number, WATCH]:
                definitions.run("scan", group.number)
                self.look_at_fired()
        definitions.unscanned.clear()

    def look_at_fired(self) -> None:
        store = self.store
        words, live = store.words, store.live
        for address in store.machine.arrays["fired"][: store.k.risen].tolist():
            self.looked[live[words[address]]] = None

    def _leave_to_kernel(self) -> None:
        """Going over a whole group natively beats looking at a fair part of it in Python."""
        if len(self.looked) * KERNEL_GAIN < len(self.store.live):
            return
        for c in [c for c in self.looked if c.mode.guarded and c not in self.waiting]:
            self.definitions.unscanned.add(c.mode.group)
            del self.looked[c]

    def _enqueue_looked(self) -> None:
        seeds = []
        for c in self.looked:
            mode = c.mode
            if (mode.labelled or c in self.waiting) and self._offer(c):
                seeds.append(c)
            if (mode.moves or mode.invariant) and c.id not in self.queued:
                self.queued.add(c.id)
                heappush(self.queue, c.id)
        if seeds and self.sleepers:
            self._wake_for(seeds)
        self.looked.clear()

    def _offer(self, c: Component) -> bool:
        events = NOTHING
        for move in c.mode.labelled:
            try:
                if move.guard and move.guard(c) is None:
                    continue
            except Fault:
                pass  # the search raises it if it gets that far
            events = events | move.events if events else move.events
        self.sleepers.discard(c)
        old = self.waiting.get(c, NOTHING)
        if events != old:
            self.offer(c, old, events)
        return bool(events)

    def offer(self, c: Component, old: frozenset[str], events: frozenset[str]) -> None:
        offering = self.search.offering
        for event in old - events:
            offering[event].discard(c)
        for event in events - old:
            offering.setdefault(event, set()).add(c)
        if events:
            self.waiting[c] = events
        else:
            del self.waiting[c]

    def _wake_for(self, seeds: list[Component]) -> None:
        """A sleeper older than a seed may now share a transition with it, and so must go first."""
        seen: set[Component] = set()
        for seed in sorted(seeds, key=by_age, reverse=True):
            if seed.id < self.oldest_sleeper:
                break
            if seed in seen:
                continue
            try:
                if not self.search.starting_at(seed, seed.mode.labelled):
                    self.search.hopeless.add(seed)
                    continue
            except Fault:
                continue  # an older transition may yet mend it
            seen.add(seed)
            stack = [seed]
            while stack:
                for partner in self._partners(stack.pop()):
                    if partner not in seen:
                        seen.add(partner)
                        stack.append(partner)
                        if partner.id < seed.id and partner in self.sleepers:
                            self.sleepers.remove(partner)
                            self.queued.add(partner.id)
                            heappush(self.queue, partner.id)

    def _partners(self, c: Component) -> Iterator[Component]:
        waiting, joint = self.waiting, isinstance(c, Joint)
        for event in c.mode.by_event if joint else waiting[c]:
            near: list[Component] = [] if joint else self.network.listeners(c, event)
            for tie in (tie for move in c.mode.by_event[event] for tie in move.ties):
                if tie.event == event:
                    held: Iterable[Component] = [self.network.through(c, tie)]
                    near += (
                        self.search.ready_members(c, tie) if tie.mode in ("one", "all") else held
                    )
            yield from (n for n in near if isinstance(n, Joint) or event in waiting.get(n, NOTHING))

    def check_invariants(self) -> None:
        for c in list(self.unchecked):
            invariant = c.mode.group.state.invariant
            if invariant and c.mode.invariant and not c.mode.invariant(c):
                raise Fault.of(
                    c,
                    "the invariant is false, and there is no transition to take",
                    invariant.place,
                    "Add a transition that leaves the state by then, or see why one is held back.",
                )
            del self.unchecked[c]
