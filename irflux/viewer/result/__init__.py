"""The tab that shows a result."""
