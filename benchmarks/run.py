"""Measures everything side by side: `python benchmarks/run.py [SECTION...]`.

It needs a C compiler. SciPy, SimPy, PathSim, Mesa and libsumo are used if they are installed.
A wrong checksum ends the run with an error; a missed target is only reported.
"""

import json
import math
import os
import subprocess
import sys
import tempfile
import warnings
from dataclasses import replace
from functools import cache, partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import peers
from cases import BALLS, CASES, CONVOY, CROWD, HERE, LINE, PLATOON, THERMOSTAT, Case, best

from shift_nb import ShiftWarning, World


def report(what, value, unit, most=None, least=None, detail=""):
    verdict = ""
    if most or least:
        met = value <= most if most else value >= least
        verdict = (
            f"{'met' if met else 'MISSED'}: {'at most' if most else 'at least'} {most or least}"
        )
    print(f"  {what:<46}{value:>9.3g} {unit:<6}{verdict:<24}{detail}", flush=True)


def agree(what, found, expected, tolerance=1e-10):
    if not math.isclose(found, expected, rel_tol=tolerance):
        sys.exit(f"{what}: the checksum is {found!r}, not {expected!r}")


def installed(package):
    if not find_spec(package):
        print(f"  {package} is not installed")
    return find_spec(package)


@cache
def yardstick(source):
    folder = tempfile.TemporaryDirectory()
    program = Path(folder.name, "yardstick")
    flags = ["-O3", "-march=native", "-ffp-contract=off"]
    compiler = os.environ.get("CC", "gcc")
    subprocess.run([compiler, *flags, HERE / source, "-lm", "-o", program], check=True)
    return program, folder


def in_c(case: Case):
    program, _ = yardstick("crowds.c" if case in (BALLS, CROWD) else "by_hand.c")
    command = [program, *map(str, (case.name, case.size, case.dt, case.steps))]
    runs = [subprocess.check_output(command).split() for _ in range(3)]
    agree(f"{case.name} in C", float(runs[0][1]), case.checksum)
    return min(float(run[0]) for run in runs)


def timed(case: Case, **options):
    model = case.model()
    case.run(model, **options)  # which compiles and optimises it
    return best(partial(case.run, model, **options))


def in_shift(case: Case, tolerance=1e-10, **options):
    seconds, world = timed(case, **options)
    agree(case.name, case.sum(world), case.checksum, tolerance if case.on_grid else 1e-5)
    return seconds


def afresh(*arguments, **environment):
    command = [sys.executable, HERE / "fresh.py", *arguments]
    return json.loads(subprocess.check_output(command, env=os.environ | environment))


def speed():
    """Against hand-written C"""
    for case in CASES:
        ours, theirs = in_shift(case), in_c(case)
        detail = f"{ours:.3f} s against {theirs:.3f} s"
        report(case.name, ours / theirs, "x", most=case.target, detail=detail)


def options():
    """The platoon with other options, against grid events and no recording"""
    plain = in_shift(PLATOON)
    report("located events", in_shift(PLATOON, events="locate") / plain, "x", most=1.5)
    default = replace(PLATOON, dt=0.01, steps=5000, on_grid=False)
    (ours, world), (grid, other) = timed(default), timed(replace(default, on_grid=True))
    agree("the default", default.sum(world), default.sum(other), 1e-6)
    report("no option set, against steps of 0.01", ours / grid, "x", most=1.5)
    report("recording every step", in_shift(PLATOON, record=True) / plain, "x", most=2)
    world = PLATOON.run(PLATOON.model(), 999, record=True)
    seconds, trace = best(lambda: world.trace("Car"))
    report(f"a trace of {len(trace):,} rows", seconds, "s", most=0.5)


def events():
    """Located events, with no option set"""
    if installed("simpy"):
        theirs, finished = best(partial(peers.simpy_line, LINE.size, LINE.steps))
        agree("SimPy", finished, LINE.checksum)
        report("line against SimPy", in_shift(LINE) / theirs, "x", most=LINE.target)
    grid = in_shift(replace(CONVOY, on_grid=True), 1e-5)
    report("convoy against itself on the grid", in_shift(CONVOY) / grid, "x", most=CONVOY.target)
    for case, size, until in (BALLS, 500, 5), (CONVOY, 400, 5), (CROWD, 150, 2):
        small = replace(case, size=size, dt=1, steps=until, on_grid=False)
        few, many, most = (timed(replace(small, size=n * size))[0] for n in (1, 10, 100))
        report(f"{case.name}: {10 * size:,} against {size:,}", many / few, "x", most=15)
        report(f"{case.name}: {100 * size:,} against {10 * size:,}", most / many, "x", most=15)


