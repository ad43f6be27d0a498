"""Models pickled by a release still load and give the right results. See store_models.py."""

import gzip
import pickle
from pathlib import Path

import pytest

from shift_nb import Model, World
from shift_nb.highway import measures

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/interface.txt"))
pytestmark = pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)


def load(release, name):
    return pickle.loads(gzip.decompress((release / f"{name}.pickle.gz").read_bytes()))


@pytest.mark.parametrize("engine", ["native", "python"])
def test_a_model_with_macros_and_a_python_function_runs(release, engine):
    model = load(release, "tank")
    assert isinstance(model, Model)
    world = World(model, engine=engine).run(10)
    # It fills at 0.7 a second and empties at level 2.
    assert world.transitions.time.tolist() == pytest.approx([2 / 0.7, 4 / 0.7, 6 / 0.7])
    assert (world.globals["tank"].level, world.globals["tank"].spills) == pytest.approx((1, 3))


def test_a_stored_model_can_be_stored_again(release):
    model = pickle.loads(pickle.dumps(load(release, "tank")))
    assert "type Tank" in model.source
    assert World(model).run(1).globals["tank"].level == pytest.approx(0.7)


def test_a_type_loads(release):
    assert load(release, "tank_type").name == "Tank"


def test_a_road_runs_with_the_library_that_it_was_stored_with(release):
    found = measures(World(load(release, "road"), dt=0.1).run(59))
    # A car enters every 3 s from the start, and drives the 500 m at 28 m/s.
    assert (found["created"], found["exited"], found["crashed"]) == (20, 14, 0)
    assert found["travel_time"] == pytest.approx(500 / 28)
