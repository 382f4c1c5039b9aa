"""Conjugate gradients with the asymptotic log-determinant (Chen, Hurvich and Lu, 2006)."""

import dataclasses

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.sparse.linalg import cg

from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms
from longmem_jax.likelihoods.methods.superfast import Superfast
from longmem_jax.numerics.arrays import Length, Vector
from longmem_jax.numerics.fourier import fejer_weighted, fft_size, toeplitz_product
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process
from longmem_jax.processes.factored import is_factored
from longmem_jax.processes.sample import Sample

_ANCHOR = 512


@dataclasses.dataclass(frozen=True)
class PCG(Likelihood):
    """An exact quadratic form by preconditioned conjugate gradients, and an approximate log det.

    The log-determinant is McElroy and Holan's Proposition 1, whose error falls like 1/n. For a
    process that it does not cover, the exact one of 512 values is continued at the same rates.
    The result is NaN if the iteration has not converged after `max_iterations`.
    """

    max_iterations: int = 1000

    name = "pcg"

    def __post_init__(self) -> None:
        whole_number("max_iterations", self.max_iterations)

    def prepare(self, sample: Sample) -> Evaluator:
        def terms(process: Process) -> Terms:
            gram = self._gram(process.acvf(sample.size), sample)
            return Terms(_logdet(process, sample.length), gram, sample.length)

        return terms

    def _gram(self, acvf: Vector, sample: Sample) -> Array:
        size, mask = fft_size(sample.size), sample.mask
        # T. Chan's (1988) circulant, whose eigenvalues are the expected periodogram.
        eigenvalues = lax.stop_gradient(
            2 * jnp.fft.rfft(fejer_weighted(acvf, sample.length), size).real - acvf[0]
        )

        def multiply(x: Array) -> Array:
            return mask * toeplitz_product(acvf, mask * x)

        def precondition(x: Array) -> Array:
            spectrum = jnp.fft.rfft(mask * x, size) / eigenvalues
            return mask * jnp.fft.irfft(spectrum, size)[..., : sample.size]

        # The columns are solved together, so each is given the same weight.
        norms = lax.stop_gradient(jnp.linalg.norm(sample.columns, axis=1, keepdims=True))
        norms = jnp.where(norms > 0, norms, 1)
        right, tolerance = sample.columns / norms, float(jnp.finfo(acvf.dtype).eps) ** 0.7
        solution, _ = cg(
            multiply, right, tol=tolerance, maxiter=self.max_iterations, M=precondition
        )
        residual = right - multiply(solution)
        # In this form an error in the solution enters only to second order.
        gram = right @ solution.T + solution @ residual.T
        settled = jnp.linalg.norm(lax.stop_gradient(residual)) < tolerance**0.6
        return gram * norms * norms.T * jnp.where(settled, 1, jnp.nan)


def _logdet(process: Process, n: Length) -> Array:
    if is_factored(process):
        return process.asymptotic_logdet(n)
    # log det T_n = n log v + A log n + B + o(1), and so log v_m - log v = A / m + o(1 / m).
    m = jnp.minimum(n, _ANCHOR)
    anchor = Superfast().toeplitz_inverse(process, _ANCHOR, m)
    limit = process.log_one_step_variance()
    excess = -jnp.log(anchor.column[0]) - limit
    return anchor.logdet + (n - m) * limit + (m - 0.5) * excess * jnp.log(n / m)