def start():
    """Source to first step, in a new process"""
    for defaults, label in (("no", "grid, unrecorded"), ("yes", "no option set")):
        for case in CASES[:4]:
            seconds = min(afresh("first_step", case.name, defaults) for _ in range(3))
            report(f"{case.name}, {label}", seconds, "s", most=0.3)
    seconds = afresh("first_step", "thermostat", "yes", SHIFT_NB_CACHE="")
    report("thermostat, the first time on a machine", seconds, "s", most=0.3)


def scale():
    """Ten times the cars, creation and 320 steps; memory"""
    times = {}
    for size in (1000, 10_000, 100_000):
        model = PLATOON.model(size)
        PLATOON.run(model, 1)
        times[size] = best(partial(PLATOON.run, model, 320))[0]
        if size > 1000:
            ratio, detail = times[size] / times[size // 10], f"{times[size]:.2f} s"
            report(f"{size:,} against {size // 10:,}", ratio, "x", most=15, detail=detail)
    if sys.platform == "linux":
        for defaults, label in (("no", "on the grid"), ("yes", "with no option set")):
            after, peak = afresh("bytes_a_car", defaults)
            report(f"memory of a car, {label}", after, "bytes", most=1024)
            report("  at the peak of its run", peak, "bytes", most=1024)
        report(
            "a million come and go: growth a logged row", afresh("bytes_a_row"), "bytes", most=40
        )


def scipy():
    """The thermostat to t = 4000 by rk45, with located events"""
    if not installed("scipy"):
        return
    exact = peers.exact_switches(4000)
    theirs, found = best(partial(peers.scipy_switches, 4000, 1e-8, 1e-10))
    their_error = np.abs(found - exact).max()
    model = THERMOSTAT.model()
    for rtol in 10.0 ** np.arange(-8, -14, -0.5):
        make = partial(World, model, method="rk45", rtol=rtol, atol=rtol / 100, record=False)
        ours, world = best(lambda make=make: make().run(4000))
        error = np.abs(world.transitions.time - exact).max()
        if error <= their_error:
            break
    else:
        sys.exit("rk45 never reaches the error of solve_ivp")
    detail = f"{ours:.3f} s against {theirs:.2f} s; errors {error:.1e} and {their_error:.1e} s"
    report("faster than solve_ivp", theirs / ours, "x", least=20, detail=detail)


def others():
    """Python peers against hand-written C, scaled from a part of the steps"""
    if installed("pathsim"):
        steps = THERMOSTAT.steps // 100
        seconds, temp = best(partial(peers.pathsim_thermostat, THERMOSTAT.dt, steps), 1)
        agree("PathSim", temp, THERMOSTAT.sum(THERMOSTAT.run(THERMOSTAT.model(), steps)))
        report("PathSim, thermostat", 100 * seconds / in_c(THERMOSTAT), "x")
    if installed("mesa"):
        steps = PLATOON.steps // 4
        seconds, total = best(partial(peers.mesa_platoon, PLATOON.size, PLATOON.dt, steps), 1)
        agree("Mesa", total, PLATOON.sum(PLATOON.run(PLATOON.model(), steps)), tolerance=1e-3)
        report("Mesa, platoon (Euler)", 4 * seconds / in_c(PLATOON), "x")


def highway():
    """The highway library"""
    import corridor

    report("source to moving vehicles", corridor.library_compile()["seconds"], "s", most=2)
    for concept in ("autonomous", "cooperative", "platooning"):
        found = corridor.real_time_factor(concept)
        report(f"Katy, {concept}: 900 s against real time", found["study"], "x", least=100)
        detail = f"{found['vehicles']:.0f} vehicles"
        report("  once the road is full", found["full"], "x", least=100, detail=detail)
    report("Katy with located events, against the grid", corridor.located()["ratio"], "x", most=2)
    report("  with record=False", corridor.located(record=False)["ratio"], "x", most=2)
    report("twice the road and traffic", corridor.doubling()["ratio"], "x", most=2.5)
    found = corridor.following()
    report("1,000 following vehicles for 100 s", found["seconds"], "s")
    if "sumo_seconds" in found:
        report("  against libsumo", found["seconds"] / found["sumo_seconds"], "x", most=1)


SECTIONS = {f.__name__: f for f in (speed, options, events, start, scale, scipy, others, highway)}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(SECTIONS):
        sys.exit(f"No section {', '.join(unknown)}. Choose from: {', '.join(SECTIONS)}.")
    warnings.simplefilter("ignore", ShiftWarning)
    for name in sys.argv[1:] or SECTIONS:
        print(SECTIONS[name].__doc__)
        SECTIONS[name]()
