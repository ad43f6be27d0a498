"""Machine code from the subset of Python that `subset/` describes, through LLVM."""
