"""Semantic analysis: parsed definitions in, the typed program of `typed` out.

The entry point is `program.check`, which `api.model` calls.
"""
