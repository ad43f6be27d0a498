"""Decides whom to look at next, so that the oldest component that can move goes first.

Every collective transition that exists has a participant in the queue. A component with a true
guard and no willing partner *sleeps* until a change nearby wakes it.
"""

from __future__ import annotations

import math
from collections.abc import Iterable
from heapq import heappop, heappush
from itertools import chain

from shift_nb.engine.analysis.memory_layout import ID
from shift_nb.engine.discrete.component import Component, Joint, Participant, by_age
from shift_nb.engine.discrete.linker import Linker
from shift_nb.engine.discrete.network import NOBODY
from shift_nb.engine.discrete.search import Search
from shift_nb.engine.faults import Fault
from shift_nb.engine.kernel.state import WATCH

NOTHING: frozenset[str] = frozenset()
# Past MANY components to look at, the kernel may do it: it is about KERNEL_GAIN times as fast.
MANY, KERNEL_GAIN = 64, 30
# So few neighbours are woken without first asking whether the seed can move at all.
FEW = 4


class Agenda:
    def __init__(self, linker: Linker) -> None:
        self.recipes, self.definitions = linker.recipes, linker.definitions
        self.store = linker.store
        self.network, self.looked = self.definitions.network, self.definitions.looked
        self.search = Search(self.network)
        self.queue: list[int] = []
        self.queued: set[int] = set()
        self.waiting: dict[Component, frozenset[str]] = {}  # the events that each has on offer
        self.sleepers: set[int] = set()
        self.bunks: list[int] = []  # a heap of the sleepers, and of some that have woken
        self.in_bunks: set[int] = set()
        self.seeds: dict[Component, None] = {}  # queued with an offer; sleepers near them sleep on
        self.unchecked: dict[Component, None] = {}  # their invariants

    def next(self) -> list[Participant] | None:
        definitions, queue, search = self.definitions, self.queue, self.search
        if search.hopeless:
            search.hopeless.clear()
        if definitions.changed:
            definitions.spread()
        while True:
            if len(self.looked) > MANY:
                self._leave_to_kernel()
            if definitions.unscanned and self._scan_is_due():
                self._scan()
            if self.looked:
                self._enqueue_looked()
                if definitions.unscanned:
                    continue
            if not queue:
                return None
            if self.seeds and self._oldest_sleeper() < queue[0]:
                self._wake()
            if c := self.store.live.get(queue[0]):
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
        self.seeds.pop(c, None)
        self.sleepers.add(c.id)
        if c.id not in self.in_bunks:
            self.in_bunks.add(c.id)
            heappush(self.bunks, c.id)

    def _oldest_sleeper(self) -> float:
        bunks = self.bunks
        while bunks and bunks[0] not in self.sleepers:
            self.in_bunks.remove(heappop(bunks))
        return bunks[0] if bunks else math.inf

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
        fired = store.machine.fired
        for i in range(store.k.risen):
            self.looked[store.live[store.words[fired[i] + ID]]] = None

    def _leave_to_kernel(self) -> None:
        """Going over a whole group natively beats looking at a fair part of it in Python."""
        if len(self.looked) * KERNEL_GAIN < len(self.store.live):
            return
        for c in [c for c in self.looked if c.mode.guarded and c not in self.waiting]:
            self.definitions.unscanned.add(c.mode.group)
            del self.looked[c]

    def _enqueue_looked(self) -> None:
        queued, waiting = self.queued, self.waiting
        for c in self.looked:
            mode = c.mode
            if mode.labelled or c in waiting:
                self._offer(c)
            if (mode.acts_alone or c in waiting) and c.id not in queued:
                queued.add(c.id)
                heappush(self.queue, c.id)
        self.looked.clear()

    def _offer(self, c: Component) -> None:
        events = NOTHING
        for move in c.mode.labelled:
            try:
                if move.guard and move.guard(c) is None:
                    continue
            except Fault:
                pass  # the search raises it if it gets that far
            events = events | move.events if events else move.events
        self.sleepers.discard(c.id)
        old = self.waiting.get(c, NOTHING)
        if events != old:
            self.offer(c, old, events)
        if events:
            self.seeds[c] = None
        else:
            self.seeds.pop(c, None)

    def offer(self, c: Component, old: frozenset[str], events: frozenset[str]) -> None:
        offering = self.network.offering
        for event in old:
            offering[event].discard(c)
        for event in events:
            offering[event].add(c)
        if events:
            self.waiting[c] = events
        else:
            del self.waiting[c]

    def _wake(self) -> None:
        """A sleeper older than a seed may now share a transition with it, and so must go first."""
        seen: set[Component] = set()
        oldest = self._oldest_sleeper()
        for seed in sorted(self.seeds, key=by_age, reverse=True):
            if seed.id < oldest:
                break
            near = set() if seed in seen else self._near(seed, FEW)
            if near is None and self._can_move(seed):
                if self._rouse_eldest(seed):
                    return
                near = self._near(seed, math.inf)
            del self.seeds[seed]
            for partner in near or ():
                seen.add(partner)
                if partner.id < seed.id and partner.id in self.sleepers:
                    self._rouse(partner.id)
        self.seeds.clear()

    def _rouse(self, id: int) -> None:
        self.sleepers.remove(id)
        self.queued.add(id)
        heappush(self.queue, id)

    def _rouse_eldest(self, seed: Component) -> bool:
        """If one of the very oldest sleepers can move, the crowd behind it can sleep on."""
        tried: list[int] = []
        try:
            while len(tried) < FEW and self._oldest_sleeper() < seed.id:
                if self._can_move(self.store.live[self.bunks[0]]):
                    self._rouse(self.bunks[0])
                    return True
                tried.append(heappop(self.bunks))
            return False
        finally:
            for id in tried:
                heappush(self.bunks, id)

    def _can_move(self, c: Component) -> bool:
        try:
            if self.search.starting_at(c, c.mode.labelled):
                return True
        except Fault:
            return True  # an older transition may yet mend it
        self.search.hopeless.add(c)
        return False

    def _near(self, seed: Component, most: float) -> set[Component] | None:
        """All who are joined to the seed by events on offer, unless there are more than `most`."""
        network, search, waiting = self.network, self.search, self.waiting
        found, stack = {seed}, [seed]
        while stack:
            c = stack.pop()
            joint = type(c) is Joint
            for event in c.mode.by_event if joint else waiting[c]:
                audience = NOBODY if joint else network.listeners(c, event)
                heard = len(audience) <= FEW or search.all_ready(c, None, event, audience)
                partners: Iterable[Component] = audience if heard else ()
                for tie in c.mode.ties.get(event, ()):
                    held = network.through(c, tie)
                    if tie.mode == "one":
                        partners = chain(partners, search.ready_members(c, tie))
                    elif tie.mode != "all":
                        partners = chain(partners, (held,))
                    elif search.all_ready(c, tie.slot, event, held):
                        partners = chain(partners, held)
                for partner in partners:
                    ready = type(partner) is Joint or event in waiting.get(partner, NOTHING)
                    if ready and partner not in found:
                        found.add(partner)
                        stack.append(partner)
                        if len(found) > most:
                            return None
        return found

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
