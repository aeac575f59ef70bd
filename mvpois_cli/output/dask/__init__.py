"""Parts written on a Dask cluster."""
