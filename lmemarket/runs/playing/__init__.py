"""Playing windows here, on processes or on Dask."""
