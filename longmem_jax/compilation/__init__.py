"""Compiled programs, in memory and on disk: the only global state of the package."""
