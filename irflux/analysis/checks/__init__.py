"""Checks of whether a run is what its model assumes."""
