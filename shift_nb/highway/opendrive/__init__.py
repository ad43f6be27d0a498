"""OpenDRIVE, the format in which surveyed roads come: reading it, and writing it."""
