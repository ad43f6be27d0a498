"""Timings of the highway library. Each function returns a dict of figures."""

import importlib.util
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from shift_nb.highway import Road, katy_corridor, measures

FAST = {"dt": 0.25, "events": "grid", "record": False}
SPACING = 40.0
SPEED = 28.0

# A type is compiled when it first has a component, so the run goes on until there are vehicles.
COMPILE = """
import time
from shift_nb.highway import katy_corridor
start = time.perf_counter()
assert len(katy_corridor("platooning", "high").run(5)["VREP"])
print(time.perf_counter() - start)
"""


def seconds(action):
    """Processor time, so that other work on the machine counts for less."""
    start = time.process_time()
    action()
    return time.process_time() - start


def best_stretch(world, duration, repeats=3):
    """The least time of several successive stretches of a world in a steady state."""
    return min(seconds(lambda: world.run(duration, progress=False)) for _ in range(repeats))


def library_compile(repeats=3):
    """From the library's text to moving vehicles, in a new process so that nothing is cached."""
    command = [sys.executable, "-c", COMPILE]
    return {"seconds": min(float(subprocess.check_output(command)) for _ in range(repeats))}


def real_time_factor(concept):
    """Simulated seconds a second at high demand, recording as by default.

    `study` is a run of 900 s from the empty road; `full` is once the road has filled.
    """
    world = katy_corridor(concept, "high").run(900, progress=False)  # compiled and optimised
    study = 900 / seconds(lambda: world.reset().run(900, progress=False))
    full = 100 / best_stretch(world, 100)
    return {"study": study, "full": full, "vehicles": measures(world)["on_road"]}


def located(**options):
    """The full corridor with located events, against the same on the grid.

    The two take turns, so that a busy spell of the machine slows both.
    """
    worlds = [
        katy_corridor("autonomous", "high", events=each, **options).run(900, progress=False)
        for each in ("locate", "grid")
    ]
    turns = [[best_stretch(world, 100, repeats=1) for world in worlds] for _ in range(5)]
    ours, grid = map(min, zip(*turns, strict=True))
    return {"ratio": ours / grid}


def chain(junctions):
    """So many stretches of 2.5 km, each with an entry whose traffic leaves at the next exit."""
    road = Road().source(rate=2000)
    for k in range(junctions):
        road.straight(320).entry(rate=1000, to=f"off{k}", first=None).straight(1500).exit(f"off{k}")
    return road.straight(100).sink()


def doubling(junctions=4, duration=100):
    """The cost of twice the road with twice the vehicles on it, once both roads are full."""
    figures = {}
    for name, count in (("single", junctions), ("double", 2 * junctions)):
        road = chain(count)
        world = road.world(**FAST).run(road.length / SPEED + 20, progress=False)
        figures[f"{name}_seconds"] = best_stretch(world, duration)
        figures[f"{name}_vehicles"] = measures(world)["on_road"]
    return {**figures, "ratio": figures["double_seconds"] / figures["single_seconds"]}


def following(vehicles=1000, duration=100):
    """A column of vehicles behind a slower one, here and in SUMO if libsumo is installed.

    The work differs. Here each vehicle integrates its position and attitude in three dimensions
    and its monitor's sums by RK4, four evaluations a step, and looks for neighbours and collisions.
    SUMO makes one update a step of speed and place along the lane, by its IDM law, and also runs
    its lane-change, junction and collision checks.
    """
    front = vehicles * SPACING
    length = front + 3 * duration * SPEED + 1000
    road = Road().straight(length).vehicles(vehicles, at=front, spacing=SPACING, speed=SPEED)
    world = road.world(**FAST).step()
    world.globals["road"].placed[0].controller.topSpeed = SPEED - 1
    figures = {"seconds": best_stretch(world, duration), "vehicles": measures(world)["on_road"]}
    if importlib.util.find_spec("libsumo"):
        figures |= following_in_sumo(vehicles, duration, length)
    return figures


def following_in_sumo(vehicles, duration, length):
    import libsumo

    network = f"""<net version="1.20">
      <edge id="e" from="a" to="b">
        <lane id="e_0" index="0" speed="{SPEED}" length="{length}" shape="0,0 {length},0"/>
      </edge>
      <junction id="a" type="dead_end" x="0" y="0" incLanes="" intLanes="" shape="0,0 0,1"/>
      <junction id="b" type="dead_end" x="{length}" y="0" incLanes="e_0" intLanes=""
                shape="{length},0 {length},1"/>
    </net>"""
    column = "".join(
        f'<vehicle id="{k}" type="car" route="r" depart="0" departSpeed="{SPEED}" '
        f'departPos="{(vehicles - k) * SPACING}" insertionChecks="none"/>'
        for k in range(vehicles)
    )
    routes = f"""<routes>
      <vType id="car" carFollowModel="IDM" length="5" tau="0.6" speedDev="0"/>
      <route id="r" edges="e"/>{column}
    </routes>"""
    with tempfile.TemporaryDirectory() as folder:
        net_file, route_file = Path(folder, "net.xml"), Path(folder, "routes.xml")
        net_file.write_text(network)
        route_file.write_text(routes)
        options = ["--step-length", str(FAST["dt"]), "--no-step-log", "--xml-validation", "never"]
        libsumo.start(["sumo", "-n", str(net_file), "-r", str(route_file), *options])
        try:
            libsumo.simulationStep()
            libsumo.vehicle.setMaxSpeed("0", SPEED - 1)
            best = min(
                seconds(lambda: libsumo.simulationStep(libsumo.simulation.getTime() + duration))
                for _ in range(3)
            )
            return {"sumo_seconds": best, "sumo_vehicles": libsumo.vehicle.getIDCount()}
        finally:
            libsumo.close()
