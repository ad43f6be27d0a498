"""`road.designer()`: the kernel's half. The browser's is in views/designer/static."""
