"""Quiet steps of components that read no other give what steps taken one at a time give."""

import pytest
from running import world_of

from shift_nb import SimulationError

ROOMS = """
type Room {{
  output continuous number temp := 15; number power; Room next;
  discrete heating {{ temp' = {rate} }}, cooling {{ temp' = -0.1 * temp }};
  transition heating -> cooling when {guard}, cooling -> heating when temp <= 18;
}}
global array(Room) rooms := [create(Room, power := 3 + i) : i in [0 .. 2]];
"""
HEATING, WARM = "power - 0.1 * temp", "temp >= 22"


def twins(rate, guard):
    """A sample at every step keeps the second from taking steps in a row."""
    source = ROOMS.format(rate=rate, guard=guard)
    return [world_of(source, dt=0.01, events="grid", record=each) for each in (False, True)]


@pytest.mark.parametrize("guard", [WARM, "after(1.234)", "time > 3 and temp > 19"])
def test_they_change_no_bit(guard):
    quiet, sampled = (world.run(7.003).run(13) for world in twins(HEATING, guard))
    assert len(quiet.transitions) > 10
    assert quiet.transitions.equals(sampled.transitions)
    assert quiet["Room"].equals(sampled["Room"])
    assert quiet.statistics == sampled.statistics


@pytest.mark.parametrize(
    ("rate", "guard", "message"),
    [
        ("power + 0 * sqrt(20 - temp)", WARM, "NaN"),
        (HEATING, "temp > 20 and power(next) > 0", "next is nil"),
    ],
)
def test_a_failure_is_found_at_the_same_step(rate, guard, message):
    quiet, sampled = twins(rate, guard)
    for world in quiet, sampled:
        with pytest.raises(SimulationError, match=message):
            world.run(5)
    assert 0.9 < quiet.time == sampled.time
    assert quiet["Room"].equals(sampled["Room"])
