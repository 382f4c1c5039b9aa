"""The information of a model whose past decides its variance (Chan and Palma, 2006, Theorem 9)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import polygamma

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import Scalar, floats
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.processes.model import Model, Startup
from longmem_jax.processes.sample import Sample
from longmem_jax.volatility.arch import ARCHInfinity
from longmem_jax.volatility.conditional import Conditional
from longmem_jax.volatility.joint import ARFIMAGARCH
from longmem_jax.volatility.larch import LARCH

_LONG = 2**16


def require_information(model: Model) -> Conditional:
    """Return `model`, or raise unless its likelihood is the density of the returns."""
    if not isinstance(model, Conditional) or isinstance(model, LARCH):
        raise ModelError(
            f"The likelihood of {type(model).__name__} is not the density of the returns, so it "
            "has no Fisher information; use bootstrap() for errors under the fitted law."
        )
    return model


def _of_one_value(nu: Scalar) -> Array:
    """Return the information in one value about its standardised mean, its log-variance and nu."""
    if nu is None:
        return jnp.diag(jnp.array([1, 0.5, 0]))
    location, scale = nu * (nu + 1) / ((nu - 2) * (nu + 3)), nu / (2 * (nu + 3))
    both = 3 / ((nu + 1) * (nu - 2) * (nu + 3))
    tails = (polygamma(1, nu / 2) - polygamma(1, (nu + 1) / 2)) / 4
    tails -= both * (nu + 4) * (nu - 3) / (6 * (nu - 2))
    return jnp.array([[location, 0, 0], [0, scale, both], [0, both, tails]])


@program(kind="brief")
def along_sample(model: Conditional, sample: Sample, startup: Startup | None = None) -> Array:
    """Return the mean over a sample of the information in each value, given those before it."""
    startup = startup or model.start_up(sample)

    def moments(params: Array) -> Array:
        moved = model.with_params(params)
        errors, variances = moved.errors_and_variances(sample, startup)
        nu = jnp.full_like(errors, 0 if moved.student_nu is None else moved.student_nu)
        return jnp.stack([errors / jax.lax.stop_gradient(variances) ** 0.5, jnp.log(variances), nu])

    slopes = jnp.where(sample.mask, value_and_jacobian(moments, model.params, sample.size)[1], 0)
    total = jnp.einsum("iat,ab,jbt->ij", slopes, _of_one_value(model.student_nu), slopes)
    return total / sample.count


def limit(model: Model) -> Array:
    """Return Omega. Its expectations have no closed form, so they are means over one long draw."""
    ready = require_information(model)
    draw = ready.draw_series(jax.random.key(0, impl="threefry2x32"), _LONG, 1, None)
    found = along_sample(floats(ready), Sample(draw))
    if not isinstance(ready, ARFIMAGARCH) or not isinstance(ready.vol, ARCHInfinity):
        return found
    # If the variance ignores the signs of the shocks, the two parts are orthogonal.
    of_mean = np.isin(ready.param_names, ready.mean_process().param_names)
    return jnp.where(of_mean == of_mean[:, None], found, 0)
