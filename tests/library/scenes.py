"""Small highways for the platoon tests."""

from shift_nb import compile_model
from shift_nb.highway import Road

MODEL = compile_model("""
    #include <smartahs>
    function newController(AutomatedVehicle car) -> Controller =
      if kind(car) = $manual then create(CruiseController, car := car)
      else create(Regulator, car := car);
""")


# One road for nearly all the tests, so that it is compiled once. Its merge area starts at 10 km.
ROAD = Road(3).straight(10_000).entry(rate=0, length=1400).straight(3000).sink()


def column(count=1, at=300, spacing=7, lane=0, kind=None):
    return [(at - k * spacing, lane, kind) for k in range(count)]


def start(places, **options):
    """A world with vehicles at 28 m/s in these places, and their supervisors in the same order."""
    world = ROAD.world(MODEL, **options)
    lanes = world.globals["road"].sections[0].lanes
    for at, lane, kind in places:
        world.create(
            "AutomatedVehicle", startLane=lanes[lane], startRxp=at, startSpeed=28, kind=kind
        )
    return world, supervisors(world)


def supervisors(world):
    return [world.component(id) for id in world["Supervisor"].index]


def formed(places, **options):
    """The same, after vehicles placed 2 m apart have joined."""
    world, cars = start(places, **options)
    return world.run(1), cars


def times(world, event):
    log = world.transitions
    return list(log.time[log.events.str.contains(rf"(?:^|, ){event}\b")])


def gap(rear, front):
    return front.car.position - 5 - rear.car.position


def lane(supervisor):
    return int(supervisor.car.vrep.lane.yOffset // 4)


def platoons(world):
    """The size of each platoon, once every link of every member has been checked."""
    everyone, sizes = supervisors(world), []
    for first in (s for s in everyone if s.leader == s):
        line = sorted((s for s in everyone if s.leader == first), key=lambda s: -s.car.position)
        assert line[0] == first
        for i, member in enumerate(line):
            assert {s.id for s in member.followers} == {s.id for s in line[i + 1 :]}
            assert [member.frontCar, member.backCar] == [None, *line, None][i : i + 3 : 2]
            assert (member.state == "follower") == (i > 0)
        sizes.append(len(line))
    assert sum(sizes) == len(everyone) == len(world["AutomatedVehicle"])
    assert world.globals["monitor"].crashed == world.globals["monitor"].dropped == 0
    return sizes
