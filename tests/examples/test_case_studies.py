"""The figures of merit of the case studies, with each model taken from its notebook's cells."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest

from shift_nb import World, compile_model

NOTEBOOKS = Path(__file__).parents[2] / "notebooks"


@cache
def model_of(name):
    cells = json.loads((NOTEBOOKS / f"{name}.ipynb").read_text(encoding="utf-8"))["cells"]
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "code")
    return compile_model("\n".join(t.partition("\n")[2] for t in texts if t.startswith("%%shift")))


def air_traffic(seed, protocol):
    world = World(model_of("air_traffic"), dt=0.02, seed=seed, globals={"protocol": protocol})
    rows = world.run(120).trace("Aircraft")[["time", "id", "x", "y"]]
    pairs = rows.merge(rows, on="time").query("id_x < id_y")
    return world.transitions, np.hypot(pairs.x_x - pairs.x_y, pairs.y_x - pairs.y_y).min()


@pytest.mark.parametrize("seed", range(5))
def test_separation_holds_with_the_protocol_and_is_lost_without_it(seed):
    log, least = air_traffic(seed, protocol=True)
    # Between two samples a pair closes by at most 16 NM/min * 0.01 min.
    assert least > 5 + 0.16
    assert (log.target == "exit").sum() > 35
    agreements = log[log.events.str.contains("accept")].groupby("group").size()
    assert len(agreements) > 10 and (agreements == 2).all()
    assert air_traffic(seed, protocol=False)[1] < 2


def survey(reform):
    world = World(model_of("submarines"), dt=0.5, globals={"reform": reform}).run(2000)
    rows = world.trace("Submarine").query("state != 'failed'")
    points = np.arange(2.5, 600, 5)
    seen = [
        (abs(rows.y[abs(rows.x - x) <= 2.5].to_numpy() - points[:, None]) <= 20).any(axis=1)
        for x in points
    ]
    return world, np.mean(seen)


def test_the_survey_is_finished_only_if_the_formation_re_forms():
    assert survey(reform=True)[1] > 0.97
    assert survey(reform=False)[1] < 0.35


@pytest.mark.parametrize(("failure", "left"), [(200, 4), (600, 3)])
def test_the_line_is_whole_a_minute_after_a_failure(failure, left):
    world = World(model_of("submarines"), dt=0.5).run(failure + 60)
    boats = world["Submarine"].query("state != 'failed'")
    assert list(boats.slot) == list(range(left))
    assert list(boats.leader[1:]) == [boats.index[0]] * (left - 1)
    np.testing.assert_allclose(np.diff(boats.y), 40, atol=1)
    np.testing.assert_allclose(np.diff(boats.x), 0, atol=1)
    log = world.transitions.query("time > @failure and events.str.contains('follow')")
    assert len(log) == left and log.group.nunique() == 1


# A sheet waits at a roller: 1.5 pitches behind the front of the jammed one, or else 2 behind.
@pytest.mark.parametrize(("gap", "least"), [(0.05, 0.27 - 0.21), (0.1, 0.36 - 0.21)])
def test_sheets_keep_their_gap_and_their_order_through_a_jam(gap, least):
    rows = World(model_of("paper_path"), globals={"gap": gap}).run(35).trace("Sheet")
    fronts = rows.pivot_table(index="time", columns="page", values="front")
    assert np.nanmin(-np.diff(fronts)) - 0.21 == pytest.approx(least, abs=1e-6)
    assert list(rows.page[rows.state == "exit"]) == list(range(1, 21))
    lives = rows.groupby("page").time.agg(np.ptp)
    free = (1.8 + 0.21 + 0.18) / 0.5
    assert list(lives[[1, 5, 6]]) == pytest.approx([free, free, free + 5])


def test_the_jam_backs_up_the_line_as_far_as_the_tray():
    rows = World(model_of("paper_path")).run(30).trace("Sheet")
    stops = rows[rows.state == "stopped"].groupby("page").first()
    assert list(stops.index[:4]) == [6, 7, 8, 9]
    assert stops.time.is_monotonic_increasing and stops.front.is_monotonic_decreasing
    assert rows.groupby("page").time.min().diff().max() > 2


@cache
def power_grid():
    """The names that the notebook's cells of definitions make."""
    cells = json.loads((NOTEBOOKS / "power_grid.ipynb").read_text(encoding="utf-8"))["cells"]
    names = {"model": model_of("power_grid"), "World": World}
    [text] = [text for cell in cells if (text := "".join(cell["source"])).startswith("LOADS")]
    exec(text, names)
    return names


