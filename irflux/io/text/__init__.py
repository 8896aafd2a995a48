"""Numbers saved as text."""
