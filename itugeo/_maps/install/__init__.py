"""Fetch, check and convert the ITU's files."""
