"""From what a camera recorded to kelvin on an even grid of space and time. Knows no file and no wall."""
