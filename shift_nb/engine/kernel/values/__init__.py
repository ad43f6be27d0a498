"""Sets, arrays and the heaps of components."""
