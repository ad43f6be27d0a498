"""The browser's half of `road.designer()`. The kernel's is in highway/designer."""
