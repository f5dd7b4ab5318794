"""One record for each file, computed from its bytes alone."""
