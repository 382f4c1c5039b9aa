"""Pieces for NumPyro models, on the likelihoods that `lm.fit` uses.

They follow the caller's JAX precision, as the pure functions do. `lm.sample_posterior` needs none
of them, and always computes in float64.
"""

from longmem_jax.bayes.distribution import TimeSeries
from longmem_jax.bayes.model import make_model

__all__ = ["TimeSeries", "make_model"]
