"""The continuous phase: takes steps, and gives each moving component a path to be read from."""
