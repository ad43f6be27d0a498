"""The continuous phase: takes steps, and finds where comparisons change within them."""
