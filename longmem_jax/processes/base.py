"""What every process offers, and what a new one has to supply."""

import functools
from collections.abc import Callable
from typing import Any, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics import series
from longmem_jax.numerics.arrays import Vector, as_float, floats, in_float64, namespace
from longmem_jax.numerics.levinson import partial_correlations
from longmem_jax.numerics.quadrature import Rule, adaptive_rule
from longmem_jax.options import whole_number
from longmem_jax.processes.parameters import Parameters
from longmem_jax.processes.volatility import VolatilityModel


class Process(Parameters):
    """A stationary process with zero mean.

    A subclass is made a frozen dataclass and a pytree. It declares its fields with `parameter`
    and `setting`, and defines `acvf` and `spectral_density`; the rest follows from those two.
    """

    def acvf(self, n: int) -> Array:
        """Return the autocovariances at lags 0..n-1.

        A process that is not stationary raises if it is concrete, and gives NaN if it is traced.
        """
        self.check_region(invertible=False)
        return _guarded_acvf(prepared(self), whole_number("n", n))

    def spectral_density(self, omega: Any) -> Array:
        """Return f at `omega` radians, scaled so that it integrates to the variance."""
        return jnp.exp(floats(self).log_spectral_density(as_float(omega)))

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

    def __add__(self, other: "Process") -> "Process":
        """Return the sum of two independent processes."""
        from longmem_jax.processes.sums import Sum

        return Sum((self, other)) if isinstance(other, Process) else NotImplemented

    def unchecked_acvf(self, n: int) -> Array:
        raise ModelError(f"{type(self).__name__} has no autocovariances; define acvf(self, n).")

    def log_spectral_density(self, omega: Array) -> Array:
        if type(self).spectral_density is Process.spectral_density:
            raise ModelError(
                f"{type(self).__name__} has no spectrum; define spectral_density(self, omega)."
            )
        return jnp.log(self.spectral_density(omega))

    def filter_weights(self, n: int, power: int) -> Array:
        """Return the first n coefficients of psi(z)^power, for a power of 1 or -1."""
        # Kolmogorov's factorisation: log psi has the cosine coefficients of log f.
        cepstrum = series.cosine_coefficients(self.log_spectral_density, as_float(self.poles()), n)
        return series.exponential(power * cepstrum.at[0].set(0) / jnp.pi)

    def memory_at_zero(self) -> Any:
        """Return the exponent d of the pole at frequency zero."""
        near = np.array([1e-12, 1e-11])
        low, high = np.log(np.asarray(in_float64(self.spectral_density)(near)))
        return round((low - high) / (2 * np.log(10)), 6)

    def log_one_step_variance(self) -> Array:
        """Return the mean of log 2 pi f over the circle (Kolmogorov's formula)."""
        rule = spectral_rule(
            self, lambda p, omega: 1 + p.log_spectral_density(omega)[:, None] ** 2, 1e-12
        )
        return jnp.log(2 * jnp.pi) + rule.weights @ self.log_spectral_density(rule.nodes) / jnp.pi

    def one_step_variance(self) -> Array:
        return jnp.exp(self.log_one_step_variance())

    def reciprocal_acvf(self, n: int) -> Array:
        """Return the autocovariances of the spectrum 1 / (4 pi^2 f)."""
        found = series.cosine_coefficients(
            lambda omega: jnp.exp(-self.log_spectral_density(omega)),
            as_float(self.poles()),
            n,
            True,
        )
        return found / (2 * jnp.pi**2)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return changes to the parameters, by label, from which to fit the centred series y."""
        return []

    def stationary_differences(self) -> tuple[Self, Any]:
        """Return the process of the fewest differences that are stationary, and their number."""
        values = dict(zip(self.param_names, self.params, strict=True))
        label = next((name for name in ("d", "a") if name in values), None)
        if label is None:
            return self, 0
        xp, seasonal = namespace(self), values.get("D", 0.0)
        count = xp.maximum(xp.floor(values[label] + seasonal + 0.5), 0)
        # d = 1/2 would land on the open edge -1/2.
        lowest = xp.where(count > 0, 8 * np.finfo(count.dtype).eps - 0.5 - seasonal, -np.inf)
        return self.with_params({label: xp.maximum(values[label] - count, lowest)}), count

    def in_frequency_order(self) -> Self:
        """Return the same concrete process with its frequencies in ascending order."""
        return self

    def shortest_series(self) -> tuple[int, str]:
        """Return the length below which a series cannot identify the process, and the reason."""
        return 0, ""

    # The rest concerns processes whose autocovariances come from a grid of frequencies.

    def with_grid(self, grid: int | None) -> Self:
        return self

    def grid_in_use(self) -> int:
        return 0

    def grid_needed(self, inverse: bool = False) -> int:
        """Return the grid that the concrete parameters call for, for f or for 1 / f."""
        return 0

    def warn_if_coarse(self) -> None:
        pass


def spectral_rule(
    process: Process, integrand: Callable[[Process, Array], Array], tolerance: float
) -> Rule:
    """Return a quadrature rule on (0, pi) that suits `integrand` and the poles of `process`."""
    still = lax.stop_gradient(process)
    breaks = jnp.sort(jnp.concatenate([jnp.array([0, jnp.pi]), jnp.asarray(still.poles())]))
    tolerance = max(tolerance, 1e3 * float(jnp.finfo(breaks.dtype).eps))
    return adaptive_rule(functools.partial(integrand, still), breaks, tolerance)


def prepared(process: Any) -> Any:
    """Return `process` ready to enter a compiled function, or raise if it is no process."""
    if isinstance(process, VolatilityModel):
        raise ModelError(
            f"This needs a Gaussian process, but {type(process).__name__} is a volatility model; "
            "use lm.fit, lm.loglik, lm.mle, lm.simulate, lm.forecast or lm.volatility."
        )
    if not isinstance(process, Process):
        raise ModelError(
            f"Expected a process, such as lm.ARFIMA(d=0.3), but got {type(process).__name__}. "
            "Model strings are for lm.fit."
        )
    process.parameter_blocks()
    process = process.resolved()
    process.warn_if_coarse()
    return floats(process)


def prepared_model(model: Any) -> Any:
    """Return `prepared` of a process, or the like for a volatility model."""
    if not isinstance(model, VolatilityModel):
        return prepared(model)
    model.parameter_blocks()
    return floats(model)


@program("n")
def _guarded_acvf(process: Process, n: int) -> Array:
    return jnp.where(process.in_region(invertible=False), process.unchecked_acvf(n), jnp.nan)


@program("n", "power")
def _weights(process: Process, n: int, power: int) -> Array:
    return process.filter_weights(n, power)
