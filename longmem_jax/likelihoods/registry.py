"""The table of likelihood methods."""

from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.cholesky import Cholesky
from longmem_jax.likelihoods.durbin_levinson import DurbinLevinson
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.exact_whittle import ExactWhittle
from longmem_jax.likelihoods.pcg import PCG
from longmem_jax.likelihoods.superfast import Superfast
from longmem_jax.likelihoods.whittle import Whittle
from longmem_jax.options import one_of

_CLASSES: tuple[type[Likelihood], ...] = (
    Exact,
    DurbinLevinson,
    Cholesky,
    Superfast,
    Whittle,
    ExactWhittle,
    PCG,
)
METHODS = {method.name: method for method in _CLASSES}


def as_likelihood(method: str | Likelihood | None) -> Likelihood:
    """Return the method that a name stands for; None stands for the exact likelihood."""
    if isinstance(method, Likelihood):
        return method
    name = "exact" if method is None else method
    return METHODS[one_of("method", name.lower() if isinstance(name, str) else name, METHODS)]()
