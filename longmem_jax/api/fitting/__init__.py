"""Checked inputs become the record of a fit: one model, many orders, or many series."""
