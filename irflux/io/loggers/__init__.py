"""The files of data loggers and oscilloscopes, which have a column for each channel."""
