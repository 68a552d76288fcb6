"""Orbits, and the elevation at which a place sees a satellite."""
