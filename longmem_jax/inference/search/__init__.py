"""Finding maxima: the step rules, the two loops that drive them, and where they start."""
