"""The corridor study."""

import pytest
from pytest import approx

from shift_nb import ShiftError
from shift_nb.highway import katy_corridor, measures

CONCEPTS = ["autonomous", "cooperative", "platooning"]


def accounted(world):
    result = measures(world)
    gone = result["exited"] + result["dropped"] + result["crashed"]
    assert result["created"] == gone + len(world["AutomatedVehicle"]) == gone + result["on_road"]
    assert result["created"] == world["Source"]["count"].sum()
    assert result["exited"] == world["Sink"]["count"].sum()
    return result


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("concept", CONCEPTS)
def test_nobody_collides_at_high_demand(concept, seed):
    # By 360 s the traffic of all three entries has met at the last junction for over a minute.
    # One seed goes on until that traffic has been using the last exits for some time.
    world = katy_corridor(concept, "high", seed, record=False)
    result = accounted(world.run(360 if seed else 500))
    assert result["crashed"] == 0
    assert result["least_gap"] > (2 if concept == "platooning" else 8)
    assert result["dropped"] == 0
    assert result["created"] >= 390


def test_a_vehicle_that_is_overtaken_as_it_comes_into_view_still_merges():
    # With this seed every vehicle of entry 3 meets a faster one that is just behind it.
    assert measures(katy_corridor("autonomous", "+50%", 5, record=False).run(330))["dropped"] == 0


def test_nobody_collides_or_is_lost_in_a_jam():
    world = katy_corridor("autonomous", (3100, 3100, 0), record=False)
    results = [accounted(world.run(12.25)) for _ in range(14)]
    assert results[-1]["crashed"] == 0 and results[-1]["least_gap"] < 5


def test_vehicles_that_find_no_gap_drop_out_and_are_counted():
    world = katy_corridor("cooperative", "high", record=False, globals={"mergeHeadway": 3})
    results = [accounted(world.run(15.25)) for _ in range(9)]
    assert results[-1]["dropped"] > 0 and results[-1]["exited"] > 0


def moves(world):
    log = world.transitions
    log = log[(log.type == "MergeController") & (log.source != log.target)]
    return set(zip(log.source, log.target, strict=True))


@pytest.mark.parametrize(
    ("concept", "visible"), [("autonomous", 245), ("cooperative", 5), ("platooning", 5)]
)
def test_the_concepts_differ_as_described(concept, visible):
    world = katy_corridor(concept, (2000, 1100, 0), record=0.25).run(150)
    assert moves(world) >= {
        ("enter_merge_lane", "align_to_gap"),
        ("align_to_gap", "merge"),
        ("merge", "potential_yield"),
        ("cruise", "potential_yield"),
        ("seek_exit", "move_right"),
    }
    assert (("potential_yield", "yield") in moves(world)) == (concept != "platooning")

    modes = world.trace("MergeController")[["time", "car", "state"]]
    places = world.trace("AutomatedVehicle")[["time", "id", "position"]]
    rows = modes.merge(places, left_on=["time", "car"], right_on=["time", "id"])
    begins = rows.groupby("state", observed=True).position.min() - 2640
    assert visible <= begins["align_to_gap"] <= visible + 7
    assert begins["merge"] >= 245

    if concept == "platooning":
        pacers = world["PlatoonPacer"]
        assert 2 < pacers["rank"].max() <= 8
        assert pacers.gap[pacers.state == "following"].median() == approx(2.5, abs=0.1)


def test_equal_seeds_give_equal_runs():
    first, again, other = (
        katy_corridor("cooperative", "low", seed).run(30)["AutomatedVehicle"] for seed in (1, 1, 2)
    )
    assert first.equals(again) and not first.equals(other)


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (("platoon", "low"), "Did you mean 'platooning'"),
        (("cooperative", "hihg"), "Did you mean 'high'"),
        (("cooperative", 2000), "three rates"),
        (("cooperative", (1, 2, -3)), "from 0"),
    ],
)
def test_unknown_concepts_and_demands_are_refused(arguments, complaint):
    with pytest.raises(ShiftError, match=complaint):
        katy_corridor(*arguments)
