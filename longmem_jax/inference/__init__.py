"""The optimiser, maximum likelihood and information."""
