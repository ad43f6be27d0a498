"""Times as Python gives and shows them: multiples of dt are exact, as far as floats allow."""

from __future__ import annotations

import math
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from shift_nb.engine.tolerances import INSTANT, INSTANT_FLOOR, RK4_INSTANT, RK4_INSTANT_IN_STEPS


@lru_cache(64)
def _as_fraction(dt: float) -> tuple[float, float]:
    simple = Fraction(dt).limit_denominator(10**6)
    exact = float(simple) == dt and simple.numerator < 10**6
    return (float(simple.numerator), float(simple.denominator)) if exact else (dt, 1.0)


class Clock:
    def __init__(self, dt: float, fixed_steps: bool) -> None:
        self.dt = dt
        # With dt as a simple fraction, three steps of 0.1 end at 0.3 and not beside it.
        self.numerator, self.denominator = _as_fraction(dt)
        fixed = min(RK4_INSTANT, RK4_INSTANT_IN_STEPS * dt)
        self.least_instant = fixed if fixed_steps else INSTANT_FLOOR

    def of_steps(self, steps: Any) -> Any:
        return steps * self.numerator / self.denominator

    def instant(self, seconds: Any) -> Any:
        """How far apart two times near these can be and still be one instant."""
        if isinstance(seconds, float):
            return max(INSTANT * seconds, self.least_instant)
        return np.maximum(INSTANT * seconds, self.least_instant)

    def rounded(self, seconds: float) -> float:
        nearest: float = self.of_steps(round(seconds / self.dt))
        return nearest if abs(seconds - nearest) <= self.instant(seconds) else seconds

    def whole_steps(self, seconds: float) -> int:
        nearest = round(seconds / self.dt)
        return nearest - (self.of_steps(nearest) > seconds + self.instant(seconds))  # type: ignore[no-any-return]

    def steps_in(self, interval: float) -> float:
        steps = interval / self.dt
        return float(round(steps)) if math.isclose(steps, round(steps), rel_tol=1e-12) else steps
