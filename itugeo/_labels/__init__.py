"""A Dataset and keywords in, a labelled Dataset out: names, units, dimensions and dask."""
