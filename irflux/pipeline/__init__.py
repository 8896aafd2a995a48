"""From a file to a store: settings, the part of a recording that they select, and the jobs."""
