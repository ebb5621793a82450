"""Running a given function on tiles or files, through Dask. Nothing here is public."""
