"""The optimal merging plan: the cubic that minimises beta * T + the integral of a**2 / 2.

The SHIFT library calls `optimal_plan` with a vehicle's entry state, its neighbours' plans and the
limits, and gets the vehicle's plan as a list of numbers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

Vector = NDArray[np.float64]
# A number, or a column of them where many travel times are tried at once.
Figure = Any

TOLERANCE = 1e-6
# Nobody may plan to stop on the merging point.
LEAST_EXIT_SPEED = 5.0
# Travel times are searched in steps of SCAN seconds, up to a minute on the default road.
SCAN = 0.1
LONGEST = 60.0


@dataclass(frozen=True)
class Plan:
    """Enter at time t0 and place x0 with speed v0; reach L after T seconds with speed vm."""

    t0: float
    x0: float
    v0: float
    T: Figure
    vm: float
    L: float

    @property
    def c(self) -> Figure:
        return 6 * (self.L - self.x0) / self.T**2 - (4 * self.v0 + 2 * self.vm) / self.T

    @property
    def j(self) -> Figure:
        return 6 * (self.v0 + self.vm) / self.T**2 - 12 * (self.L - self.x0) / self.T**3

    def cost(self, beta: float) -> float:
        c, j, T = self.c, self.j, self.T
        return float(beta * T + (c * c * T + c * j * T**2 + j * j * T**3 / 3) / 2)

    def position(self, tau: Vector) -> Figure:
        """Where the vehicle is `tau` after entry. Past the merging point it keeps its speed."""
        t = np.minimum(tau, self.T)
        return self.x0 + t * (self.v0 + t * (self.c / 2 + t * self.j / 6)) + self.vm * (tau - t)


@dataclass(frozen=True)
class Planner:
    """One vehicle's problem. `before` is the plan of P, and `ahead` that of S."""

    t0: float
    x0: float
    v0: float
    before: Plan | None
    ahead: Plan | None
    L: float
    phi: float
    beta: float
    vmin: float
    vmax: float
    amin: float
    amax: float
    dt: float

    @property
    def distance(self) -> float:
        return self.L - self.x0

    @property
    def longest(self) -> float:
        return max(LONGEST, 4.5 * self.L / self.vmax)

    def best(self) -> tuple[Plan, int] | None:
        """The plan and the step that found it; None if the vehicle must wait."""
        if not self._can_start():
            return None
        free = self._unconstrained()
        merges_safely = free.vm <= self._fastest_exit(free.T) + TOLERANCE / self.phi
        candidate, step = (free, 1) if merges_safely else (self._merging_bound(), 2)
        if candidate and self._slack(candidate).min() >= -TOLERANCE:
            return candidate, step
        searched = self._search()
        return (searched, 3) if searched else None

    def _plan(self, T: Figure, vm: float) -> Plan:
        return Plan(self.t0, self.x0, self.v0, T, vm, self.L)

    def _cheapest_exit(self, T: float) -> float:
        return (3 * self.distance / T - self.v0) / 2

    def _fastest_exit(self, T: Figure) -> Figure:
        """The greatest exit speed that leaves a safe gap to P at the merging point."""
        if self.before is None:
            return math.inf
        return self.before.vm * (self.t0 + T - self.before.t0 - self.before.T) / self.phi

    def _can_start(self) -> bool:
        """No plan mends the state at entry, and asking spares a waiting vehicle the search."""
        slack = min(self.v0 - self.vmin, self.vmax - self.v0)
        if self.ahead:
            gap = self.ahead.position(np.array([self.t0 - self.ahead.t0]))[0] - self.x0
            slack = min(slack, gap - self.phi * self.v0)
        return slack >= -TOLERANCE

    def _slack(self, plan: Plan, stride: int = 1) -> Vector:
        """Every condition, as a figure that must not be negative. Each is linear in vm."""
        step = stride * self.dt
        tau = np.minimum(np.arange(math.ceil(np.max(plan.T) / step) + 1) * step, plan.T)
        a = plan.c + plan.j * tau
        v = self.v0 + tau * (plan.c + a) / 2
        vm = np.full_like(tau[..., :1], plan.vm)
        parts = [v - self.vmin, self.vmax - v, a - self.amin, self.amax - a, vm - LEAST_EXIT_SPEED]
        if self.before:
            parts.append(self.phi * (self._fastest_exit(plan.T) - vm))
        if self.ahead:
            gap = self.ahead.position(self.t0 - self.ahead.t0 + tau) - plan.position(tau)
            parts.append(gap - self.phi * v)
        return np.concatenate(parts, axis=-1)

    def _unconstrained(self) -> Plan:
        D, v0 = self.distance, self.v0
        from_rest = math.sqrt(3 * D / math.sqrt(2 * self.beta))
        T = _root(
            lambda T: 2 * self.beta * T**4 - 3 * (D - v0 * T) * (3 * D - v0 * T),
            0,
            min(from_rest, D / v0) if v0 > 0 else from_rest,
        )
        return self._plan(T, self._cheapest_exit(T))

    def _merging_bound(self) -> Plan | None:
        """The first minimum of the cost among the plans that merge exactly a safe gap behind P."""
        before = self.before
        assert before is not None

        def slope(T: float) -> float:
            plan = self._plan(T, self._fastest_exit(T))
            last = plan.c + plan.j * T
            return float(self.beta + plan.j * plan.vm - last**2 / 2 + last * before.vm / self.phi)

        T = max(before.t0 + before.T - self.t0, self.distance / self.vmax)
        if slope(T) >= 0:
            return None
        while (T := T + SCAN) < self.longest:
            if slope(T) >= 0:
                T = _root(slope, T - SCAN, T)
                return self._plan(T, self._fastest_exit(T))
        return None

    def _search(self) -> Plan | None:
        """The cheapest valid cubic on a grid of travel times: safe, but not quite optimal."""
        first = max(1, math.ceil(self.distance / self.vmax / SCAN - 1e-9))
        times = np.arange(first, round(self.longest / SCAN) + 1) * SCAN
        # A look at one tick in many rules out most travel times, all at once.
        low, high = self._exit_speeds(times[:, None], math.ceil(self.longest / self.dt / 24))
        best, least = None, math.inf
        for T in times[low <= high + TOLERANCE].tolist():
            if self.beta * T > least:
                break
            low, high = self._exit_speeds(T)
            plan = self._plan(T, min(max(self._cheapest_exit(T), float(low)), float(high)))
            if low <= high + TOLERANCE and plan.cost(self.beta) < least:
                best, least = plan, plan.cost(self.beta)
        return best

    def _exit_speeds(self, T: Figure, stride: int = 1) -> tuple[Vector, Vector]:
        """The least and the greatest valid exit speed. If there is none, the least is greater."""
        A = self._slack(self._plan(T, 0), stride)
        B = self._slack(self._plan(T, 1), stride) - A
        flat = np.abs(B) <= 1e-9
        bounds = -A / np.where(flat, 1, B)
        low = np.where(B > 1e-9, bounds, -np.inf).max(axis=-1)
        high = np.where(B < -1e-9, bounds, np.inf).min(axis=-1)
        return np.where((flat & (A < -TOLERANCE)).any(axis=-1), np.inf, low), high


