"""The six architectures on the road with two routes, and a day of the flow model on 1,000 km.

    python benchmarks/hierarchy.py

Times are processor time. Only the first includes compiling the model.
"""

import pandas as pd
from corridor import seconds

from shift_nb.highway import Road, measures, travel_times, two_routes
from shift_nb.highway.studies.architectures import ARCHITECTURES

DAY = 86_400
# The part of the peak's demand in each hour.
PROFILE = [0.1] * 5 + [0.4, 0.8, 1, 1, 0.7] + [0.6] * 6 + [0.9, 1, 0.8, 0.5, 0.4, 0.3, 0.2, 0.1]


def architecture(name):
    return seconds(lambda: two_routes(name).run(1200, progress=False))


def region(towns):
    """1,000 km of two lanes, with an entry and an exit for each town, and trips between all."""
    road = Road(lanes=2)
    for town in range(towns):
        road.entry(name=f"from{town}").straight(1e6 / towns - 680).exit(f"to{town}")
    pairs = [(i, j) for i in range(towns) for j in range(i, towns)]
    rows = [
        (f"from{i}", f"to{j}", 3600 * hour, 3600 * (hour + 1), 1000 * part / (j - i + 1) ** 1.5)
        for i, j in pairs
        for hour, part in enumerate(PROFILE)
    ]
    road.incident("block", 505_000, 505_020, begins=7 * 3600, ends=9 * 3600)
    return road, pd.DataFrame(rows, columns=["origin", "destination", "begins", "ends", "rate"])


def day(towns):
    road, demand = region(towns)
    road.flow_world(demand.head(1)).run(120)
    made = []
    laying = seconds(lambda: made.append(road.flow_world(demand, driver="human", record=False)))
    world = made[0]
    running = seconds(lambda: world.run(DAY, progress=False))
    reading = seconds(lambda: travel_times(world, 3600))
    total = measures(world)
    lost = total["created"] - total["exited"] - total["on_road"]
    print(
        f"{towns} towns, {len(demand):,} rows of demand, {len(world['Stream']):,} streams: "
        f"{laying:.1f} s to lay out, {running:.1f} s to run, {reading:.1f} s for travel times; "
        f"{lost:.0e} of {total['created']:,.0f} vehicles unaccounted for"
    )


if __name__ == "__main__":
    print(f"path, in a new process: {architecture('path'):.1f} s (target 15)", flush=True)
    architecture("path")  # the engine optimises its code once that has run for a while
    for name in ARCHITECTURES:
        print(f"{name}: 1,200 s take {architecture(name):.1f} s (target 15)", flush=True)
    for towns in (1, 10, 50):
        day(towns)
