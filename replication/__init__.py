"""The simulation tables of the papers, recomputed: `python -m replication`."""
