"""Ways to score data under a process. Each is a frozen, hashable dataclass of its options."""

from longmem_jax.likelihoods.base import Likelihood, Terms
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
    "Markov",
    "Sample",
    "Superfast",
    "Terms",
    "TruncatedAR",
    "TruncatedMA",
    "Whittle",
]
