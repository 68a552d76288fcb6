"""Rays through a user's profiles of the atmosphere (P.676-13 Annex 1)."""
