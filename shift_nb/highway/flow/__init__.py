"""The flow model of a road: its layout, its demand, and its travel times."""
