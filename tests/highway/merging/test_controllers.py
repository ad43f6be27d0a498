import numpy as np
import pytest
from highway.merging.reference import (
    LIMITS,
    PHI,
    B,
    L,
    barrier,
    cubic,
    drag,
    merge_h,
    rear_h,
)
from scipy.optimize import linprog, minimize

from shift_nb import World, compile_model
from shift_nb.highway import optimal_plan


@pytest.fixture(scope="module")
def controller_at():
    """The library's barrier controller, with neighbours given as (x, v, a)."""
    world = World(compile_model("#include <merging>"), record=False)

    def make(x, v, S=None, P=None):
        links = {
            name: world.create("Vehicle", start=at[0], v=at[1], a=at[2], lane=lane)
            for name, at, lane in (("S", S, 1), ("P", P, 2))
            if at
        }
        return world.create("Vehicle", start=x, v=v, lane=1, **links).controller

    return make


def test_the_rear_end_barrier(controller_at):
    c = controller_at(100, 25, S=(146.5, 22, -1))
    expected = [0.735474, -3.509684, -2.309684, -1.347305]
    assert [c.h_rear, c.p_rear, c.q_rear, c.command] == pytest.approx(expected, abs=1e-6)
    assert c.feasible and c.ready


def test_an_infeasible_programme_brakes(controller_at):
    c = controller_at(100, 25, S=(143, 22, -1))
    assert c.command == pytest.approx(-6.056515)
    assert not c.feasible and not c.ready


def test_the_merge_barrier(controller_at):
    c = controller_at(200, 28, P=(227, 26, 0))
    expected = [0.304247, -5.528, -1.880462, -2.924726]
    assert [c.h_merge, c.p_merge, c.q_merge, c.command] == pytest.approx(expected, abs=1e-6)


def test_a_neighbour_counts_until_it_leaves_the_road(controller_at):
    assert controller_at(399, 30, S=(510, 1, 0)).follows
    assert not controller_at(399, 30, S=(510.1, 1, 0)).follows


def general_solver(v, barriers):
    """The programme in (u / mass, slack), as rows A z <= b. None if it is infeasible."""
    e, f = v - 30, drag(v)
    rows = [(2 * e, -1, 2 * e * f - 10 * e * e), (1, 0, 0.4 * 9.81), (-1, 0, B)]
    rows += [(1, 0, f + (30 - v) ** 3), (-1, 0, v**3 - f)]
    rows += [(-q, 0, p + h**3 - q * f) for h, p, q in barriers]
    scale = np.array([1, 1 + 10 * e * e])
    A, b = np.array(rows)[:, :2] * scale, np.array(rows)[:, 2]
    A, b = A / np.abs(A).max(axis=1)[:, None], b / np.abs(A).max(axis=1)
    start = linprog([0, 1], A, b, bounds=[(None, None), (0, None)])
    if start.status == 2:
        return None
    weight, centre = scale**2 / scale[1], np.array([f, 0])
    best = minimize(
        lambda z: weight @ (z - centre) ** 2,
        start.x,
        jac=lambda z: 2 * weight * (z - centre),
        constraints={"type": "ineq", "fun": lambda z: b - A @ z, "jac": lambda z: -A},
        method="SLSQP",
        options={"ftol": 1e-14},
    )
    return best.x[0] - f


def test_the_closed_form_equals_a_general_solver(controller_at):
    random = np.random.default_rng(0)
    seen = dict.fromkeys(["infeasible", "free", "barrier", "q > 0"], 0)
    for i in range(300):
        x, v = random.uniform(0, 400 if i % 3 else 30), random.uniform(0, 31 if i % 4 else 6)
        v = random.uniform(29, 31) if i % 5 == 0 else v
        near, barriers = {}, []
        for name, h in (("S", rear_h), ("P", merge_h)):
            vp, ap = random.uniform(max(0, v - 6), 30), random.uniform(-5, 3)
            xp = random.uniform(-2, 3) - h(x, v, 0, vp)
            if random.random() < 0.6 and xp <= 510:
                near[name] = (xp, vp, ap)
                barriers.append(barrier(h, x, v, xp, vp, ap))
        c, expected = controller_at(x, v, **near), general_solver(v, barriers)
        assert c.feasible == (expected is not None)
        if expected is None:
            seen["infeasible"] += 1
            continue
        assert c.command == pytest.approx(expected, abs=1e-4)
        seen["free"] += c.command == c.wish
        seen["barrier"] += any(abs(p + q * c.command + h**3) < 1e-9 for h, p, q in barriers)
        seen["q > 0"] += any(q > 0 for _, _, q in barriers)
    assert min(seen.values()) >= 5, seen


def cost(plan):
    (c, j), T = cubic(plan), plan[3]
    return 8 / 3 * T + (c * c * T + c * j * T**2 + j * j * T**3 / 3) / 2


def worst_slack(plan, P, S):
    """Of one plan, or of a column of plans that differ in their exit speed."""
    t0, x0, v0, T, vm, _ = plan
    (c, j), tau = cubic(plan), np.append(np.arange(0, T, 0.1), T)
    a, v = c + j * tau, v0 + c * tau + j * tau**2 / 2
    slacks = [v, 30 - v, a + B, LIMITS[6] - a, vm - 5, P[4] * (t0 + T - P[0] - P[3]) - PHI * vm]
    if S:
        (cs, js), t = cubic(S), t0 + tau - S[0]
        cruising = L + S[4] * (t - S[3])
        xs = np.where(t < S[3], S[1] + S[2] * t + cs * t**2 / 2 + js * t**3 / 6, cruising)
        slacks.append(xs - (x0 + v0 * tau + c * tau**2 / 2 + j * tau**3 / 6) - PHI * v)
    return np.min(np.broadcast_arrays(*slacks), axis=(0, -1))


def test_the_lone_plan():
    plan = optimal_plan(0, 0, 20, [], [], *LIMITS)
    assert [*plan[3:], cost(plan)] == pytest.approx([15, 30, 1, 400 / 9])


def test_plans_are_valid_and_no_cubic_on_a_grid_is_cheaper():
    random = np.random.default_rng(1)
    speeds, steps, t = np.arange(5, 30, 0.1)[:, None], [], 0
    last = dict.fromkeys((1, 2, "any"), ())
    last[1] = last["any"] = optimal_plan(0, 0, 16, [], [], *LIMITS)
    while len(steps) < 16:
        t, lane, v0 = t + random.uniform(0.5, 4), random.choice([1, 1, 2]), random.uniform(14, 24)
        P, S = last["any"], last[lane]
        plan = optimal_plan(t, 0, v0, P, S, *LIMITS)
        costs = [np.inf]
        for T in np.arange(134, 260, 2) / 10:
            rivals = [t, 0, v0, T, speeds, 0]
            costs.extend(cost(rivals)[worst_slack(rivals, P, S) >= 0, 0])
        if not plan:
            assert min(costs) == np.inf
            continue
        assert worst_slack(plan, P, S) > -1e-5
        assert cost(plan) <= min(costs) + 1e-9
        last[lane] = last["any"] = plan
        steps.append(plan[5])
    assert set(steps) == {1, 2, 3}
