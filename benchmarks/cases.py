"""The models that are timed, each with its size and the checksum of its run."""

import time
from dataclasses import dataclass
from pathlib import Path

from shift_nb import Model, World, load_model

HERE = Path(__file__).parent


@dataclass(frozen=True)
class Case:
    name: str
    size: int
    dt: float
    steps: int
    variable: str  # its sum over the live components is the checksum
    checksum: float
    target: float
    on_grid: bool = True  # with RK4, or else with no option set

    def model(self, size: int | None = None) -> Model:
        return load_model(HERE / f"{self.name}.shift", defines={"N": size or self.size})

    def run(self, model: Model, steps: int | None = None, **options: object) -> World:
        grid = {"dt": self.dt, "events": "grid"} if self.on_grid else {}
        world = World(model, **{**grid, "record": False, **options})
        return world.run(self.dt * (self.steps if steps is None else steps), progress=False)

    def sum(self, world: World) -> float:
        type_name, variable = self.variable.split(".")
        return float(world[type_name][variable].sum())


THERMOSTAT = Case("thermostat", 1, 1 / 1024, 4_096_000, "Room.temp", 20.7125120928, 1.5)
PLATOON = Case("platoon", 1000, 1 / 32, 6400, "Car.v", 25956.7142562, 1.5)
SWARM = Case("swarm", 300, 1 / 32, 1600, "Agent.meetings", 137, 1)
TRACK = Case("track", 1000, 1 / 32, 12_800, "Monitor.total", 2201053.19151, 5)
CROWD = Case("crowd", 3000, 1 / 32, 160, "Walker.meetings", 103, 4)
BALLS = Case("balls", 3000, 0.01, 1000, "Ball.y", 10608.0376228, 20, on_grid=False)
CASES = (THERMOSTAT, PLATOON, SWARM, TRACK, CROWD, BALLS)
# These have no yardstick in C.
LINE = Case("line", 20, 1, 86_400, "Machine.finished", 37758, 1, on_grid=False)
CONVOY = Case("convoy", 2000, 0.01, 1000, "Car.v", 50028.7143, 3, on_grid=False)


def best(action, repeats=3):
    """The least wall time of several tries, and the last result."""
    times = []
    for _ in range(repeats):
        result = None  # so that freeing the last one is not timed
        start = time.perf_counter()
        result = action()
        times.append(time.perf_counter() - start)
    return min(times), result
