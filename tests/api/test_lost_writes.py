"""A value from Python that the world does not keep gives a warning."""

import pickle

import pytest
from running import world_of

from shift_nb import ShiftWarning

ARRAYS = "global array(number) ys := [1, 2]; array(array(number)) grid := [[1], [2]];"


def test_a_change_to_a_copy_that_nobody_holds_warns():
    world = world_of(ARRAYS)
    with pytest.warns(ShiftWarning, match="Assign the whole array") as caught:
        world.globals["ys"][1] = 7
        world.globals["ys"].append(7)
        world.globals["grid"][0][0] = 7
    assert [each.filename for each in caught] == [__file__] * 3
    assert dict(world.globals) == {"ys": [1, 2], "grid": [[1], [2]]}


@pytest.mark.filterwarnings("error")
def test_a_copy_that_is_kept_is_an_ordinary_list():
    world = world_of(ARRAYS)
    ys, grid = world.globals["ys"], world.globals["grid"]
    for value in range(100):  # enough for Python to specialise the calls
        ys[1] = grid[0][0] = value
        ys.append(ys.pop())
    world.globals.update(ys=ys, grid=grid)
    world.globals["ys"] += [3]
    assert dict(world.globals) == {"ys": [1, 99, 3], "grid": [[99], [2]]}
    assert repr(ys) == "[1.0, 99]" and type(pickle.loads(pickle.dumps(ys))) is list


@pytest.mark.filterwarnings("error")
def test_create_warns_of_a_value_that_an_equation_replaces():
    world = world_of("type A { output continuous number x, g; flow default { x' = 1; g = 2 * x } }")
    assert world.create("A", x=1).g == 2
    with pytest.warns(ShiftWarning, match="A 1 does not keep the value given for g: line 1"):
        assert world.create("A", x=2, g=3).g == 4
