"""The moments that a dashboard can rewind to.

`Controls` calls `Checkpoints` before it advances the world. That keeps a bounded list of snapshots,
and restores one on request.
"""

from __future__ import annotations

from dataclasses import dataclass
from time import perf_counter
from typing import TYPE_CHECKING, Any

from shift_nb.api import access

if TYPE_CHECKING:
    from shift_nb.api.world import World

MOST, FEWEST = 200, 4
COMPONENTS_KEPT = 200_000  # in all snapshots together


@dataclass
class Checkpoint:
    """`marked` says that the user did something here, so Rewind stops at it."""

    time: float
    snapshot: Any
    marked: bool
    thinning: int


class Checkpoints:
    """Snapshots taken before the world moves on, so that they hold every edit made until then.

    Those later than the one rewound to are kept until the world moves on again.
    """

    def __init__(self, world: World) -> None:
        self._world = world
        self._kept: list[Checkpoint] = []
        self._rewound_to: int | None = None
        self._generation = access.generation(world)
        self._due = 0.0

    def timeline(self) -> dict[str, Any]:
        """The times on offer, the present among them, and which of them is the present."""
        self._notice_cells()
        times = [each.time for each in self._kept]
        if self._rewound_to is None:
            return {"times": [*times, self._world.time], "at": len(times)}
        return {"times": times, "at": self._rewound_to}

    def before_moving(self, marked: bool, crowd: int) -> None:
        self._notice_cells()
        if self._rewound_to is not None:
            del self._kept[self._rewound_to :]
            self._rewound_to, marked = None, True
        if marked or perf_counter() >= self._due:
            self._take(marked)
        self._release_old_samples()
        most = min(max(COMPONENTS_KEPT // max(crowd, 1), FEWEST), MOST)
        while len(self._kept) > most:
            # The last few stay, so that steps can be undone; the rest grow evenly sparser.
            times = [each.time for each in self._kept[: -(most // 4)]]
            gaps = [after - before for before, after in zip(times, times[2:], strict=False)]
            del self._kept[1 + gaps.index(min(gaps))]

    def _release_old_samples(self) -> None:
        """A snapshot would keep alive the samples that the recording has since thinned out."""
        now = access.thinning(self._world)
        older = (each for each in self._kept[:-FEWEST] if each.thinning == now or each.time == 0)
        self._kept = [*older, *self._kept[-FEWEST:]]

    def go_back(self, span: float) -> None:
        """To before the user's last action, but no more than about `span` of simulated time."""
        at = self.timeline()["at"]
        for index in reversed(range(at)):
            each = self._kept[index]
            if each.marked or index == 0 or each.time <= self._world.time - span:
                self.go_to(index)
                return

    def go_to(self, index: int) -> None:
        self._notice_cells()
        if self._rewound_to is None:
            self._take(marked=True)
        index = min(max(index, 0), len(self._kept) - 1)
        self._world.restore(self._kept[index].snapshot)
        self._rewound_to, self._generation = index, access.generation(self._world)

    def _take(self, marked: bool) -> None:
        began = perf_counter()
        world = self._world
        self._kept.append(Checkpoint(world.time, world.snapshot(), marked, access.thinning(world)))
        # Snapshots of a large world get a tenth of the time at most.
        self._due = began + max(0.05, 10 * (perf_counter() - began))

    def _notice_cells(self) -> None:
        """Forgets what a reset, a restore or a run from elsewhere has made another history."""
        if self._generation != access.generation(self._world):
            self._kept, self._rewound_to = [], None
            self._generation = access.generation(self._world)
        elif self._rewound_to is not None and self._world.time != self._kept[self._rewound_to].time:
            del self._kept[self._rewound_to + 1 :]
            self._rewound_to = None
