"""Many videos at once, on Dask distributed."""
