"""Solid bodies with a gauge, under a flux of known distribution (Buttsworth and Buttsworth 2020)."""
