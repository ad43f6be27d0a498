"""Components drawn in the plane, for both the animation and the dashboard."""
