"""The tab that shows a recording, and sets a run up on it."""
