"""Denoising an image tile by tile: from a store, on Dask, and around regions with no data."""
