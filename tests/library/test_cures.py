"""Text in the papers' words works, and a mistake names its cure, not a line of the library."""

import pytest
from library.by_hand import TRAFFIC, compiled, place, section, straight, traffic
from pytest import approx

from shift_nb import ShiftError, World, compile_model


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("type Controller { output number throttle; }", "type MyController : Controller"),
        ("type AutomatedVehicle { output VREP vrep; }", "give your type another name"),
        ("global Vehicle v := create(Vehicle, I_e := 0.2);", r"create\(DetailedVehicle"),
        ("type Lane {}", "Give it another name"),
        ("function gapBetween(number a) -> number = a;", "same parameters"),
    ],
)
def test_a_definition_that_breaks_the_library_is_blamed(text, cure):
    with pytest.raises(ShiftError, match=cure) as caught:
        compile_model(f"#include <smartahs>\n{text}")
    assert [problem.place.line for problem in caught.value.problems] == [2]


@pytest.mark.parametrize(
    "name",
    [
        *("Segment", "Lane", "Barrier", "Block", "Junction", "VREP", "Source", "AutomatedVehicle"),
        *("KinematicVehicle", "Receiver", "RoadsideReceiver", "SphericalSensor", "Regulator"),
        *("CruiseController", "PedalController", "MergeController"),
    ],
)
def test_a_part_created_with_nothing_says_what_it_needs(name):
    world = traffic()
    with pytest.raises(ShiftError, match=" needs ") as caught:
        world.create(name)
        world.run(1)
    assert "is nil" not in str(caught.value) and "<smartahs" not in str(caught.value)


@pytest.mark.parametrize(
    ("mistake", "cure"),
    [
        (lambda world, lane: place(world, lane, 0, 0, driver="human"), "driving/drivers"),
        (
            lambda world, lane: world.create("Barrier", lane=lane, side="rihgt"),
            r"\$left or \$right",
        ),
        (
            lambda world, _: world.create("Transmitter", outbox=[world.create("Message")]),
            "roadside",
        ),
        (lambda world, _: place(world, section(world)[0], 0, 0), "has segments"),
    ],
)
def test_other_mistakes_name_their_cure(mistake, cure):
    world = traffic()
    [[lane]] = straight(world, 100)
    with pytest.raises(ShiftError, match=cure):
        mistake(world, lane)
        world.run(1)


def test_a_barrier_may_be_on_the_papers_right():
    world = traffic()
    [[lane, _]] = straight(world, 1000, lanes=2)
    world.create("Barrier", lane=lane, side="Right", endXOffset=500)
    car = place(world, lane, 0, 20)
    car.controller.drift = 1
    world.run(4)
    assert car.vrep.fault == "barrier"


def test_a_source_has_the_attitude_of_its_vehicles():
    world = traffic()
    shape = {"length": 100, "orientation": 1, "curvature": 0.01, "grade": 0.1, "banking": 0.2}
    [lane] = section(world, shape)
    source, car = world.create("Source", lane=lane, rxp=30, rate=0), place(world, lane, 30, 0)
    world.run(0.1)
    for name in (f"vgam{i}{j}" for i in "123" for j in "123"):
        assert getattr(source, name) == approx(getattr(car.vrep, name))


def test_the_names_of_the_katy_paper_are_known():
    reader = """
        type Reader {
          output Junction j; number ends, visible;
          setup do {
            ends := sum([front_gxp(v) + rear_gxp(v) : v in merging_vehicles(j)]);
            visible := L_gap_visible_range(j);
          };
        }
    """
    world = World(compiled(TRAFFIC + reader))
    [[_, ramp]] = straight(world, 1000, lanes=2)
    place(world, ramp, 50, 0)
    read = world.create("Reader", j=world.create("Junction", ramp=ramp, mergeStart=300))
    assert (read.ends, read.visible) == approx((95, 60))
