"""The type checker, with a module for each kind of construct.

Each takes a `Scope` and syntax nodes, returns nodes of `typed`, and adds errors to the scope's
report. `compiler.program` drives them.
"""
