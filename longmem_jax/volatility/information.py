"""The information of a model whose past decides its variance (Chan and Palma, 2006, Theorem 9)."""

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics.arrays import floats
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.laws import SymmetricLaw
from longmem_jax.processes.model import Model, Presample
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


@program(kind="brief")
def along_sample(model: Conditional, sample: Sample, presample: Presample | None = None) -> Array:
    """Return the mean over a sample of the information in each value, given those before it."""
    presample = presample or model.presample(sample)

    def moments(params: Array) -> Array:
        moved = model.with_params(params)
        errors, variances = moved.errors_and_variances(sample, presample)
        location = errors / jax.lax.stop_gradient(variances) ** 0.5
        shape = [jnp.full_like(errors, x) for x in moved.innovation_law().params]
        return jnp.stack([location, jnp.log(variances), *shape])

    slopes = jnp.where(sample.mask, value_and_jacobian(moments, model.params, sample.size)[1], 0)
    total = jnp.einsum("iat,ab,jbt->ij", slopes, model.innovation_law().information(), slopes)
    return total / sample.count


def limit(model: Model) -> Array:
    """Return Omega. Its expectations have no closed form, so they are means over one long draw."""
    ready = require_information(model)
    draw = simulate(jax.random.key(0, impl="threefry2x32"), ready, _LONG, shape=1)
    found = along_sample(floats(ready), Sample(draw))
    symmetric = isinstance(ready.innovation_law(), SymmetricLaw)
    if not (symmetric and isinstance(ready, ARFIMAGARCH) and isinstance(ready.vol, ARCHInfinity)):
        return found
    # If the law and the variance ignore the signs of the shocks, the two parts are orthogonal.
    of_mean = np.isin(ready.param_names, ready.mean_process().param_names)
    return jnp.where(of_mean == of_mean[:, None], found, 0)
