"""Human drivers beside SUMO's: the cost of lane-changing traffic, and the wave on a ring.

    pip install libsumo
    python benchmarks/traffic.py

Times are processor time. Without libsumo only our own figures are printed.
"""

import importlib.util
import math
import tempfile
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from corridor import FAST, best_stretch, seconds

from shift_nb.highway import Road, measures

LANES, SPACING, SPEED, LIMIT = 3, 80.0, 22.0, 30.0
IDM = 'carFollowModel="IDM" length="5" minGap="2" tau="1.5" accel="0.73" decel="1.67"'
RING, CARS, SETTLE, WATCH = 230.0, 22, 600, 200


@contextmanager
def sumo(network, routes, step):
    import libsumo

    with tempfile.TemporaryDirectory() as folder:
        net_file, route_file = Path(folder, "net.xml"), Path(folder, "routes.xml")
        net_file.write_text(f'<net version="1.20">{network}</net>')
        route_file.write_text(f"<routes>{routes}</routes>")
        options = ["--step-length", str(step), "--no-step-log", "--xml-validation", "never"]
        libsumo.start(["sumo", "-n", str(net_file), "-r", str(route_file), *options])
        try:
            yield libsumo
        finally:
            libsumo.close()


def edge(name, start, end, length, lanes):
    return (
        f'<edge id="{name}" from="{start}" to="{end}">'
        + "".join(
            f'<lane id="{name}_{k}" index="{k}" speed="{LIMIT}" length="{length}" '
            f'shape="0,{4 * k} {length},{4 * k}"/>'
            for k in range(lanes)
        )
        + "</edge>"
    )


def junction(name, kind, incoming):
    return f'<junction id="{name}" type="{kind}" x="0" y="0" incLanes="{incoming}" intLanes=""/>'


def columns(vehicles):
    """For each lane: how many vehicles, and where the first is."""
    counts = [len(range(lane, vehicles, LANES)) for lane in range(LANES)]
    return [(count, count * SPACING + 20 * lane) for lane, count in enumerate(counts)]


def road_length(vehicles, duration):
    return vehicles * SPACING / LANES + 5 * duration * LIMIT


def changing_lanes(vehicles=1000, duration=100):
    road = Road(LANES, speed_limit=LIMIT).straight(road_length(vehicles, duration))
    for lane, (count, at) in enumerate(columns(vehicles)):
        road.vehicles(count, at=at, spacing=SPACING, speed=SPEED, lane=lane, driver="human")
    world = road.world(globals={"driverSpread": 0.3}, **FAST).run(5, progress=False)
    best = best_stretch(world, duration)
    assert measures(world)["on_road"] == vehicles
    return best, world.transitions.events.str.contains("beginLaneChange").sum()


def changing_lanes_in_sumo(vehicles=1000, duration=100):
    network = edge("e", "a", "b", road_length(vehicles, duration), LANES)
    network += junction("a", "dead_end", "") + junction("b", "dead_end", "e_0 e_1 e_2")
    routes = f'<vType id="car" {IDM} speedFactor="normc(1,0.2,0.7,1.3)"/><route id="r" edges="e"/>'
    routes += "".join(
        f'<vehicle id="{lane}.{k}" type="car" route="r" depart="0" departSpeed="{SPEED}" '
        f'departLane="{LANES - 1 - lane}" departPos="{at - k * SPACING}" insertionChecks="none"/>'
        for lane, (count, at) in enumerate(columns(vehicles))
        for k in range(count)
    )
    with sumo(network, routes, FAST["dt"]) as run:
        run.simulationStep(5)
        best = min(
            seconds(lambda: run.simulationStep(run.simulation.getTime() + duration))
            for _ in range(3)
        )
        assert run.vehicle.getIDCount() == vehicles
        return best


def wave(positions, speeds):
    """From samples a second apart: the least and greatest speed in m/s, and the wave's in km/h."""
    weights = (speeds.max() - speeds) ** 4
    centre = (weights * np.exp(2j * math.pi * positions / RING)).sum(axis=1)
    turn = np.angle(centre[1:] / centre[:-1]).mean()
    return speeds.min(), speeds.max(), 3.6 * RING * turn / math.tau


def ring():
    road = Road(speed_limit=LIMIT).ring(RING).vehicles(CARS, speed=2, driver="human")
    world = road.world(globals={"driverSpread": 0}, record=False)
    world.component(world["KinematicVehicle"].index[0]).xDot = 1
    world.run(SETTLE, progress=False)
    frames = [world.run(1)["AutomatedVehicle"] for _ in range(WATCH)]
    return wave(*(np.array([frame[name] for frame in frames]) for name in ("position", "speed")))


def ring_in_sumo(step):
    network = edge("e", "a", "b", RING / 2, 1) + edge("f", "b", "a", RING / 2, 1)
    network += junction("a", "unregulated", "f_0") + junction("b", "unregulated", "e_0")
    for up, down in ("ef", "fe"):
        network += (
            f'<connection from="{up}" to="{down}" fromLane="0" toLane="0" dir="s" state="M"/>'
        )
    routes = f'<vType id="car" {IDM} speedDev="0"/>'
    routes += '<route id="r0" edges="e f" repeat="50"/><route id="r1" edges="f e" repeat="50"/>'
    half = CARS // 2
    routes += "".join(
        f'<vehicle id="{k}" type="car" route="r{k // half}" depart="0" '
        f'departSpeed="{2 - (k == 0)}" '
        f'departPos="{(k % half + 0.5) * RING / CARS}" insertionChecks="none"/>'
        for k in range(CARS)
    )
    positions, speeds = [], []
    with sumo(network, routes, step) as run:
        cars, car = [str(k) for k in range(CARS)], run.vehicle
        for time in range(SETTLE, SETTLE + WATCH):
            run.simulationStep(time)
            beyond = [RING / 2 * (car.getRoadID(k) == "f") for k in cars]
            positions.append(np.add([car.getLanePosition(k) for k in cars], beyond))
            speeds.append([car.getSpeed(k) for k in cars])
    return wave(np.array(positions), np.array(speeds))


if __name__ == "__main__":
    peer = importlib.util.find_spec("libsumo")
    shape = "{}: speeds from {:.2f} to {:.2f} m/s; the wave moves at {:.1f} km/h"
    print(shape.format("ring", *ring()))
    for step in (0.1, 0.01) if peer else ():
        print(shape.format(f"  SUMO, steps of {step} s", *ring_in_sumo(step)))
    own, changes = changing_lanes()
    print(f"1,000 drivers for 100 s: {own:.2f} s ({changes} lane changes in 305 s)")
    if peer:
        theirs = changing_lanes_in_sumo()
        print(f"  SUMO: {theirs:.2f} s; ours is {own / theirs:.2f} times that (target 2)")
    # The small road again, since the code has been optimised further meanwhile.
    large, small = changing_lanes(10_000)[0], changing_lanes()[0]
    print(f"ten times the road: {large / small:.1f} times as long as {small:.2f} s (target 15)")
    if peer:
        print(f"  SUMO: {changing_lanes_in_sumo(10_000) / theirs:.1f} times as long")
