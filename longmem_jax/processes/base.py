"""What every process offers, and what a new one has to supply."""

from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.errors import ModelError
from longmem_jax.numerics import series
from longmem_jax.numerics.arrays import Vector, as_float, floats
from longmem_jax.numerics.levinson import partial_correlations
from longmem_jax.numerics.programs import in_float64, program
from longmem_jax.options import whole_number
from longmem_jax.processes.parameters import Parameters


class Process(Parameters):
    """A stationary process with zero mean.

    A subclass is made a frozen dataclass and a pytree. It declares its fields with `parameter`
    and `setting`, and defines `acvf` and `spectral_density`; the rest follows from those two.
    """

    def acvf(self, n: int) -> Array:
        """Return the autocovariances at lags 0..n-1.

        A process that is not stationary raises if it is concrete, and gives NaN if it is traced.
        """
        self._check(invertible=False)
        return _guarded_acvf(prepared(self), whole_number("n", n))

    def spectral_density(self, omega: Any) -> Array:
        """Return f at `omega` radians, scaled so that it integrates to the variance."""
        return jnp.exp(floats(self)._log_spectrum(as_float(omega)))

    def acf(self, n: int) -> Array:
        """Return the autocorrelations at lags 0..n-1."""
        acvf = self.acvf(n)
        return acvf / acvf[0]

    def pacf(self, n: int) -> Array:
        """Return the partial autocorrelations at lags 0..n-1, starting with 1."""
        return partial_correlations(self.acvf(n))

    def ma_weights(self, n: int) -> Array:
        """Return (1, psi_1, ..., psi_{n-1}), where y_t = sum_j psi_j e_{t-j}."""
        return _weights(prepared(self), whole_number("n", n), 1)

    def ar_weights(self, n: int) -> Array:
        """Return (1, pi_1, ..., pi_{n-1}), where e_t = sum_j pi_j y_{t-j}."""
        return _weights(prepared(self), whole_number("n", n), -1)

    def poles(self) -> Vector:
        """Return the frequencies in [0, pi] where the spectrum may be infinite or zero."""
        return np.zeros(1)

    def _acvf(self, n: int) -> Array:
        raise ModelError(f"{type(self).__name__} has no autocovariances; define acvf(self, n).")

    def _log_spectrum(self, omega: Array) -> Array:
        if type(self).spectral_density is Process.spectral_density:
            raise ModelError(
                f"{type(self).__name__} has no spectrum; define spectral_density(self, omega)."
            )
        return jnp.log(self.spectral_density(omega))

    def _weights(self, n: int, power: int) -> Array:
        """Return the first n coefficients of psi(z)^power, for a power of 1 or -1."""
        # Kolmogorov's factorisation: log psi has the cosine coefficients of log f.
        cepstrum = series.cosine_coefficients(self._log_spectrum, as_float(self.poles()), n)
        return series.exponential(power * cepstrum.at[0].set(0) / jnp.pi)

    def _zero_memory(self) -> Any:
        """Return the exponent d of the pole at frequency zero."""
        near = np.array([1e-12, 1e-11])
        low, high = np.log(np.asarray(in_float64(self.spectral_density)(near)))
        return round((low - high) / (2 * np.log(10)), 6)

    def _resolved(self) -> Self:
        """Return the process with the settings that depend on concrete parameters filled in."""
        return self

    def _starts(self, omega: np.ndarray, periodogram: np.ndarray) -> list[dict[str, float]]:
        """Return changes to the parameters, by label, from which a search is worth starting."""
        return []


def prepared(process: Any) -> Any:
    """Return `process` ready to enter a compiled function, or raise if it is no process."""
    if not isinstance(process, Process):
        raise ModelError(
            f"Expected a process, such as lm.ARFIMA(d=0.3), but got {type(process).__name__}. "
            "Model strings are for lm.fit."
        )
    process._blocks()
    return floats(process._resolved())


@program("n")
def _guarded_acvf(process: Process, n: int) -> Array:
    return jnp.where(process.in_region(invertible=False), process._acvf(n), jnp.nan)


@program("n", "power")
def _weights(process: Process, n: int, power: int) -> Array:
    return process._weights(n, power)
