"""Find a wall's properties from a window of time in which its flux is known."""
