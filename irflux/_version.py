__version__ = "0.3.0"

# Raise this with any change that alters a result beyond rounding. `batch` then redoes the older ones.
RESULTS_VERSION = 1
