"""Store and sample the cubes of the ITU's maps."""
