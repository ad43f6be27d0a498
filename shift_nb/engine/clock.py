"""Time as a count of steps and an offset, so that it never drifts."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import Any

from shift_nb.engine.kernel.state import Kernel
from shift_nb.engine.tolerances import INSTANT, INSTANT_IN_STEPS

Moment = tuple[int, float]


class Clock:
    def __init__(self, k: Kernel, dt: float) -> None:
        self.k, self.dt = k, dt
        k.dt, k.instant = dt, min(INSTANT, INSTANT_IN_STEPS * dt)
        # With dt as a simple fraction, three steps of 0.1 end at 0.3 and not beside it.
        simple = Fraction(dt).limit_denominator(10**6)
        exact = float(simple) == dt and simple.numerator < 10**6
        self._above, self._below = map(float, simple.as_integer_ratio() if exact else (dt, 1))

    def of_steps(self, steps: Any) -> Any:
        return steps * self._above / self._below

    @property
    def now(self) -> float:
        return self.seconds(self.moment)

    @property
    def moment(self) -> Moment:
        return self.k.count, self.k.offset

    def seconds(self, moment: Moment) -> float:
        return moment[0] * self._above / self._below + moment[1]

    def at(self, seconds: float) -> Moment:
        nearest = round(seconds / self.dt)
        if abs(seconds - self.of_steps(nearest)) <= max(self.k.instant, 4 * math.ulp(seconds)):
            return nearest, 0.0
        count = math.floor(seconds / self.dt)
        return count, seconds - self.of_steps(count)

    def steps_in(self, interval: float) -> float:
        steps = interval / self.dt
        return float(round(steps)) if math.isclose(steps, round(steps), rel_tol=1e-12) else steps
