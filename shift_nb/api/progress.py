"""A progress bar that appears only when the work turns out to be long.

`World` gives it the simulated time after each slice of a run, and a sweep the number of runs done.
In a notebook it is an HTML bar that goes when the work ends. Elsewhere it is text on stderr.
"""

from __future__ import annotations

import sys
import time
from typing import Any

QUIET_SECONDS = 2.0
REDRAW_SECONDS = 0.2


class Progress:
    """From `start` to `end`: simulated time, or with a `unit` such as "runs" a count."""

    def __init__(self, start: float, end: float, wanted: bool | None, unit: str = "") -> None:
        self._start, self._end, self._unit = start, end, unit
        wait = {None: QUIET_SECONDS, True: 0.0, False: float("inf")}[wanted]
        self._due = time.perf_counter() + wait
        self._bar: _TerminalBar | _NotebookBar | None = None

    def show(self, now: float, last: bool = False) -> None:
        """The caller must end with `last`, also when the work fails."""
        if self._end <= self._start or (self._bar is None and time.perf_counter() < self._due):
            return
        share = min((now - self._start) / (self._end - self._start), 1.0)
        text = f"t = {now:.6g} of {self._end:.6g}"
        if self._unit:
            text = f"{now:.0f}/{self._end:.0f} {self._unit}"
        if self._bar is None:
            self._bar = _NotebookBar(share) if _in_notebook() else _TerminalBar(share, text)
        self._bar.draw(share, text, last)


def _in_notebook() -> bool:
    shell = sys.modules["IPython"].get_ipython() if "IPython" in sys.modules else None
    # Spyder's console has a kernel too, but cannot change an output once it is shown.
    return hasattr(shell, "kernel") and "spyder_kernels" not in sys.modules


class _TerminalBar:
    def __init__(self, share: float, text: str) -> None:
        from tqdm import tqdm

        form = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"
        self._bar = tqdm(desc=text, total=1.0, initial=share, bar_format=form)

    def draw(self, share: float, text: str, last: bool) -> None:
        self._bar.set_description_str(text, refresh=False)
        self._bar.update(share - self._bar.n)
        if last:
            self._bar.close()


class _NotebookBar:
    """A plain output that is updated in place. A widget would leave dead state in the file."""

    def __init__(self, share: float) -> None:
        self._first_share, self._began = share, time.perf_counter()
        self._due = self._began
        self._output: Any = None

    def draw(self, share: float, text: str, last: bool) -> None:
        now = time.perf_counter()
        if last:
            # The only way to take an output away would clear the user's own as well.
            # With no data at all, nbconvert would warn that it cannot show the output.
            if self._output is not None:
                self._publish({"text/plain": ""})
        elif now >= self._due:
            self._due = now + REDRAW_SECONDS
            if share > self._first_share:
                left = (now - self._began) * (1 - share) / (share - self._first_share)
                text += f", {left // 60:.0f}:{int(left % 60):02} left"
            bar = f'<progress value="{share:.4f}" style="width:20em;vertical-align:middle">'
            self._publish({"text/html": f"{bar}</progress> {text}", "text/plain": text})

    def _publish(self, bundle: dict[str, str]) -> None:
        from IPython.display import DisplayHandle

        if self._output is None:
            self._output = DisplayHandle()  # type: ignore[no-untyped-call]
            self._output.display(bundle, raw=True)
        else:
            self._output.update(bundle, raw=True)
