"""Writes a model's expressions as functions in the kernel's subset of Python.

Each class adds to the one before: `source.Source`, `reads.Reads`, `numbers.Numbers`,
`collections.Collections`, `expressions.Expressions`. `flows`, `tracers` and `transitions` use the
last.
"""
