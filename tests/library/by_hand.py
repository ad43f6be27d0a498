"""Roads laid in a live world, so that many tests share one compiled model."""

from functools import cache
from itertools import pairwise

from shift_nb import World, compile_model

TRAFFIC = """
#include <smartahs>

// Holds its lane and speed whatever is in front, until a test says otherwise.
type Blind : Controller {
  input number push, drift, branch; symbol lamp;
  discrete on { acceleration = push; lateralSpeed = drift; followLane = branch; signal = lamp; };
  transition all -> exit {} when retired;
}
type Forgetful : Controller {}
type Sledge : Vehicle {
  discrete sliding { xDDot = -0.1 * xDot; xDot' = xDDot; };
  transition all -> exit {} when retired;
}

function newController(AutomatedVehicle car) -> Controller =
  if kind(car) = $blind then create(Blind)
  else if kind(car) = $forgetful then create(Forgetful)
  else if kind(car) = $detailed then create(PedalController, car := car)
  else create(CruiseController, car := car);
function newVehicle(AutomatedVehicle car) -> Vehicle =
  if kind(car) = $sledge then create(Sledge, xDot := startSpeed(car))
  else if kind(car) = $detailed then create(DetailedVehicle, xDot := startSpeed(car))
  else create(KinematicVehicle, xDot := startSpeed(car));

// Notes what a receiver hears. While `deaf` it holds the receiver up.
type Listener {
  input logical deaf;
  output Receiver rx; array(number) heard, times;
  discrete listening;
  transition listening -> listening {rx:receive} when not deaf
    define { number n := size(heard); }
    do {
      heard := [if i < n then heard[i] else payload(message(rx)) : i in [0 .. n]];
      times := [if i < n then times[i] else elapsed(monitor) : i in [0 .. n]];
    };
}
"""


@cache
def compiled(source):
    return compile_model(source)


def traffic(**options):
    return World(compiled(TRAFFIC), **{"dt": 0.1, **options})


def section(world, *segments, widths=(4,), **values):
    """A section's lanes. Each segment is a dict of its fields."""
    made = world.create("Section", **values)
    for segment in segments:
        world.create("Segment", section=made, **segment)
    lanes = [world.create("Lane", section=made, width=width) for width in widths]
    for left, right in pairwise(lanes):
        left.laneRight, right.laneLeft = right, left
    return lanes


def join(upstream, downstream):
    for up, down in zip(upstream, downstream, strict=True):
        up.laneDown, down.laneUp = [*up.laneDown, down], up


def straight(world, *lengths, lanes=1):
    """A straight road of so many sections: the lanes of each."""
    road, start = [], 0
    for length in lengths:
        road.append(
            section(world, {"length": length, "gxa": start}, widths=[4] * lanes, start=start)
        )
        start += length
    for up, down in pairwise(road):
        join(up, down)
    return road


def place(world, lane, rxp, speed, kind="blind", **values):
    return world.create(
        "AutomatedVehicle", startLane=lane, startRxp=rxp, startSpeed=speed, kind=kind, **values
    )


def times_of(world, event):
    log = world.transitions
    return list(log.time[log.events == event])
