"""A type's automaton as a picture."""
