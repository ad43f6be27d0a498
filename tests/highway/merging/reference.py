"""The merging study once more, as a plain loop over ticks, with the default parameters."""

import math
from types import SimpleNamespace

import pandas as pd

from shift_nb.highway import optimal_plan

L, PHI, DT, MASS, B = 400, 1.8, 0.1, 1650, 0.6 * 9.81


def drag(v):
    return (0.1 + 5 * v + 0.25 * v * v) / MASS


LIMITS = (L, PHI, 8 / 3, 0, 30, -B, 0.4 * 9.81 - drag(30), DT)


def rear_h(x, v, xp, vp):
    return xp - x - PHI * v - (vp - v) ** 2 / (2 * B)


def merge_h(x, v, xp, vp):
    return xp - x - (vp - v) ** 2 / (2 * B) - PHI * v / L * (x + (v * v - vp * vp) / (2 * B))


def barrier(h, x, v, xp, vp, ap):
    """h, p and q, with the derivatives taken numerically by a complex step."""
    i = 1e-20j
    p = h(x + i * v, v, xp + i * vp, vp + i * ap).imag / i.imag
    return h(x, v, xp, vp), p, h(x, v + i, xp, vp).imag / i.imag


def barriers(car):
    pairs = [(rear_h, car.S)]
    if car.P and car.P.lane != car.lane:
        pairs.append((merge_h, car.P))
    return [barrier(h, car.x, car.v, o.x, o.v, o.a) for h, o in pairs if o and o.x <= L + 110]


def barrier_command(car):
    v, e = car.v, car.v - 30
    lo = brake = max(-B - drag(v), -(v**3))
    hi = min(0.4 * 9.81 - drag(v), (30 - v) ** 3)
    for h, p, q in barriers(car):
        if q < -1e-9:
            hi = min(hi, -(p + h**3) / q)
        elif q > 1e-9:
            lo = max(lo, -(p + h**3) / q)
    return brake if lo > hi else min(max(-20 * e**3 / (1 + 4 * e * e), lo), hi)


def cubic(plan):
    _, x0, v0, T, vm, _ = plan
    D = L - x0
    return 6 * D / T**2 - (4 * v0 + 2 * vm) / T, 6 * (v0 + vm) / T**2 - 12 * D / T**3


def optimal_command(car, t):
    t0, _, v0, T, vm, _ = car.plan
    (c, j), tau = cubic(car.plan), t + DT - t0
    return ((v0 + c * tau + j * tau**2 / 2 if tau < T else vm) - car.v) / DT


def move(car, t):
    x, v, a = car.x, car.v, car.a
    if x >= L:
        car.x += v * DT
        return
    speeds, slopes = [v], []
    for step in (DT / 2, DT / 2, DT, 0):
        slopes.append(a + drag(v) - drag(speeds[-1]))
        speeds.append(v + step * slopes[-1])
    car.x, car.v = (
        y + DT * (k[0] + 2 * k[1] + 2 * k[2] + k[3]) / 6 for y, k in ((x, speeds), (v, slopes))
    )
    w, s = car.v, min(1, (L - x) / (car.x - x)) if car.x > x else 1
    rate = 0.1569 + 0.0245 * w - 7.415e-4 * w**2 + 5.975e-5 * w**3
    car.fuel += s * DT * (rate + max(a, 0) * (0.07224 + 0.09681 * w + 0.001075 * w**2))
    car.energy += s * DT * a * a / 2
    if car.x >= L:
        car.travel_time, car.exit_speed, car.a = t + s * DT - car.entry_time, v + s * (w - v), 0


def simulate(arrivals, controller):
    queue = [
        SimpleNamespace(
            id=row.id, lane=row.lane, v=row.speed, due=math.ceil(row.arrival_time / DT - 1e-6)
        )
        for row in arrivals.itertuples()
    ]
    queue.sort(key=lambda car: (car.due, car.lane))
    cars, tick = [], 0
    while queue or any(car.x < L for car in cars):
        t, x0 = tick * DT, 0.0
        while queue and queue[0].due <= tick:
            car = queue[0]
            car.P = cars[-1] if cars else None
            car.S = next((other for other in reversed(cars) if other.lane == car.lane), None)
            car.x, car.a, car.fuel, car.energy, car.entry_time = x0, 0, 0, 0, t
            if controller == "oc":
                plans = (other.plan if other else [] for other in (car.P, car.S))
                car.plan = optimal_plan(t, x0, car.v, *plans, *LIMITS)
            if not (car.plan if controller == "oc" else all(h >= 0 for h, _, _ in barriers(car))):
                break
            cars.append(queue.pop(0))
            x0 -= 0.1
        for car in cars:
            if car.x < L:
                car.a = optimal_command(car, t) if controller == "oc" else barrier_command(car)
        for car in cars:
            move(car, t)
        tick += 1
    columns = ["id", "lane", "entry_time", "travel_time", "exit_speed", "fuel", "energy"]
    return pd.DataFrame([{name: getattr(car, name) for name in columns} for car in cars])
