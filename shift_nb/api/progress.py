"""A progress bar that appears only when a run turns out to be long.

`World` gives it the simulated time after each slice of a run. It draws on stderr.
"""

from __future__ import annotations

import time
from typing import Any

QUIET_SECONDS = 2.0
FORMAT = "{percentage:3.0f}%|{bar}| t = {desc} [{elapsed}<{remaining}]"


class Progress:
    def __init__(self, start: float, end: float, wanted: bool | None) -> None:
        self._start, self._end = start, end
        wait = {None: QUIET_SECONDS, True: 0.0, False: float("inf")}[wanted]
        self._due = time.perf_counter() + wait
        self._bar: Any = None

    def show(self, now: float, last: bool = False) -> None:
        if self._bar is None and time.perf_counter() >= self._due and self._end > self._start:
            # Plain text: a widget would leave dead state in saved notebooks.
            from tqdm import tqdm

            self._bar = tqdm(
                desc=f"{now:.6g} of {self._end:.6g}",
                total=self._end - self._start,
                initial=now - self._start,
                bar_format=FORMAT,
            )
        if self._bar is not None:
            self._bar.set_description_str(f"{now:.6g} of {self._end:.6g}", refresh=False)
            self._bar.update(min(now, self._end) - self._start - self._bar.n)
            if last:
                self._bar.close()
