"""The vector loops for a crowd on the grid give the bits that the loops over records give."""

from itertools import pairwise

import pytest
from running import world_of

from shift_nb import SimulationError
from shift_nb.engine.llvm.build import KERNEL

CHAIN = """
global number gain := 0.3;
function pull(Car ahead; number own, share) -> number = share * (x(ahead) - own);
type Car {{
  input Car front; output continuous number x, v := 1, t, gap; number k; logical keen;
  flow default {{ t' = 1 }};
  discrete rolling {{ x' = v; gap = 7 - v; v' = {rate} }}, parked;
  transition rolling -> parked when gap > 0 and t > 1 and mod(k, 7) = 0;
}}
global array(Car) cars := [create(Car, k := i, x := -i, keen := i > 5) : i in [0 .. 36]];
"""
SUITED = [
    "if front = nil then sin(time) else gain * (x(front) - x - gap) + v(front) - v",
    "if front /= nil and keen then min(1, abs(pull(front, x, gain * k))) else -sqrt(t) / (1 + k)",
    "if t > 0.5 and front /= nil then v(cars[0]) - v(self) else signum(x(cars[3]))",
]
UNSUITED = ["x(cars[floor(t)]) - x", "count {c : c in [cars[1]] | x(c) > x}", "gap(cars[2])"]


def chain(rate, engine, source=CHAIN, **options):
    world = world_of(source.format(rate=rate), dt=0.05, events="grid", engine=engine, **options)
    cars, sim = world.globals["cars"], world._simulation
    for ahead, car in pairwise(cars):
        car.front = ahead
    if engine == "native":
        KERNEL.start(optimised=True)
        while sim.model._plain:
            sim.model.note_running(1e3, sim.population)
    return world


@pytest.mark.filterwarnings("ignore:dt=")
@pytest.mark.parametrize("rate", [*SUITED, *UNSUITED])
def test_columns_change_no_bit(rate):
    fast, slow = chain(rate, "native"), chain(rate, "python")
    for world in fast, slow:
        world.run(0.62).globals["gain"] = 0.4
        world.run(0.7)
    assert fast._simulation.k.columns.in_use == (rate in SUITED)
    assert fast.trace("Car").equals(slow.trace("Car"))


@pytest.mark.parametrize("rate", SUITED)
@pytest.mark.filterwarnings("ignore:dt=")
def test_the_check_of_dt_finds_the_same_halves_and_quarters(rate):
    fast, slow = (chain(rate, engine).run(0.9)._simulation.k for engine in ("native", "python"))
    assert fast.columns.in_use and not slow.columns.in_use
    assert len(fast.step_check.values) > 37
    assert list(fast.step_check.values) == list(slow.step_check.values)


@pytest.mark.parametrize(
    ("rate", "message"),
    [("if t > 0.52 then v(front) else 0", "front is nil"), ("v(cars[1]) * sqrt(0.52 - t)", "NaN")],
)
def test_a_failure_in_the_columns_is_named_and_leaves_the_last_good_state(rate, message):
    fast, slow = chain(rate, "native"), chain(rate, "python")
    for world in fast, slow:
        with pytest.raises(SimulationError, match=message):
            world.run(1)
    assert fast.time == slow.time == 0.5
    assert fast["Car"].equals(slow["Car"])


@pytest.mark.parametrize("rate", SUITED)
@pytest.mark.parametrize("record", [False, True, 0.1, 0.42])
@pytest.mark.filterwarnings("ignore:dt=")
def test_nor_do_quiet_steps_that_leave_the_records_alone(rate, record):
    fast, slow = (chain(rate, engine, record=record).run(1.52) for engine in ("native", "python"))
    assert fast["Car"].equals(slow["Car"])
    assert fast.transitions.equals(slow.transitions)
    assert fast.statistics == slow.statistics
    assert not record or fast.trace("Car").equals(slow.trace("Car"))


@pytest.mark.parametrize(
    "guard",
    [
        "after(1.01)",
        "time > 1 and front is rolling",
        "t > 1 and exists c in cars : x(c) > x",
        "keen xor t > 1",
    ],
)
def test_guards_of_any_kind_are_seen(guard):
    source = CHAIN.replace("gap > 0 and t > 1", f"({guard})")
    fast, slow = (
        chain("v(cars[0]) - x / 9", each, source, record=False) for each in ("native", "python")
    )
    assert fast.run(1.3).transitions.equals(slow.run(1.3).transitions)
    assert len(fast.transitions)


@pytest.mark.filterwarnings("ignore:The recording", "ignore:dt=")
def test_samples_from_the_columns_are_thinned_like_any_others():
    fast, slow = (
        chain(SUITED[0], engine, record_budget=20_000).run(2) for engine in ("native", "python")
    )
    assert 1 < fast.trace("Car", jumps=False).time.nunique() < 30
    assert fast.trace("Car").equals(slow.trace("Car"))
