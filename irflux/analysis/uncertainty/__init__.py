"""Noise, smoothing, error bars and the budget."""
