"""Error against time on stiff problems: `python benchmarks/stiff.py [PICTURE]`.

The peers are SciPy's three stiff methods and, if it is installed, libroadrunner's CVODE. The
problems are from the Test Set for IVP Solvers. Each solver runs at a range of tolerances.
The error is the largest relative one at the end, against SciPy's Radau at rtol 1e-12.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import partial
from importlib.util import find_spec

import matplotlib.pyplot as plt
import numpy as np
from cases import best
from scipy.integrate import solve_ivp

from shift_nb import World, compile_model

TOLERANCES = 10.0 ** -np.arange(3, 12)
DEFAULT = 1e-8


@dataclass(frozen=True)
class Problem:
    name: str
    rates: dict[str, str]
    start: list[float]
    until: float
    smallest: float  # the peers' atol is rtol times this; shift_nb is given none


ROBERTSON = {"a": "1e4*b*c - 0.04*a", "b": "0.04*a - 1e4*b*c - 3e7*b*b", "c": "3e7*b*b"}
HIRES = {
    "a": "0.43*b + 8.32*c + 0.0007 - 1.71*a",
    "b": "1.71*a - 8.75*b",
    "c": "0.43*d + 0.035*e - 10.03*c",
    "d": "8.32*b + 1.71*c - 1.12*d",
    "e": "0.43*f + 0.43*g - 1.745*e",
    "f": "0.69*d + 1.71*e - 0.43*f + 0.69*g - 280*f*h",
    "g": "280*f*h - 1.81*g",
    "h": "1.81*g - 280*f*h",
}
PROBLEMS = [
    Problem("Robertson to 40", ROBERTSON, [1, 0, 0], 40, 1e-6),
    Problem("Robertson to 1e11", ROBERTSON, [1, 0, 0], 1e11, 1e-13),
    Problem("Van der Pol, mu = 1000", {"x": "v", "v": "1000*(1 - x*x)*v - x"}, [2, 0], 2000, 1e-3),
    Problem("HIRES", HIRES, [1, 0, 0, 0, 0, 0, 0, 0.0057], 321.8122, 1e-5),
]


def in_shift(problem):
    declared = ", ".join(f"{n} := {x}" for n, x in zip(problem.rates, problem.start, strict=True))
    flows = "; ".join(f"{name}' = {rate}" for name, rate in problem.rates.items())
    model = compile_model(
        f"type P {{ output continuous number {declared}; flow default {{ {flows} }} }}"
        "global P p := create(P);"
    )

    def solve(rtol):
        end = World(model, rtol=rtol, record=False).run(problem.until).globals["p"]
        return [end[name] for name in problem.rates]

    best(partial(solve, DEFAULT), 200)  # until it has been optimised
    return solve


def in_scipy(problem, method):
    names, scope = ", ".join(problem.rates), {}
    body = f"{names} = y.tolist(); return [{', '.join(problem.rates.values())}]"
    exec(f"def rates(t, y): {body}", scope)

    def solve(rtol):
        tolerances = {"rtol": rtol, "atol": rtol * problem.smallest}
        run = solve_ivp(scope["rates"], (0, problem.until), problem.start, method, **tolerances)
        return run.y[:, -1]

    return solve


def in_roadrunner(problem):
    import libsbml
    import roadrunner

    document = libsbml.SBMLDocument(3, 2)
    model = document.createModel()
    for (name, rate), value in zip(problem.rates.items(), problem.start, strict=True):
        parameter, rule = model.createParameter(), model.createRateRule()
        parameter.setId(name), parameter.setValue(value), parameter.setConstant(False)
        rule.setVariable(name), rule.setMath(libsbml.parseL3Formula(rate))
    runner = roadrunner.RoadRunner(libsbml.writeSBMLToString(document))
    runner.integrator.maximum_num_steps = 10**7

    def solve(rtol):
        runner.reset()
        runner.integrator.relative_tolerance = rtol
        runner.integrator.absolute_tolerance = rtol * problem.smallest
        runner.simulate(0, problem.until, 2)
        return [runner[name] for name in problem.rates]

    return solve


def curve(solve, right, repeats):
    """Seconds and error at each tolerance that the solver survives."""
    points = {}
    for rtol in TOLERANCES:
        try:
            seconds, end = best(partial(solve, float(rtol)), repeats)
        except RuntimeError:
            continue
        points[float(rtol)] = seconds, max(abs(end / right - 1).max(), 1e-16)
    return points


def soonest(points, error):
    return min((seconds for seconds, found in points.values() if found <= error), default=np.nan)


def main(picture=None):
    figure, grid = plt.subplots(2, 2, figsize=(9, 6.5), layout="constrained")
    for problem, ax in zip(PROBLEMS, grid.flat, strict=True):
        right = in_scipy(problem, "Radau")(1e-12)
        curves = {"shift_nb": curve(in_shift(problem), right, 7)}
        for method in "LSODA", "BDF", "Radau":
            repeats = 5 if method == "LSODA" else 1
            curves[f"SciPy {method}"] = curve(in_scipy(problem, method), right, repeats)
        if find_spec("roadrunner") and find_spec("libsbml"):
            curves["libroadrunner"] = curve(in_roadrunner(problem), right, 7)
        seconds, error = min(curves["shift_nb"].items(), key=lambda p: abs(p[0] - DEFAULT))[1]
        print(f"{problem.name}: by default {1e3 * seconds:.2f} ms, with an error of {error:.0e}")
        for error in 1e-4, 1e-6, 1e-8:
            times = (f"{name} {1e3 * soonest(each, error):.2f}" for name, each in curves.items())
            print(f"  ms to an error of {error:g}: {', '.join(times)}")
        for name, points in curves.items():
            ax.loglog(*zip(*points.values(), strict=True), "o-", ms=3, label=name)
        ax.set(title=problem.name, xlabel="seconds", ylabel="relative error")
    figure.legend(*ax.get_legend_handles_labels(), loc="outside lower center", ncols=5)
    if picture:
        figure.savefig(picture, dpi=80)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*sys.argv[1:])
