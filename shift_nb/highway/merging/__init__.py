"""The merging study."""
