"""Whatever happens at every step, in a small subset of Python.

These modules run as they stand for engine="python", and `native` translates them for LLVM.
So they use only numbers, the buffers of `Kernel`, `if`, `while`, `for ... in range` and calls of
each other. A name keeps the type of its first value, and is used only where it is sure to have one.
"""
