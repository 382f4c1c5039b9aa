"""Fisher information: in the limit, for n values, and as observed. Each is per observation."""

import warnings
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import PrecisionWarning, stack_level
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.inputs import as_sample
from longmem_jax.likelihoods.loglik import sample_loglik
from longmem_jax.likelihoods.methods import exact
from longmem_jax.likelihoods.methods.whittle import Whittle, off_poles
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import Flag, Length, Vector, is_traced
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process, prepared, spectral_rule
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility import VolatilityModel
from longmem_jax.volatility import information as volatility_information

_TOLERANCE = 1e-9
_STATIONARY = Region()


@settings.pure
def fisher_information(process: Any, n: int | None = None) -> Array:
    """Return the information per observation, ordered as `process.param_names`.

    Without `n` it is the limit Gamma(theta) of Chan and Palma (2006, equation 17): the integral
    of (d log f / d theta_i)(d log f / d theta_j) / (4 pi) over the circle. With `n` it is the
    exact expected information of n values, tr(T^-1 T_i T^-1 T_j) / 2, over n.

    In the limit, a pole location has inf on the diagonal and 0 off it. A process outside
    its region raises if it is concrete, and gives NaN if it is traced.

    For ARFIMA-GARCH it is Omega of their Theorem 9, and likewise for the other models whose past
    decides their variance. That is a mean over one fixed draw of 65,536 values.
    """
    if isinstance(process, VolatilityModel) and n is None:
        return volatility_information.limit(process)
    ready = prepared(process)
    process.check_region()
    if n is not None:
        return expected_information(ready, whole_number("n", n), n)
    information, error = limit_information(ready)
    if not is_traced(error) and error > max(100 * _TOLERANCE, 1e4 * jnp.finfo(error.dtype).eps):
        warnings.warn(
            f"The spectrum of {process!r} is so sharply peaked that its information is right only "
            f"to about {float(error):.0e}; give n for the exact information of n values.",
            PrecisionWarning,
            stacklevel=stack_level(),
        )
    return information


@settings.pure
def observed_information(
    process: Process, y: Any, method: str | Likelihood = "exact", *, observed: Any = None
) -> Array:
    """Return minus the Hessian of `loglik`, over the number of observed values."""
    ready = prepared(process)
    sample, chosen = as_sample(y, observed, as_likelihood(method))
    if not is_traced(process) and not chosen.valid(process):
        process.check_region()
    return sample_information(ready, sample, chosen)


def _symmetric(matrix: Array, valid: Flag) -> Array:
    return jnp.where(valid, (matrix + matrix.T) / 2, jnp.nan)


@program("region", kind="brief")
def limit_information(process: Process, region: Region = _STATIONARY) -> tuple[Array, Array]:
    """Return Gamma(theta), and the estimated relative error of its quadrature."""

    regular = ~process.location_mask()

    def scores(process: Process, omega: Array) -> Array:
        def log_f(theta: Array) -> Vector:
            params = jnp.asarray(process.params).at[regular].set(theta)
            return process.with_params(params).log_spectral_density(omega)

        return jax.jacfwd(log_f)(process.params[regular])

    rule = spectral_rule(process, lambda p, omega: scores(p, omega) ** 2, _TOLERANCE)
    found = scores(process, rule.nodes)
    information = jnp.diag(jnp.where(regular, 0, jnp.inf))
    information = information.at[np.ix_(regular, regular)].set((found.T * rule.weights) @ found)
    return _symmetric(information / (2 * jnp.pi), region.contains(process)), rule.error


@program("method", kind="brief")
def whittle_information(process: Process, sample: Sample, method: Whittle) -> Array:
    """Return the whole information in the frequencies that `method` uses.

    It is equation 2.29 of Giraitis and Robinson. Poles and tapers make it far less than n Gamma.
    """
    found = method.spectrum(sample)
    omega, weights = off_poles(process, found.omega, found.weights, method.window.reach)
    scores = jax.jacfwd(lambda x: process.with_params(x).log_spectral_density(omega))(
        process.params
    )
    total = (scores.T * weights) @ scores / (2 * method.variance_factor)
    return total + jnp.diag(jnp.where(process.location_mask(), jnp.inf, 0))


@program("size", kind="brief")
def expected_information(process: Process, size: int, length: Length) -> Array:
    """Return the exact information of `length` values, with no n x n matrix.

    It is minus half the second derivative of log det T in the autocovariances, taken along
    their derivatives in the parameters.
    """

    def both(params: Array) -> tuple[Vector, Vector]:
        moved = process.with_params(params)
        return exact.inverse(moved, size, length).logdet_gradient(), moved.acvf(size)

    _, (of_gradient, of_acvf) = value_and_jacobian(both, process.params, size)
    return _symmetric(-of_gradient @ of_acvf.T / (2 * length), process.in_region())


@program("method")
def sample_information(process: Process, sample: Sample, method: Likelihood) -> Array:
    """Return the observed information of the first column of `sample`."""
    score = jax.grad(lambda params: sample_loglik(process.with_params(params), sample, method))
    _, hessian = value_and_jacobian(score, process.params, sample.size)
    return _symmetric(-hessian / sample.count, method.valid(process))
