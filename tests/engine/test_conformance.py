import json
from collections import Counter
from pathlib import Path

import pytest
from running import on_both_engines

from shift_nb import World, load_model

PROGRAMS = sorted((Path(__file__).parents[1] / "conformance").glob("*.shift"))


def counted(rows):
    return Counter((round(time, 9), *rest) for time, *rest in rows)


def close(expected):
    return {
        name: value if isinstance(value, str) else pytest.approx(value, rel=1e-9, abs=1e-9)
        for name, value in expected.items()
    }


def test_all_programs_are_here():
    assert len(PROGRAMS) == 35


@on_both_engines
@pytest.mark.filterwarnings("ignore::shift_nb.ShiftWarning")
@pytest.mark.parametrize("program", PROGRAMS, ids=lambda path: path.stem)
def test_program(program, engine):
    expected = json.loads(program.with_suffix(".json").read_text())
    world = World(load_model(program), dt=expected["dt"], events="grid", engine=engine)
    world.run(until=expected["until"])
    taken = world.transitions[["time", "type", "source", "target"]].itertuples(index=False)
    assert counted(taken) == counted(expected["transitions"])
    assert {name: world.globals[name] for name in expected["globals"]} == close(expected["globals"])
    for name, rows in expected["components"].items():
        live = [row for row in world[name].to_dict("records") if row.get("type", name) == name]
        assert len(live) == len(rows)
        for row in rows:
            live.remove(next(each for each in live if {k: each[k] for k in row} == close(row)))
