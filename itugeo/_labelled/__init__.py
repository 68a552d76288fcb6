"""Names, units, dimensions and dask, for any calculation."""
