"""The flow model against closed forms, and the hand-over to single vehicles."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from shift_nb import ShiftError
from shift_nb.highway import Road, measures, time_space_diagram, travel_times

pytestmark = pytest.mark.filterwarnings("error")

LANE = 3600 * 28 / (5 + 0.6 * 28)


def outflow(world, duration):
    before = measures(world)["exited"]
    return 3600 * (measures(world.run(duration))["exited"] - before) / duration


def conserved(world):
    total = measures(world)
    assert total["crashed"] == total["dropped"] == 0
    return total["created"] == approx(total["exited"] + total["on_road"], abs=1e-6)


@pytest.mark.parametrize(("n", "d", "gap"), [(1, 2, 30), (5, 2, 60), (15, 2, 60), (20, 1, 60)])
def test_a_lane_of_platoons_carries_varaiyas_capacity(n, d, gap):
    road = Road(speed_limit=20).source(10_000, driver="platoon").straight(2000).sink()
    world = road.flow_world(globals={"platoonLimit": n, "followerGap": d, "leaderGap": gap})
    assert outflow(world.run(900), 300) == approx(3600 * 20 * n / (5 * n + (n - 1) * d + gap))
    assert conserved(world)


def test_a_lane_of_people_carries_the_capacity_of_their_model():
    road = Road(speed_limit=30).source(3000).straight(2000).sink()
    assert outflow(road.flow_world(driver="human").run(600), 300) == approx(1798, abs=1)


def test_a_queue_grows_at_the_speed_of_the_shock_wave():
    world = Road(2).source(6000).straight(9000).section(1).straight(500).sink().flow_world()
    jam, critical = 2 / 7, 2 * LANE / 3600 / 28
    queued = (jam + critical) / 2  # half the capacity, on the congested branch
    shock = (LANE - 6000) / 3600 / (queued - 6000 / 3600 / 28)
    tails = []
    for _ in range(2):
        cells = world.run(1500)["RoadCell"]
        tails.append(cells.start[cells.speed < 20].min())
    assert tails[1] - tails[0] == approx(1500 * shock, abs=100)
    assert cells.density.max() == approx(500 * queued)
    assert conserved(world)
    speeds = time_space_diagram(world).collections[0].get_array()
    assert (speeds.min(), speeds.max()) == approx((LANE / 3600 / queued, 28))


def test_travel_times_are_those_of_a_queue_at_a_bottleneck():
    road = Road(2).source(6000).straight(2800).section(1).straight(560).sink()
    world = road.flow_world().run(3600)
    times = travel_times(world, 600).set_index("time")
    assert measures(world)["waiting"] > 100
    assert times.free_flow_time.tolist() == approx([120] * 6)
    ended = times.travel_time.loc[600:2400]
    # The first vehicles arrive spread out, so the queue begins a few seconds early.
    assert ended.tolist() == approx([120 + t * (6000 / LANE - 1) for t in ended.index], abs=8)
    assert np.isnan(times.travel_time[3000])


def test_every_trip_of_the_demand_reaches_its_own_destination():
    north = Road().arc(400, 500, "right").sink("north")
    road = Road(2).source(name="west").straight(1000).exit("mall").entry(name="farm")
    road.fork(north).straight(1000).sink("east").incident("block", 2500, 2520, ends=700)
    demand = pd.DataFrame(
        [
            ("west", "mall", 0, 600, 100),
            ("west", "east", 300, 900, 900),
            ("farm", "north", 7, 90, 9),
        ],
        columns=["origin", "destination", "begins", "ends", "trips"],
    )
    world = road.flow_world(demand).run(2000)
    arrived = world["SinkCell"].set_index("name").vehicles.to_dict()
    assert arrived == approx({"mall": 100, "east": 900, "north": 9})


def test_a_ring_keeps_its_vehicles_and_spreads_them():
    world = Road().ring(1000).vehicles(80, spacing=8).flow_world().run(3000)
    assert world["RoadCell"].density.tolist() == approx([80] * 10)


def test_flow_takes_the_bypass_only_if_it_reroutes():
    bypass = Road().arc(300, 300, "right").arc(300, 300).straight(300)
    road = Road().source(1000).straight(500).fork(bypass).straight(1500).join().straight(300).sink()
    road.incident("block", 1500, 1520)
    assert measures(road.flow_world().run(900))["exited"] == 0
    world = road.flow_world(globals={"reroutes": True}).run(900)
    assert outflow(world, 300) == approx(1000)
    late = travel_times(world).set_index("time").loc[600]
    assert late.free_flow_time < late.travel_time < 1.3 * late.free_flow_time


def test_vehicles_between_two_flows_lose_nobody_and_pass_a_queue_back():
    road = Road().source(2400, to={"off": 1, "end": 5}).straight(900).exit("off")
    road.entry(200, length=300).straight(1300).sink("end")
    road.incident("block", 1700, 1720, begins=120, ends=400)
    world = road.flow_world(detailed=(800, 1500), record=False).run(115)
    assert len(world["AutomatedVehicle"]) == approx(2400 * 700 / 28 / 3600, rel=0.2)
    assert travel_times(world).travel_time[2] == approx(1100 / 28, abs=2)
    cells = world.run(285)["RoadCell"]
    assert cells.speed[cells.start < 800].min() < 5
    assert world["VehicleExit"].vehicles.item() < 15
    assert conserved(world)
    assert outflow(world.run(60), 60) > 2400
    assert conserved(world)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"dt": 10}, "crosses the shortest cell in"),
        ({"detailed": (100, 9000)}, "lie within"),
        ({"detailed": (100, 1000)}, "must hold both places, or neither"),
        ({"detailed": (650, 2600)}, "too near a fork"),
        ({"driver": "robot"}, "cruise"),
    ],
)
def test_what_cannot_be_modelled_is_refused(options, message):
    bypass = Road().arc(100, 300, "right").arc(100, 300)
    road = Road().source().straight(500).fork(bypass).straight(1500).join().straight(300).sink()
    with pytest.raises(ShiftError, match=message):
        road.flow_world(**options)
