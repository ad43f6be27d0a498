"""The kernel's subset of Python becomes machine code, through LLVM."""
