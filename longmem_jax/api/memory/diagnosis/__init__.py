"""`diagnose`: the evidence on a series' memory, the verdict that it supports, and its page."""
