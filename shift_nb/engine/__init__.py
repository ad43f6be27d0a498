"""A typed model becomes a run.

`analysis/` works out what the model implies, and `codegen/` writes its expressions as functions.
`kernel/` runs them, as plain Python or through `llvm/`. `runtime/` surrounds the kernel in Python,
and `simulation` is what the layers above call.
"""
