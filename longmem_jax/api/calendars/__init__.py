"""The calendar of a series: its steps, its gaps, the times to come, and its seasons."""
