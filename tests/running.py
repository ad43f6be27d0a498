"""Small models and helpers for the tests of the engine and the World."""

import warnings

import pytest

from shift_nb import ShiftWarning, World, compile_model

on_both_engines = pytest.mark.parametrize("engine", ["native", "python"])
with_both_methods = pytest.mark.parametrize("method", ["rk4", "rk45"])

BALL = """
global number height := 10, bounce := 0.8;
type Ball {
  output continuous number y := height, v;
  discrete flying { y' = v; v' = -9.81; }, resting;
  transition
    flying -> flying {} when y <= 0 and v <= -0.1 do { v := -bounce * v; },
    flying -> resting {} when y <= 0 and v < 0 do { y := 0; v := 0; };
}
global Ball ball := create(Ball);
"""


def world_of(source, functions=None, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShiftWarning)
        return World(compile_model(source, functions=functions), **options)


def single(body, **options):
    """A world with one component, `a`, of a type with this body."""
    return world_of(f"type A {{ {body} }} global A a := create(A);", **options)


def times(world):
    return world.transitions.time.tolist()


def count_work(world):
    """A function that gives the work that the kernel has counted since, whatever the clock says."""
    run = world._simulation.k.run
    run.work, run.budget = 0, 2**62
    return lambda: run.work
