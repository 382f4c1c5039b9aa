"""The result of `estimate_d`."""

import dataclasses
import textwrap
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd

from longmem_jax.api.results.summary import Summary
from longmem_jax.errors import OptionError
from longmem_jax.options import critical_value
from longmem_jax.semiparametric.methods import METHODS
from longmem_jax.semiparametric.scaling.calibration import fitted_logs
from longmem_jax.semiparametric.scaling.ladder import Ladder

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_WIDTH = 78
_ROWS_SHOWN = 20


class Scaling(NamedTuple):
    """What an estimate from a log-log plot keeps."""

    ladder: Ladder
    fluctuations: Any
    bias: Any


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class DEstimate:
    """An estimate of the memory parameter d, or of the seasonal D if `period` is set.

    `d`, `se`, `hurst` and `converged` are numbers for one series, arrays for an array of series,
    and pandas Series by column for a DataFrame.
    """

    d: Any
    se: Any
    """The asymptotic standard error, or NaN where theory gives none."""
    converged: Any
    m: int
    """The number of frequencies, or of scales for "dfa", "wavelet", "rs" and "lo"."""
    nobs: int
    method: str
    regression: str | None
    """None for a method that offers no choice of regression."""
    period: int | None
    volatility: str | None
    _name: str | None
    _doubts: tuple[str, ...]
    _scaling: Scaling | None = None
    scale: Any = None
    """For "local-whittle", the G in f(omega) = G omega^(-2d) near frequency zero. Else None."""

    @property
    def fluctuations(self) -> Any:
        """For "dfa" and "wavelet", F by scale: a Series, or a column for each series. Else None."""
        return self._scaling and self._scaling.fluctuations

    @property
    def bias(self) -> Any:
        """For "dfa" and "wavelet", the bias of the plain slope, which `d` is free of. Else None.

        The exponent that other packages give is d + bias + 1/2.
        """
        return self._scaling and self._scaling.bias

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the log-log plot of "dfa" or "wavelet" with the fitted process; return the axes."""
        from longmem_jax.api.plots import memory

        if self._scaling is None or np.size(self.d) > 1:
            raise OptionError(
                "Only an estimate of one series by 'dfa' or 'wavelet' has a log-log plot; for the "
                "other methods, use lm.plot_d."
            )
        ladder, d = self._scaling.ladder, float(np.ravel(self.d)[0])
        found = self.fluctuations.squeeze()
        centre, spread = fitted_logs(ladder, d, np.log(found.to_numpy()))
        reach = critical_value(0.05) * spread
        curves = {"mean": centre, "lower": centre - reach, "upper": centre + reach}
        fitted = pd.DataFrame({key: np.exp(logs) for key, logs in curves.items()})
        return memory.log_log(
            found, fitted, d, self._name, f"{self.method}, order {ladder.order}", ax
        )

    @property
    def hurst(self) -> Any:
        """H = d + 1/2, for the series as given, taken as noise or increments.

        It is the self-similarity exponent of the cumulative sum. For the exponent of a path, such
        as a fractional Brownian motion or log prices, estimate d from its differences.
        """
        hurst = self.d + 0.5
        return hurst.rename("hurst") if isinstance(hurst, pd.Series) else hurst

    def conf_int(self, alpha: float = 0.05) -> Any:
        """Return the 1 - alpha interval of d, as a last axis or as the columns lower and upper."""
        reach = critical_value(alpha) * self.se
        if isinstance(self.d, pd.Series):
            return pd.DataFrame({"lower": self.d - reach, "upper": self.d + reach})
        return np.stack([self.d - reach, self.d + reach], axis=-1)

    def summary(self, alpha: float = 0.05) -> Summary:
        """Return the estimate as text, with what H refers to and any reason for doubt."""
        subject = f" of {self._name}" if self._name else ""
        if self.volatility:
            subject = f" of the volatility{subject} ({self.volatility} returns)"
        title = f"Seasonal memory{subject}" if self.period else f"Memory{subject}"
        unit = "frequencies" if METHODS[self.method].spectral else "block sizes"
        facts = {
            "Method": self.method + (f", {self.regression}" if self.regression else ""),
            "Observations": f"{self.nobs}" + (f", period {self.period}" if self.period else ""),
            "m": f"{self.m} {unit}",
        }
        if self._scaling:
            ladder = self._scaling.ladder
            facts["Method"] += f", order {ladder.order}"
            facts["m"] = f"{self.m} scales, from {ladder.scales[0]} to {ladder.scales[-1]} values"
        lines = [title, "=" * _WIDTH, *(f"{key + ':':<14}{text}" for key, text in facts.items())]
        lines += ["-" * _WIDTH, self._table(alpha), "=" * _WIDTH]
        for note in [*self._notes(), *(f"Warning: {warning}" for warning in self._doubts)]:
            lines += textwrap.wrap(note, _WIDTH)
        return Summary("\n".join(lines))

    def _table(self, alpha: float) -> str:
        limits = np.reshape(np.asarray(self.conf_int(alpha)), (-1, 2))
        table = pd.DataFrame(
            np.column_stack([np.ravel(self.d), np.ravel(self.se), limits, np.ravel(self.hurst)]),
            self.d.index if isinstance(self.d, pd.Series) else None,
            ["D" if self.period else "d", "std err", f"[{alpha / 2:g}", f"{1 - alpha / 2:g}]", "H"],
        )
        return table.to_string(
            index=np.ndim(self.d) > 0,
            float_format="{:.4f}".format,
            na_rep="-",
            col_space=10,
            max_rows=_ROWS_SHOWN,
        )

    def _notes(self) -> list[str]:
        if self.period:
            notes = ["H = D + 1/2 refers to the values of one season, a period apart."]
        else:
            notes = [
                "H = d + 1/2 takes the series for noise or increments: it is the exponent of their "
                "cumulative sum."
            ]
        if not self.period and np.any(self.d >= 0.5):
            notes.append(
                "An estimate of 1/2 or more suggests levels that are not stationary. Their own "
                "Hurst exponent, that of their differences, is d - 1/2."
            )
        if self._scaling:
            plain = (
                ""
                if np.ndim(self.d)
                else f" The slope alone gives H = {self.hurst + self.bias:.4f}."
            )
            notes.append(
                "The standard error, and a correction for bias, are those of the log-log slope "
                f"under fractional noise.{plain}"
            )
        if np.all(np.isnan(self.se)):
            notes.append("No standard error is known for this estimator.")
        return notes

    def __repr__(self) -> str:
        if np.ndim(self.d):
            values = f"{np.size(self.d)} series"
        else:
            values = f"d={self.d:.4f}, se={self.se:.4f}"
        options = {key: getattr(self, key) for key in ("regression", "period", "volatility")}
        given = "".join(f", {key}={value!r}" for key, value in options.items() if value)
        return f"DEstimate({values}, m={self.m}, method={self.method!r}{given})"
