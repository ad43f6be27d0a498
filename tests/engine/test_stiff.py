"""Stiff flows are noticed, and solved at a cost that follows their links."""

import math

import numpy as np
import pytest
from running import count_work, on_both_engines, single, times, world_of
from scipy.integrate import solve_ivp

from shift_nb.engine.kernel.solvers import radau_tableau as tableau
from shift_nb.engine.kernel.solvers import sparse_lu
from shift_nb.engine.runtime.arena import address_of
from shift_nb.engine.subset.memory import add_row, push

ROBERTSON = """output continuous number p := 1, q, r;
    discrete reacting { p' = -0.04 * p + 1e4 * q * r; r' = 3e7 * q * q;
                        q' = 0.04 * p - 1e4 * q * r - 3e7 * q * q }, done;"""
ROD = """type Cell { input Cell left, right; output continuous number u;
      flow default { u' = K * ((if left = nil then 0 else u(left)) - 2 * u
                               + (if right = nil then 0 else u(right))) } }
    type Tie { state Cell a, b; setup do { right(a) := b; left(b) := a } }
    global array(Cell) cells := [create(Cell, u := sin(pi * i / (N + 1))) : i in [1 .. N]];
    global set(Tie) ties := {create(Tie, a := cells[i], b := cells[i + 1]) : i in [0 .. N - 2]};"""


def test_the_tableau_integrates_polynomials_of_degree_8_exactly():
    nodes, derivatives = np.array(tableau.NODES), np.reshape(tableau.DERIVATIVES, (5, 5))
    weights = np.linalg.inv(derivatives)[-1]
    assert [weights @ nodes**p for p in range(9)] == pytest.approx(1 / np.arange(1, 10))
    left = np.reshape(np.add(tableau.LEFT_REAL, 1j * np.array(tableau.LEFT_IMAGINARY)), (3, 5))
    right = np.reshape(np.add(tableau.RIGHT_REAL, 1j * np.array(tableau.RIGHT_IMAGINARY)), (3, 5))
    values = np.add(tableau.EIGENVALUES_REAL, 1j * np.array(tableau.EIGENVALUES_IMAGINARY))
    assert (right.T * values @ left).real == pytest.approx(derivatives)


@pytest.mark.parametrize("seed", range(12))
def test_sparse_factors_solve_random_systems(seed):
    rng, world = np.random.default_rng(seed), single("", engine="python")
    k, size = world._simulation.k, int(rng.integers(1, 25))
    dense = rng.normal(size=(size, size)) * (rng.random((size, size)) < rng.uniform(0.02, 0.3))
    matrix = k.implicit.jacobian
    matrix.size = size
    for i in range(size):
        push(k, matrix.diagonal, dense[i, i])
    for i, j in zip(*np.nonzero(dense - np.diag(np.diag(dense))), strict=True):
        entry = add_row(k, matrix.nonzeros)
        entry.row, entry.column, entry.value = i, j, dense[i, j]
    assert sparse_lu.analyse(k, matrix, 10**6)
    sparse_lu.factor(k, matrix, 2, 3.0, 2.0)
    given, order = rng.normal(size=size) + 1j * rng.normal(size=size), list(matrix.order)
    x = given[order]
    sparse_lu.solve(matrix, 2, address_of(x).reals)
    assert x == pytest.approx(np.linalg.solve((3 + 2j) * np.eye(size) - dense, given)[order])


@pytest.mark.parametrize("method", ["auto", "stiff"])
def test_robertsons_kinetics_with_an_event_and_to_the_end(method):
    world = single(ROBERTSON + "transition reacting -> done when p <= 0.5", method=method, record=1)
    assert times(world.run(300)) == pytest.approx([268.3247], abs=1e-4)
    assert world.trace("A").q.min() >= 0
    world = single(ROBERTSON, method=method, record=False).run(1e11)
    a = world.globals["a"]
    assert (a.p, a.q) == pytest.approx((2.08334015e-8, 8.33336077e-14), rel=1e-6, abs=0)
    assert world.statistics["steps"] < 3000
    assert (world.statistics["rk45"] > 0) == (method == "auto")


