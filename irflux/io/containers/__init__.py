"""General-purpose formats, which seldom state a unit or a frame rate."""
