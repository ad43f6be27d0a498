"""The layers of the hierarchy do their jobs on the road with two routes."""

import pytest
from pytest import approx

from shift_nb import ShiftError
from shift_nb.highway import measures, two_routes

pytestmark = pytest.mark.filterwarnings("error")

BLOCK = 3010  # where the incident closes lane 0, from 120 s on


def start(architecture, **options):
    return two_routes(architecture, **{"record": False, **options})


def handles(world, name):
    return [world.component(id) for id in world[name].index]


def safe(world):
    result = measures(world)
    assert result["crashed"] == result["dropped"] == 0
    return result


def count(world, event):
    return world.transitions.events.str.contains(rf"\b{event}\b").sum()


@pytest.fixture(scope="module")
def runs():
    return {name: start(name).run(800) for name in ("independent", "supported", "path")}


def test_the_roadside_shortens_trips_past_an_incident(runs):
    trips = {name: safe(world)["travel_time"] for name, world in runs.items()}
    assert max(trips["supported"], trips["path"]) < trips["independent"] - 5


def test_only_the_network_layer_sends_vehicles_round(runs):
    def turns(world):
        return {route.turn.id for route in handles(world, "Route") if route.turn}

    assert (len(turns(runs["independent"])), len(turns(runs["supported"]))) == (0, 2)


@pytest.mark.parametrize("loss", [0, 1])
def test_the_link_layer_empties_a_blocked_lane_by_radio_alone(loss):
    world = start("supported", globals={"radioLoss": loss}).run(170)
    lanes = [
        car.vrep.lane.index
        for _ in range(4)
        for car in world.run(10).globals["AutomatedVehicles"]
        if BLOCK - 500 < car.position < BLOCK - 200 and len(car.section.lanes) == 2
    ]
    assert len(lanes) > 10
    assert (lanes.count(0) > 0.3 * len(lanes)) == bool(loss)
    safe(world)


def test_a_crowded_link_slows_the_one_before_and_meters_its_entry():
    world = start("assisted", incident=False, globals={"criticalDensity": 5})
    world.globals["road"].entry1.rate = 900
    world.run(150)
    assert 14 <= world["LinkController"].speed.min() < 26
    entry = handles(world, "EntryController")[0]
    assert entry.held and world.globals["road"].entry1.waiting > 5
    assert max(car.vrep.rxp for car in entry.held) < entry.stopLine + 1
    passed = world.globals["road"].entry1.count - len(entry.held)
    world.run(80)
    assert world.globals["road"].entry1.count - len(entry.held) - passed == approx(80 / 8, abs=2)
    safe(world)


def test_with_the_roadside_dead_adaptable_is_cooperative():
    world = start("adaptable")
    world.globals["roadside"].failed = True
    assert safe(world.run(240)) == safe(start("cooperative").run(240))


@pytest.mark.parametrize(("architecture", "falls_back"), [("assisted", False), ("adaptable", True)])
def test_only_adaptable_vehicles_drop_the_orders_of_a_dead_roadside(architecture, falls_back):
    world = start(architecture, incident=False, globals={"criticalDensity": 5})
    world.globals["road"].entry1.rate = 900
    world.run(80).globals["roadside"].failed = True
    orders = world.run(30)["Planner"][["speed", "stopAt"]].min()
    assert (orders > 1e6).tolist() == [falls_back] * 2
    safe(world)


def test_platoons_take_in_at_entries_and_split_before_exits():
    world = start("path", incident=False).run(240)
    road, taken_in, alone = world.globals["road"], {}, {}
    for _ in range(40):
        for each in handles(world.run(4), "Supervisor"):
            car, single = each.car, each.leader == each and not each.followers
            if car.source == road.entry1 and car.sink == road.end and car.position > 1100:
                taken_in[car.id] = taken_in.get(car.id) or not single
            if car.sink == road.exit1 and car.section == road.exit1.section:
                alone[car.id] = single
    assert len(alone) > 10 and all(alone.values())
    assert sum(taken_in.values()) > len(taken_in) / 2 > 4
    assert min(count(world, e) for e in ("entryComplete", "joinComplete", "splitComplete")) > 10
    safe(world)


@pytest.mark.parametrize("fault", ["radio", "sensor", "brakes"])
def test_a_member_of_a_platoon_with_a_fault_leaves_or_stops(fault):
    world = start("path", incident=False, globals={"repairTime": 10}).run(200)
    road = world.globals["road"]
    road.source1.rate = road.source2.rate = road.entry1.rate = road.entry2.rate = 0
    car = next(
        each.car
        for each in handles(world, "Supervisor")
        if each.frontCar and each.backCar and not each.leader.partner and each.car.position < 3000
    )
    planner = next(each for each in handles(world, "Planner") if each.car == car)
    planner.fault = fault
    world.run(0.25)
    assert car.platoonLeader == car
    if fault == "radio":
        assert car.sink == road.exit1
    else:
        speed, began = car.speed, world.time
        assert world.run_until(state="Planner.standing", within=60)
        assert world.time - began == approx(speed / (1 if fault == "brakes" else 4.9), abs=0.5)
    assert safe(world.run(220))["on_road"] == 0


def test_a_failed_detector_keeps_its_old_figures():
    world = start("supported")
    first, *others = handles(world.run(1), "AreaDetector")
    first.failed = True
    world.run(60)
    assert first.density == 0 < others[0].density


def test_mistakes_name_their_cures():
    with pytest.raises(ShiftError, match="Did you mean 'path'"):
        two_routes("PATH")
    world = start("path").run(10)
    handles(world, "Planner")[0].fault = "wheels"
    with pytest.raises(ShiftError, match=r"\$radio, \$sensor or \$brakes"):
        world.run(1)
