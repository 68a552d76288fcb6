"""Satellites' orbits."""
