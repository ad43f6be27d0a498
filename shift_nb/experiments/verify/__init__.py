"""Verification: prove that a condition never holds, or find the run in which it does.

`verification` decides what to try. `system` turns a model into formulas for `prove`, and `search`
optimises over simulated runs. Only `prove` and the modules behind it import z3.
"""
