"""Readers, each yielding blocks of frames, and the Zarr store that results are written to."""
