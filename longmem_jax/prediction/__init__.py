"""Simulation, and conditional means with their standard errors."""
