"""From settings and paths to a run, and from a run to a store."""
