"""Fits of a model to a record."""
