"""The approximation of Haslett and Raftery (1989), as in Chan and Palma (2006, section 3.1).

Under fractional noise the best predictor of y_t from t earlier values has the weights
phi_tj = -pi_j w_{t-j} / w_t and the error variance v_t, in the notation of `processes.fractional`.
The first m weights are kept. For j > m, phi_tj is about -pi_j, which falls like j^(-1-d). Those
weights therefore add up to about -m pi_m (1 - (m / t)^d) / d, which multiplies the mean of the
values that they would have applied to. Here -m pi_m / d is w_{m-1}.
"""

import dataclasses

import jax.numpy as jnp

from longmem_jax.errors import OptionError
from longmem_jax.likelihoods.base import Evaluator, Likelihood, Terms, innovation_terms
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.numerics.arrays import delayed
from longmem_jax.numerics.filters import nonzero_product, running_sum
from longmem_jax.numerics.fourier import convolve, convolve_blocks
from longmem_jax.options import whole_number
from longmem_jax.processes import fractional
from longmem_jax.processes.base import Process
from longmem_jax.processes.sample import Sample


@dataclasses.dataclass(frozen=True)
class HaslettRaftery(Likelihood):
    """Predict fractional noise from the last m values exactly, and from older ones by their mean.

    The short-memory filter is then applied to the standardised errors, from a zero past. With
    m >= n - 1 it is exact for fractional noise. It applies to ARFIMA and FEXP.
    """

    m: int = 100

    name = "haslett-raftery"

    def __post_init__(self) -> None:
        object.__setattr__(self, "m", whole_number("m", self.m))

    def prepare(self, sample: Sample) -> Evaluator:
        y, n, m = sample.columns, sample.size, min(self.m, sample.size)
        t = jnp.arange(1.0, n + 1)
        old_mean = delayed(running_sum(y) / t, m + 1)

        def terms(process: Process) -> Terms:
            if (covered := coverage.filtered_fractional_noise(process)) is None:
                raise OptionError(
                    f"method='haslett-raftery' takes ARFIMA or FEXP, not {type(process).__name__}; "
                    "use method='exact' or method='css'."
                )
            d = covered.d
            w, shrinkage = nonzero_product(jnp.stack(fractional.predictor_ratios(d, t)))
            from_recent = -convolve_blocks(fractional.predictor_kernel(d, w[: m + 1]), w * y) / w
            old_weight = -w[m - 1] * jnp.expm1(d * jnp.log(m / t))
            errors = y - from_recent - old_weight * old_mean
            variances = covered.sigma2 * fractional.variance(d) * shrinkage
            if len(process.param_names) > 2:
                short = process.with_params({"d": 0.0}).ar_weights(n)
                errors = jnp.sqrt(variances) * convolve(short, errors / jnp.sqrt(variances))
            return innovation_terms(errors, variances, sample.mask)

        return terms
