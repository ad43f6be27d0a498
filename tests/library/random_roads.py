"""Seeded random roads, with mixed traffic below their capacity."""

import random

from shift_nb.highway import Road

MIX = {"human": 2, "cruise": 1, "platoon": 2}


def random_road(seed, demand=900, driver=MIX):
    """`demand` is the vehicles an hour of all sources together, since one lane may carry them."""
    rng = random.Random(seed)
    lanes = rng.randint(1, 3)
    road = Road(lanes)
    pieces = rng.choices(["entry", "exit", "block", "lanes", "fork", "bypass", "join", "bend"], k=4)
    rate = demand / (lanes + pieces.count("entry") + pieces.count("join"))

    def traffic(after):
        exits = [
            f"off{i}" for i, kind in enumerate(pieces) if kind in ("exit", "fork") and i > after
        ]
        return {"to": dict.fromkeys([*exits, "end"], 1), "poisson": True, "driver": driver}

    for lane in range(lanes):
        road.source(rate, lane=lane, **traffic(-1))
    road.straight(250)
    for i, kind in enumerate(pieces):
        match kind:
            case "entry":
                road.entry(rate, length=rng.uniform(200, 400), **traffic(i))
            case "exit":
                road.exit(f"off{i}", length=rng.uniform(80, 200))
            case "block":
                lanes = max(lanes, 2)
                road.section(lanes).straight(250)
                road.block(road.length - 120, road.length - 100, lane=rng.randrange(lanes))
            case "lanes":
                lanes = rng.randint(1, 3)
                road.section(lanes, speed_limit=rng.choice([20, 28, 33])).straight(100)
            case "fork":
                road.fork(
                    Road().arc(150, 300, "right").sink(f"off{i}"), length=rng.uniform(80, 200)
                )
            case "bypass":
                branch = Road(speed_limit=rng.choice([20, 36])).arc(60, 300, "right").arc(60, 300)
                road.fork(branch).straight(350).join(length=rng.uniform(100, 300))
            case "join":
                road.join(Road().source(rate, **traffic(i)).arc(200, 400, "right"), length=200)
            case "bend":
                road.arc(200, 300, rng.choice(["left", "right"]))
                if lanes > 1:
                    road.barrier(road.length - 180, road.length - 50, lane=0)
        road.straight(rng.uniform(10, 200))
    return road.sink("end")
