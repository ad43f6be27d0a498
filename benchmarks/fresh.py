"""Measurements that need a process of their own: `python fresh.py NAME [ARGUMENT...]`."""

import gc
import json
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

from cases import CASES, PLATOON

from shift_nb import World, compile_model

CHURN = """
type Source { state continuous number t; flow default { t' = 1 };
  transition default -> default when t >= 1
    define { born := [create(Drop) : i in [1 .. 1000]]; } do { t := 0 }; }
type Drop { state continuous number y; flow default { y' = 1 };
  transition default -> exit when y > 1; }
global Source source := create(Source);
"""


def resident() -> int:
    """Bytes of memory in use. Linux only."""
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE")


def first_step(name: str, defaults: str) -> float:
    """From source text to the end of the first step, with nothing compiled or loaded before."""
    case = next(case for case in CASES if case.name == name)
    case, options = replace(case, on_grid=defaults == "no"), {"record": defaults == "yes"}
    start = time.perf_counter()
    case.run(case.model(), 1, **options)
    return time.perf_counter() - start


def most_resident() -> int:
    status = Path("/proc/self/status").read_text()
    return 1024 * int(status.split("VmHWM:")[1].split()[0])


def bytes_a_car(defaults: str) -> tuple[float, float]:
    """After a run, and at its peak."""
    case = replace(PLATOON, on_grid=defaults == "no")
    case.run(case.model(10), 10)
    model, before = case.model(100_000), resident()
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    world = case.run(model, 10)
    after, peak, cars = resident(), most_resident(), len(world["Car"])
    return (after - before) / cars, (peak - before) / cars


def bytes_a_row() -> float:
    """All growth while a million components come and go, over the rows added to the log."""
    world = World(compile_model(CHURN), dt=0.5, events="grid", record=False).run(100)
    rows, before = len(world.transitions), resident()
    world.run(1000, progress=False)
    grown = resident() - before
    return grown / (len(world.transitions) - rows)


if __name__ == "__main__":
    print(json.dumps(globals()[sys.argv[1]](*sys.argv[2:])))
