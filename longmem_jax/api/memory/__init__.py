"""Estimates, tests and pictures of the memory that need no model."""
