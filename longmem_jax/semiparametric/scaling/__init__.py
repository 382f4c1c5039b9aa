"""Estimates of d from how the fluctuations of a series grow with the scale."""
