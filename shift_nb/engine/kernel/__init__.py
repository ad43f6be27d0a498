"""All that happens while a world runs, written in the subset of Python that `subset/` describes.

`run.py` alternates the two phases: `discrete/` takes transitions and `continuous/` lets time pass,
with the methods of `solvers/`, up to the event that `location/` has found.
Both work out the model's expressions through `evaluation/`.
The kernel never raises. A function that can fail returns True, and leaves the cause in `k.failure`.
"""