@pytest.mark.parametrize(("power", "inertia"), [(0.5, 3), (1.2, 7)])
@pytest.mark.parametrize(("share", "slips"), [(0.999, False), (1.001, True)])
def test_one_machine_obeys_the_equal_area_criterion(power, inertia, share, slips):
    start = np.arcsin(power * (0.15 + 0.4) / 1.1)
    critical = np.arccos((np.pi - 2 * start) * np.sin(start) - np.cos(start))
    world = World(model_of("power_grid"))
    bus = world.create("Bus", fault=1e6)
    world.create("Line", a=bus, b=world.create("Node"), reactance=0.4)
    world.create("Generator", bus=bus, turbine=power, angle=start, damping=0, inertia=inertia)
    world.run(share * np.sqrt(4 * inertia * (critical - start) / (100 * np.pi * power)))
    bus.fault = 0
    assert world.run_until("exists g in components(Generator) : angle(g) > pi", within=3) == slips


@pytest.mark.filterwarnings("error")
def test_the_cascade_cuts_off_the_city_and_obeys_kirchhoffs_law_on_the_way():
    notebook = power_grid()
    world, parts = notebook["grid"]("north-city")
    buses = list(notebook["LOADS"])
    for time in (11, 12.3, 14, 15.2, 21):
        world.run(until=time)
        admittance = np.diag([complex(parts[name].load) for name in buses])
        currents = np.zeros(len(buses), complex)
        for name in notebook["STATIONS"]:
            machine, at = parts[f"{name} station"], buses.index(name)
            admittance[at, at] += 1 / 0.15j
            currents[at] = machine.emf * np.exp(1j * machine.angle) / 0.15j
        for name, (reactance, _) in notebook["LINES"].items():
            ends = np.array(
                [(bus == name.split("-")[0]) - (bus == name.split("-")[1]) for bus in buses]
            )
            admittance += np.outer(ends, ends) / (1j * reactance) * (parts[name].state == "closed")
        voltages = [parts[name].re + 1j * parts[name].im for name in buses]
        np.testing.assert_allclose(voltages, np.linalg.solve(admittance, currents), atol=1e-3)
    lost = world.transitions.query("target == 'tripped'")
    assert list(lost.id) == [parts[f"{end}-city"].id for end in ("north", "south", "coal")]
    assert list(lost.time) == pytest.approx([12, 13.5, 15], abs=1e-3)
    # Alone, the city's turbine and its droop must meet the load.
    lacking = 1.9 * parts["city"].voltage ** 2 - 0.5
    assert parts["city station"].frequency == pytest.approx(50 * (1 - lacking / 25), abs=0.01)
    assert world.statistics["stiff"] > world.statistics["rk45"]


def test_each_person_falls_ill_when_a_scan_of_all_pairs_says_so():
    world = World(model_of("../tutorials/13_populations"), seed=1, record=False)
    people = world["Person"]
    start, heading, days = (people[name].to_numpy() for name in (["x", "y"], "heading", "days"))
    velocity = 10 * np.c_[np.cos(heading), np.sin(heading)]
    fell = np.where(people.exposed, 0, np.inf)
    for time in np.arange(0, 10, 0.002):
        place = (100 - abs((start + velocity * time) % 200 - 100)) @ [1, 1j]
        ill = place[(fell <= time) & (time < fell + days)]
        fell[np.isinf(fell) & (abs(place[:, None] - ill) <= 0.3).any(axis=1)] = time
    cases = world.run(10).transitions.query("source == 'susceptible' and target == 'infected'")
    assert len(cases) == np.isfinite(fell).sum() > 30
    np.testing.assert_allclose(cases.time, fell[cases.id], atol=0.005)
