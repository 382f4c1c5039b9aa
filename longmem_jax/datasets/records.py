"""The bundled files as NumPy arrays. NOTICE gives the source and the licence of each."""

from importlib import resources

import numpy as np


def read(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Return the times, as text, and the values of a bundled series."""
    lines = resources.files(__package__).joinpath(f"{name}.csv").read_text("ascii").split()
    times, values = np.array([line.split(",") for line in lines[1:]]).T
    return times, values.astype(float)
