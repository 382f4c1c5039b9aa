"""Small real series. NOTICE gives the source and the licence of each."""

from importlib import resources
from typing import TYPE_CHECKING, NoReturn

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["nile"]


def nile() -> "pd.Series":
    """Return the 663 yearly minima of the Nile at the Roda gauge, 622-1284, in centimetres.

    From Toussoun (1925), by way of Brandon Whitcher's R package waveslim (BSD 3-clause).
    """
    import pandas as pd

    lines = resources.files(__package__).joinpath("nile.csv").read_text("ascii").split()
    years, levels = zip(*(line.split(",") for line in lines[1:]), strict=True)
    index = pd.Index([int(year) for year in years], name="year")
    return pd.Series([float(level) for level in levels], index, name="nile")


def __getattr__(name: str) -> NoReturn:
    raise AttributeError(f"There is no data set {name!r}; choose from {', '.join(__all__)}.")
