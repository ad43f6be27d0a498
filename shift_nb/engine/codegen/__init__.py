"""Writes Python source from the typed model: for the kernel, and for the discrete phase."""
