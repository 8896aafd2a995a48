"""Look at a finished store: what the viewer, the report and the exports share."""
