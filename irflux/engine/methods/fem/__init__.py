"""The solver for walls that are not linear. docs/theory/fem.md describes it."""
