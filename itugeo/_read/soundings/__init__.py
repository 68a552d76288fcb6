"""Radiosonde ascents."""
