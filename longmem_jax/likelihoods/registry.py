"""The table of likelihood methods."""

from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.methods.cholesky import Cholesky
from longmem_jax.likelihoods.methods.condensed import Condensed
from longmem_jax.likelihoods.methods.css import CSS
from longmem_jax.likelihoods.methods.debiased_whittle import DebiasedWhittle
from longmem_jax.likelihoods.methods.durbin_levinson import DurbinLevinson
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.likelihoods.methods.exact_whittle import ExactWhittle
from longmem_jax.likelihoods.methods.haslett_raftery import HaslettRaftery
from longmem_jax.likelihoods.methods.kalman import Kalman
from longmem_jax.likelihoods.methods.markov import Markov
from longmem_jax.likelihoods.methods.pcg import PCG
from longmem_jax.likelihoods.methods.superfast import Superfast
from longmem_jax.likelihoods.methods.truncated_ar import TruncatedAR
from longmem_jax.likelihoods.methods.truncated_ma import TruncatedMA
from longmem_jax.likelihoods.methods.whittle import Whittle
from longmem_jax.options import one_of
from longmem_jax.processes.model import Model

_CLASSES: tuple[type[Likelihood], ...] = (
    Exact,
    Condensed,
    Markov,
    DurbinLevinson,
    Cholesky,
    Superfast,
    Kalman,
    TruncatedMA,
    TruncatedAR,
    HaslettRaftery,
    CSS,
    Whittle,
    ExactWhittle,
    DebiasedWhittle,
    PCG,
)
METHODS = {method.name: method for method in _CLASSES}


def as_likelihood(method: str | Likelihood | None, model: Model | None = None) -> Likelihood:
    """Return the method that a name stands for; None stands for the exact likelihood.

    A `model` may have its own names and its own default.
    """
    method = method if model is None else model.chosen_method(method)
    if isinstance(method, Likelihood):
        return method
    name = "exact" if method is None else method
    return METHODS[one_of("method", name.lower() if isinstance(name, str) else name, METHODS)]()