def test_van_der_pol_against_scipy():
    def rates(_, y):
        return y[1], 1000 * (1 - y[0] ** 2) * y[1] - y[0]

    right = solve_ivp(rates, (0, 900), [2, 0], "LSODA", rtol=1e-11, atol=1e-13).y[0, -1]
    body = """output continuous number x := 2, v;
        flow default { x' = v; v' = 1000 * (1 - x * x) * v - x }"""
    assert single(body, record=False).run(900).globals["a"].x == pytest.approx(right, rel=1e-7)


def test_samples_inside_long_implicit_steps_are_accurate():
    body = (
        "output continuous number x; flow default { x' = -1e9 * (x - time ** 6 / (1 + time ** 5)) }"
    )
    trace = single(body).run(10).trace("A")
    assert trace.x.to_numpy() == pytest.approx(trace.time**6 / (1 + trace.time**5), abs=1e-6)


def test_flows_that_stop_being_stiff_go_back_to_the_explicit_method():
    world = single(
        """output continuous number x := 1, v, y; number k := 1e7; discrete p, q;
        flow default { x' = v; v' = -x; y' = k * (x - y) };
        transition p -> q when time > 5 do { k := 1 }""",
        record=False,
    )
    before = world.run(30).statistics
    assert 0 < before["stiff"] == world.run(50).statistics["stiff"]
    assert world.globals["a"].y == pytest.approx((math.cos(80) + math.sin(80)) / 2, abs=1e-6)


@on_both_engines
def test_both_engines_take_the_same_implicit_steps(engine):
    world, other = (
        single(ROBERTSON, engine=e, record=False, rtol=1e-4) for e in (engine, "native")
    )
    assert world.run(0.1)["A"].equals(other.run(0.03).run(until=0.1)["A"])
    assert world.statistics["stiff"] > 0


def test_a_stiff_chain_costs_in_proportion_to_its_length():
    def work(n):
        world = world_of(f"#define N {n}\n#define K {(n + 1) ** 2 * 100}\n{ROD}", record=False)
        counted = count_work(world)
        decay = math.exp(-400 * (n + 1) ** 2 * math.sin(math.pi / (2 * n + 2)) ** 2 * 0.005)
        shape = np.sin(np.pi * np.arange(1, n + 1) / (n + 1))
        assert world.run(0.005)["Cell"].u.to_numpy() == pytest.approx(decay * shape, rel=1e-5)
        return counted()

    assert work(1000) < 20 * work(100)


def test_a_tight_tolerance_does_not_hide_stiffness():
    assert single(ROBERTSON, record=False, rtol=1e-12).run(40).statistics["steps"] < 5000


def test_one_stiff_components_event_leaves_the_steps_of_the_others_alone():
    def steps_each(n):
        source = f"""type A {{ output continuous number x, y; number k;
          flow default {{ x' = 1e6 * (y - x); y' = cos(time + k) - y }};
          transition default -> default when after(0.5 + frac(k * 0.618034)) do {{ y := 0 }} }}
        global set(A) crowd := {{create(A, k := i) : i in [1 .. {n}]}};"""
        return world_of(source, record=False).run(2).statistics["steps"] / n

    assert steps_each(100) < 3 * steps_each(1)


def test_a_stiff_flow_that_keeps_jumping_costs_the_same_for_each_jump():
    world = single("""output continuous number x; flow default { x' = 1e5 * (cos(time) - x) };
        transition default -> default when after(1) do { x +:= 1 };""")
    first = world.run(3.5).statistics["steps"]
    assert world.run(30).statistics["steps"] < 15 * first
    assert world.globals["a"].x == pytest.approx(math.cos(33.5) + 1e-5 * math.sin(33.5), abs=1e-8)
