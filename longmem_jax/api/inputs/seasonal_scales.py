"""The standard deviation of each season, from the moments."""

import numpy as np

from longmem_jax.errors import DataError

_LONGEST_UNSMOOTHED, _SMOOTH_HARMONICS = 24, 6
_FEWEST_FOR_EACH = 4  # values, for each coefficient
_MOST_STEPS, _TOLERANCE = 40, 1e-10


def harmonics_of_scale(period: float, of_mean: int) -> int:
    """Return enough for each season of a short period to have its own, and else a smooth curve."""
    every = int(period // 2)
    return every if period <= _LONGEST_UNSMOOTHED else min(max(_SMOOTH_HARMONICS, of_mean), every)


def log_scale(residuals: np.ndarray, waves: np.ndarray) -> np.ndarray:
    """Return the coefficients of the log standard deviation on `waves`, which has a row for each.

    They leave the squares of the scaled residuals uncorrelated with each wave. With every
    harmonic, that gives each season its root mean square.
    """
    matrix = np.vstack([np.ones(len(residuals)), waves]).T
    if len(matrix) < (least := _FEWEST_FOR_EACH * matrix.shape[1]):
        raise DataError(
            f"y is too short for seasonal_scale=True: it has {len(matrix)} values, and needs "
            f"{least}. Give more data, or leave that out."
        )
    found = np.zeros(matrix.shape[1])
    with np.errstate(all="ignore"):
        squares = residuals**2 / np.mean(residuals**2)
        can_tell = np.isfinite(squares).all() and np.linalg.matrix_rank(matrix) == len(found)
        for _ in range(_MOST_STEPS * can_tell):
            ratios = squares * np.exp(-matrix @ found)
            if np.abs(misfit := matrix.T @ (ratios - 1)).max() < _TOLERANCE * len(ratios):
                return found[1:] / 2
            step = np.linalg.lstsq(matrix.T * ratios @ matrix, misfit)[0]
            found += step / max(np.abs(matrix @ step).max(), 1)  # Newton's, on a convex function
    raise DataError(
        "With seasonal_scale=True each season needs values that vary, and some season of y is "
        "constant or never observed; check the period, or leave that out."
    )
