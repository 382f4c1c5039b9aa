"""`monte_carlo` and its result."""
