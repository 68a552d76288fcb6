"""Decide where the air comes from, check it, and give its quantities."""
