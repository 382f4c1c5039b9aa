"""What a maximisation returns."""

import enum
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array


class Status(enum.IntEnum):
    """How a search ended. Results hold it as an integer array, so that it survives `vmap`."""

    CONVERGED = 0
    MAX_STEPS = 1
    """It used all its evaluations."""
    STALLED = 2
    """No step along the search direction was better, though the gradient is not small."""
    NOT_FINITE = 3
    """The likelihood or its gradient is not finite at the start. The estimates are then NaN."""
    NOT_A_MAXIMUM = 4
    """The gradient vanishes, but the Hessian is not negative definite."""


class MLEResult(NamedTuple):
    """A maximum of the likelihood. It is a pytree, so it comes out of `jit` and `vmap`."""

    process: Any
    """The fitted process, or volatility model."""
    beta: Array
    """The mean, if there is one, then the coefficient of each regressor."""
    loglik: Array
    cov: Array
    """The inverse of minus the Hessian, for `beta` and then `process.param_names`.

    A fixed parameter has zeros. It is NaN if the Hessian is not negative definite.
    """
    converged: Array
    status: Array
    """A value of `lm.Status`."""
    steps: Array
    """How many times the search evaluated the likelihood."""
    at_boundary: Array
    """Whether an estimate is so near the boundary of the region that `cov` is unreliable."""

    @property
    def params(self) -> Array:
        """`beta`, then the parameters of the process: the order of `cov`."""
        batch = self.beta.shape[:-1]
        leaves = [jnp.reshape(leaf, (*batch, -1)) for leaf in jax.tree.leaves(self.process)]
        return jnp.concatenate([self.beta, *leaves], axis=-1)

    @property
    def bse(self) -> Array:
        """The standard errors of `params`."""
        return jnp.sqrt(jnp.diagonal(self.cov, axis1=-2, axis2=-1))
