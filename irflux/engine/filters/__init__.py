"""Recursive filters, and their design from a wall's response."""
