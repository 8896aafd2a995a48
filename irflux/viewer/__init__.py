"""`irflux view`: a Bokeh application on loopback."""
