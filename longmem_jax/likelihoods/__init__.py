"""Ways to score data under a process. Each is a frozen, hashable dataclass of its options."""

from longmem_jax.likelihoods.base import Likelihood, Terms
from longmem_jax.likelihoods.cholesky import Cholesky
from longmem_jax.likelihoods.condensed import Condensed
from longmem_jax.likelihoods.css import CSS
from longmem_jax.likelihoods.debiased_whittle import DebiasedWhittle
from longmem_jax.likelihoods.durbin_levinson import DurbinLevinson
from longmem_jax.likelihoods.exact import Exact
from longmem_jax.likelihoods.exact_whittle import ExactWhittle
from longmem_jax.likelihoods.haslett_raftery import HaslettRaftery
from longmem_jax.likelihoods.kalman import Kalman
from longmem_jax.likelihoods.pcg import PCG
from longmem_jax.likelihoods.superfast import Superfast
from longmem_jax.likelihoods.truncated_ar import TruncatedAR
from longmem_jax.likelihoods.truncated_ma import TruncatedMA
from longmem_jax.likelihoods.whittle import Whittle
from longmem_jax.processes.sample import Sample

__all__ = [
    "CSS",
    "PCG",
    "Cholesky",
    "Condensed",
    "DebiasedWhittle",
    "DurbinLevinson",
    "Exact",
    "ExactWhittle",
    "HaslettRaftery",
    "Kalman",
    "Likelihood",
    "Sample",
    "Superfast",
    "Terms",
    "TruncatedAR",
    "TruncatedMA",
    "Whittle",
]
