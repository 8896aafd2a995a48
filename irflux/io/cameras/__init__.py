"""The formats that cameras write, one short reader for each."""
