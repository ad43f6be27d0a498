"""What is done only for a world that outgrows the cache: tiles, and prefetching."""

import math
import random

import numpy as np
import pytest
from running import world_of
from scipy.linalg import expm

from shift_nb import load_world
from shift_nb.engine.kernel.evaluation import prefetching

NETWORK = """type Node { input Node a, b; output continuous number x, pull;
      number k, gain := 1, push;
      setup do { x := cos(k) };
      flow default {
        pull = (if a = nil then 0 else x(a)) - (if b = nil then 0 else x(b));
        x' = gain * (push + pull - 0.3 * x) };
      transition default -> default when push = 0 and mod(k, 7) = 0 and time >= 0.5 + k / 100
        do { push := 1 } }
    global array(Node) nodes := [create(Node, k := i) : i in [0 .. N - 1]];"""
SHAPES = {
    "apart": lambda i, n: (None, None),
    "chain": lambda i, n: (i - 1 if i else None, None),
    "backwards": lambda i, n: (i + 1 if i + 1 < n else None, None),
    "ring": lambda i, n: ((i - 1) % n, None),
    "both ways": lambda i, n: ((i - 1) % n, (i + 1) % n),
    "youngest leads": lambda i, n: (n - 1, None),
    "random": lambda i, n: random.Random(i).sample(range(n), 2),
}


def network(shape, n, tile, fast=(), **options):
    world = world_of(f"#define N {n}\n{NETWORK}", **{"record": False} | options)
    world._simulation.k.options.tile = tile
    nodes = world.globals["nodes"]
    for i, node in enumerate(nodes):
        node.a, node.b = (None if j is None else nodes[j] for j in SHAPES[shape](i, n))
        node.gain = 30 if i in fast else 1
    return world


def exact(shape, n, fast, until):
    """The state is x, and then push."""
    rates = np.zeros((2 * n, 2 * n))
    rates[:n] = np.hstack([-0.3 * np.eye(n), np.eye(n)])
    for i in range(n):
        for j, sign in zip(SHAPES[shape](i, n), (1, -1), strict=True):
            if j is not None:
                rates[i, j] += sign
    rates[list(fast)] *= 30
    state, now = np.concatenate([np.cos(np.arange(n)), np.zeros(n)]), 0
    for i in range(0, n, 7):
        state, now = expm(rates * (0.5 + i / 100 - now)) @ state, 0.5 + i / 100
        state[n + i] = 1
    return (expm(rates * (until - now)) @ state)[:n]


@pytest.mark.parametrize("fast", [(), (7, 8, 40, 63)], ids=["alike", "some fast"])
@pytest.mark.parametrize("shape", SHAPES)
def test_tiles_give_what_matrix_exponentials_give(shape, fast):
    found = network(shape, 120, 8, fast).run(2)["Node"].x.to_numpy()
    assert found == pytest.approx(exact(shape, 120, fast, 2), abs=1e-6, rel=1e-6)


@pytest.mark.parametrize("shape", SHAPES)
def test_tiles_take_a_fraction_of_the_memory_and_little_more_work(shape):
    tiled, whole = (network(shape, 1500, tile).run(0.4) for tile in (64, 10**6))
    assert tiled["Node"].x.to_numpy() == pytest.approx(whole["Node"].x.to_numpy(), abs=1e-7)
    assert tiled.statistics["evaluations"] < 1.3 * whole.statistics["evaluations"]
    if shape not in ("random", "youngest leads"):
        rows = [each._simulation.k.batch.work.capacity for each in (tiled, whole)]
        assert 8 * rows[0] <= rows[1]


@pytest.mark.parametrize("shape", ["chain", "both ways"])
def test_cutting_and_saving_change_no_bit_of_a_tiled_run(shape, tmp_path):
    whole, cut = (network(shape, 2100, 512, (600,)) for _ in range(2))
    cut.run(0.31).run(0.3).save(tmp_path / "world.shiftworld")
    resumed = load_world(tmp_path / "world.shiftworld")
    assert resumed.run(until=1)["Node"].equals(whole.run(1)["Node"])


def test_a_row_of_small_clusters_merges_in_a_few_attempts():
    """At the start, those near zero need short steps, and in a ring their readers all meet."""
    few, many = (network("both ways", n, 512, (600,)).run(0.01) for n in (2100, 8400))
    assert many.statistics["evaluations"] < 5 * few.statistics["evaluations"]


def test_the_python_engine_checks_every_pointer_and_gets_the_same_bits(monkeypatch):
    monkeypatch.setattr(prefetching, "FEWEST_WORDS", 0)
    monkeypatch.setattr(prefetching, "FEWEST_TIMERS", 1)
    checked, native = (
        network("both ways", 22, 5, engine=engine, rtol=1e-3) for engine in ("python", "native")
    )
    for world in checked, native:
        world.run_until("x(nodes[0]) > 99 or time > 0.75")
    assert len(checked._simulation.k.prefetching.components)
    assert not len(native._simulation.k.prefetching.components)
    assert checked["Node"].equals(native["Node"])
    assert checked.statistics == native.statistics


def test_thousands_of_timers_ring_in_order_and_on_time():
    world = world_of(
        """type Bell { output continuous number x; number period; flow default { x' = 1 + 0 * x };
             transition default -> default when x >= period do { x := 0 } }
           global set(Bell) bells :=
             {create(Bell, period := 0.2 + frac(i * 0.618034)) : i in [1 .. 12000]};""",
        record=False,
    )
    periods, rows = world["Bell"].period, world.run(1.5).transitions
    assert len(world._simulation.k.prefetching.components)
    assert rows.time.is_monotonic_increasing
    assert len(rows) == sum(math.floor(1.5 / period) for period in periods)
    rings = rows.groupby("id").cumcount().to_numpy() + 1
    assert rows.time.to_numpy() == pytest.approx(rings * periods[rows.id].to_numpy(), abs=1e-9)
