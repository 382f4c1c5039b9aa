"""The bundled series in pandas."""

import pandas as pd

from longmem_jax.datasets import records


def nile() -> pd.Series:
    """Return the 663 yearly minima of the Nile at the Roda gauge, 622-1284, in centimetres.

    From Toussoun (1925), by way of Brandon Whitcher's R package waveslim (BSD 3-clause).
    """
    years, levels = records.read("nile")
    return pd.Series(levels, pd.Index(years.astype("int64"), name="year"), name="nile")
