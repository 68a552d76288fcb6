"""Versions of the package and of what it stores."""

__version__ = "0.3.0"

# Stamped as `itugeo_format_version`. Raise one only together with a tested migration.
CUBE_FORMAT = 1
OUTPUT_FORMAT = 1
