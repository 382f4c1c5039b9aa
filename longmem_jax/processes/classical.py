"""The published routes to autocovariances and log-determinants, as cross-checks.

`process.acvf` is right to rounding error and faster than any of these. Equation numbers are those
of McElroy and Holan, unless another source is named.
"""

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import gammaln

from longmem_jax.compilation import settings
from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Matrix, delayed, impulse, is_traced
from longmem_jax.numerics.fourier import convolve
from longmem_jax.options import whole_number
from longmem_jax.processes import fractional, gridded
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.base import Process, prepared
from longmem_jax.processes.cyclical import FEXP
from longmem_jax.processes.factored import Factored, is_factored

__all__ = [
    "asymptotic_logdet",
    "cepstral_weights",
    "cepstrum",
    "large_lag_acvf",
    "sowell_acvf",
    "splitting_acvf",
    "truncated_acvf",
]

_SOWELL_TERMS = 10**6


def _factored(process: Process) -> Factored:
    if not is_factored(process):
        raise ModelError(
            f"{type(process).__name__} is no product of poles and a short-memory part; give an "
            "ARFIMA, or a process of the GEXP family."
        )
    process.check_region()
    return prepared(process)


def _valid(process: Process, values: Matrix) -> Array:
    return jnp.where(process.in_region(), values, jnp.nan)


@settings.pure
def cepstrum(process: Process, n: int) -> Array:
    """Return theta_1..theta_n, where 2 pi f = sigma2 exp(sum_j theta_j cos jw) (4.2, 4.3)."""
    return _valid(process, _factored(process).cepstrum(whole_number("n", n)))


@settings.pure
def cepstral_weights(process: Process, n: int) -> Array:
    """Return n MA weights by beta_j = sum_m m theta_m beta_{j-m} / 2j (4.4), in O(n^2)."""
    weighted = jnp.arange(1, whole_number("n", n) + 1) * cepstrum(process, n) / 2

    def step(past: Array, j: Array) -> tuple[Array, Array]:
        return delayed(past) + impulse(n) * (weighted @ past) / j, past[0]

    return lax.scan(step, impulse(n), jnp.arange(1, n + 1))[1]


_truncated = program("n", "truncation", "tail")(gridded.truncated_acvf)


@settings.pure
def truncated_acvf(
    process: Process, n: int, truncation: int = 25_000, *, tail: bool = True
) -> Array:
    """Return sigma2 sum_{j<J} beta_j beta_{j+h} for h = 0..n-1, with J = `truncation` (4.6).

    `tail` adds the estimate (4.7) of the rest, which counts only the poles of largest exponent.
    """
    sizes = whole_number("n", n), whole_number("truncation", truncation)
    return _valid(process, _truncated(_factored(process), *sizes, tail))


@settings.pure
def large_lag_acvf(process: Process, n: int) -> Array:
    """Return the leading term of gamma(h) as h grows (3.4), for h = 0..n-1; NaN at h = 0."""
    c, amplitude = _factored(process).leading_tail(whole_number("n", n))
    beta = jnp.exp(gammaln(1 - 2 * c) + gammaln(1 + c) - gammaln(1 - c)) / jnp.where(c == 0, 1, c)
    return _valid(
        process, beta * amplitude * jnp.arange(float(n)).at[0].set(jnp.nan) ** (2 * c - 1)
    )


@program()
def _logdet(process: Factored, n: int) -> Array:
    return _valid(process, process.asymptotic_logdet(n))


@settings.pure
def asymptotic_logdet(process: Process, n: int) -> Array:
    """Return Proposition 1's log det of the covariance of n values, whose error falls like 1/n."""
    return _logdet(_factored(process), whole_number("n", n))


@settings.pure
def splitting_acvf(process: Process, n: int, truncation: int = 1000) -> Array:
    """Return the sum of gamma_short(h) gamma_FN(k - h) over |h| <= `truncation`, for k = 0..n-1.

    This is the splitting method of Bertelli and Caporin (2002), for ARFIMA and FEXP.
    """
    if type(process) is not ARFIMA and type(process) is not FEXP:
        raise ModelError(
            f"The splitting method takes ARFIMA or FEXP, not {type(process).__name__}."
        )
    n, m = whole_number("n", n), whole_number("truncation", truncation)
    process.check_region()
    short, noise = process.with_params({"d": 0.0}).acvf(m + 1), fractional.acvf(process.d, n + m)
    mirrored = [jnp.concatenate([acvf[m:0:-1], acvf]) for acvf in (short, noise)]
    return _valid(process, convolve(*mirrored)[2 * m :])


@settings.pure
def sowell_acvf(process: Process, n: int) -> np.ndarray:
    """Return the autocovariances of a concrete ARFIMA by Sowell's (1992) formula, in NumPy.

    It needs distinct, non-zero AR roots (Chan and Palma, 2006, section 2.3).
    """
    if type(process) is not ARFIMA or is_traced(process):
        raise ModelError("Sowell's formula takes a concrete ARFIMA; otherwise use process.acvf.")
    process.check_region()
    n, p, q = whole_number("n", n), len(process.ar), len(process.ma)
    rho = np.roots([1, *-np.asarray(process.ar)]).astype(complex)
    apart = rho[:, None] - rho + np.eye(p)
    count = int(min(40 / -np.log(np.abs(rho).max(initial=0.5)), _SOWELL_TERMS)) + n + p + q
    if p and (min(np.abs(rho).min(), np.abs(apart).min()) < 1e-4 or count > _SOWELL_TERMS):
        raise ModelError(
            f"The AR roots of {process!r} are repeated, zero or almost 1, where Sowell's formula "
            "fails; use process.acvf."
        )
    noise = np.asarray(fractional.acvf(float(process.d), count + n + p + q))
    lags, k = np.arange(-q, n + q), np.arange(count)
    acvf = noise[np.abs(lags)] if p == 0 else np.zeros(len(lags))
    for root, xi in zip(rho, 1 / (rho * np.prod((1 - rho[:, None] * rho) * apart, 1)), strict=True):
        # gamma_FN(h) F(d + h, 1; 1 - d + h; rho) is the power series of gamma_FN(h + k) in rho.
        powers = root**k
        for i, h in enumerate(p - lags):
            both = root ** (2 * p) * noise[np.abs(h + k)] + noise[np.abs(k - h)]
            acvf[i] += (xi * (powers @ both - noise[abs(h)])).real
    theta = np.array([1, *process.ma])
    return np.asarray(process.sigma2) * np.convolve(
        acvf, np.correlate(theta, theta, "full"), "valid"
    )
