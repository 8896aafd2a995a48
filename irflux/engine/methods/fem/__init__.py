"""The solver for walls that are not linear. docs/fem.md describes it."""
