"""Calibrated frames that can be read again, with their clock."""
