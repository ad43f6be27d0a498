"""Event location: finds when each held switch flips along the paths, and sets a timer for then."""
