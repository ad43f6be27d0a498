"""`world.dashboard`: a widget that drives a live world."""
