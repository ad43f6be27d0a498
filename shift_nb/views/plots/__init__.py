"""The matplotlib pictures: `world.plot`, `world.timeline` and `world.network`."""
