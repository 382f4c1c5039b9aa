"""`sample_posterior` and its result."""
