"""Ways to score data under a process. Each is a frozen, hashable dataclass of its options."""

from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.cholesky import Cholesky
from longmem_jax.likelihoods.durbin_levinson import DurbinLevinson
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.exact_whittle import ExactWhittle
from longmem_jax.likelihoods.pcg import PCG
from longmem_jax.likelihoods.superfast import Superfast
from longmem_jax.likelihoods.whittle import Whittle

__all__ = [
    "PCG",
    "Cholesky",
    "DurbinLevinson",
    "Exact",
    "ExactWhittle",
    "Likelihood",
    "Superfast",
    "Whittle",
]