def _root(rising: Callable[[float], float], low: float, high: float) -> float:
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < 0 else (low, middle)
    return high


def optimal_plan(
    t0: float,
    x0: float,
    v0: float,
    plan_of_P: Sequence[float],
    plan_of_S: Sequence[float],
    L: float,
    phi: float,
    beta: float,
    vmin: float,
    vmax: float,
    amin: float,
    amax: float,
    dt: float,
) -> list[float]:
    """The function that the optimal controller of `<merging/optimal>` calls at the gate.

    A plan is `[t0, x0, v0, travel time, exit speed, planning step]`. An empty list stands for an
    absent neighbour and, as the result, for a vehicle that must wait.

    The vehicle enters at time `t0`, position `x0` and speed `v0`. `plan_of_P` is the plan of the
    vehicle admitted just before, and `plan_of_S` that of the one ahead in its lane. `L` is the
    length of the control zone, `phi` the time headway and `beta` the weight of travel time. Speed
    stays from `vmin` to `vmax`, and acceleration from `amin` to `amax`. `dt` is the planning step.

    >>> plan = optimal_plan(0, 0, 20, [], [], 400, 1.8, 8 / 3, 0, 30, -5.9, 3.7, 0.1)
    >>> round(plan[3], 6), round(plan[4], 6)
    (15.0, 30.0)
    """
    before, ahead = (
        Plan(p[0], p[1], p[2], p[3], p[4], L) if len(p) else None for p in (plan_of_P, plan_of_S)
    )
    found = Planner(t0, x0, v0, before, ahead, L, phi, beta, vmin, vmax, amin, amax, dt).best()
    if found is None:
        return []
    plan, step = found
    return [t0, x0, v0, plan.T, plan.vm, step]
