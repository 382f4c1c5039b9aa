"""A NumPyro distribution over a whole series."""

import copy
import math
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from numpyro.distributions import Distribution, constraints

from longmem_jax.compilation import settings
from longmem_jax.errors import DataError, ModelError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.loglik import loglik
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import as_float, concrete, namespace
from longmem_jax.options import whole_number
from longmem_jax.prediction.simulation import simulate
from longmem_jax.processes.base import Process
from longmem_jax.processes.parameters import Parameters
from longmem_jax.volatility.base import VolatilityModel


class TimeSeries(Distribution):  # type: ignore[misc]
    """`n` consecutive values of a process, plus `loc`. The whole series is one event.

    Leading axes of the parameters, of `loc` and of `observed` broadcast to the batch shape, so
    `TimeSeries(lm.ARFIMA(d=ds), n)` holds a series for each entry of `ds`.

    Args:
        process: Any process or volatility model. Where it is outside the method's region, or its
            grid is too coarse, `log_prob` is -inf.
        n: The length of the series, gaps included.
        loc: The mean: a number, or an array of shape (..., n) or (..., 1).
        method: The likelihood behind `log_prob`, as in `lm.loglik`. `sample` is `lm.simulate`,
            whatever the method.
        observed: True where a value was seen, of shape (..., n). The others are integrated out,
            and may be NaN. `sample` draws them too.
    """

    support = constraints.real_vector
    pytree_data_fields = ("process", "loc", "observed")
    pytree_aux_fields = ("method",)

    def __init__(
        self,
        process: Any,
        n: int,
        *,
        loc: Any = 0.0,
        method: str | Likelihood | None = None,
        observed: Any = None,
        validate_args: bool | None = None,
    ) -> None:
        require_process(process)
        n = whole_number("n", n)
        require_plain_arrays(loc=loc, observed=observed)
        self.process, self.loc = process, as_float(loc)
        self.method = None if method is None else as_likelihood(method, process)
        if self.loc.shape[-1:] not in ((), (1,), (n,)):
            raise DataError(
                f"loc has shape {self.loc.shape}; give a number, (..., {n}) for a mean that "
                "varies in time, or (..., 1) for one mean for each series."
            )
        self.observed = None if observed is None else self._checked_mask(observed, n)
        self.loc = self.loc.reshape(self.loc.shape or 1)
        shapes = self._batch_shapes()
        try:
            batch = np.broadcast_shapes(*shapes)
        except ValueError:
            raise ModelError(
                f"The parameters, loc and observed have the batch shapes {sorted(set(shapes))}, "
                "which do not broadcast; give each of them one entry for each series."
            ) from None
        if batch:
            self.process, self.loc, self.observed = self._spread(batch)
        super().__init__(batch, (n,), validate_args=validate_args)

    # vmap and scan put a new axis before every array and call no constructor. So each array has
    # all the axes of the batch, `loc` has that of time too, and the batch shape is read off them.
    @property
    def batch_shape(self) -> tuple[int, ...]:
        """The shape of the batch of series."""
        return np.broadcast_shapes(*self._batch_shapes())

    def _ranked(self) -> tuple[list[Any], list[int], Any]:
        """Return the arrays, how many axes each has for a single series, and their structure."""
        leaves, structure = jax.tree.flatten((self.process, self.loc, self.observed))
        ranks = _ranks(self.process)
        return leaves, ranks + [1] * (len(leaves) - len(ranks)), structure

    def _batch_shapes(self) -> list[tuple[int, ...]]:
        pairs = zip(*self._ranked()[:2], strict=True)
        return [jnp.shape(x)[: jnp.ndim(x) - rank] for x, rank in pairs]

    def _spread(self, batch: tuple[int, ...]) -> tuple[Any, Any, Any]:
        """Return the process, `loc` and `observed`, with every axis of `batch`."""
        leaves, ranks, structure = self._ranked()
        spread = (
            namespace(x).broadcast_to(x, (*batch, *jnp.shape(x)[jnp.ndim(x) - rank :]))
            for x, rank in zip(leaves, ranks, strict=True)
        )
        return jax.tree.unflatten(structure, spread)

    def expand(self, batch_shape: tuple[int, ...]) -> "TimeSeries":
        """Return the distribution over a larger batch, as a plate asks."""
        expanded = copy.copy(self)
        batch = np.broadcast_shapes(tuple(batch_shape), self.batch_shape)
        expanded.process, expanded.loc, expanded.observed = self._spread(batch)
        return expanded

    def _checked_mask(self, observed: Any, n: int) -> Any:
        """Return the mask, or None if it hides nothing, and ready the method for its gaps."""
        observed = namespace(observed).asarray(observed)
        if observed.shape[-1:] != (n,) or observed.dtype != bool:
            raise DataError(
                f"observed has shape {observed.shape} and dtype {observed.dtype}; give a boolean "
                f"mask of shape (..., {n}), true where a value was seen."
            )
        known = concrete(observed)
        if known is not None and known.all():
            return None
        if known is not None and not known.any(axis=-1).all():
            raise DataError("observed is false everywhere in a series; leave that series out.")
        rows = None if known is None else known.reshape(-1, n)
        sparsest = None if rows is None else rows[rows.sum(1).argmin()]
        self.method = as_likelihood(self.method, self.process).for_gaps(sparsest)
        return observed

    def _seen(self, n: int) -> Any:
        return np.ones(n, bool) if self.observed is None else self.observed

    def _each(self, function: Callable[..., Array], shape: tuple[int, ...], *series: Any) -> Array:
        """Apply `function` to each process of a batch of this shape, and to its `series`."""
        if not shape:
            return function(self.process, *series)

        def flat(x: Any, rank: int) -> Array:
            own = jnp.shape(x)[jnp.ndim(x) - rank :]
            return jnp.broadcast_to(x, shape + own).reshape(math.prod(shape), *own)

        leaves, structure = jax.tree.flatten(self.process)
        ranks = _ranks(self.process)
        processes = jax.tree.unflatten(structure, map(flat, map(as_float, leaves), ranks))
        found = jax.vmap(function)(processes, *(x if x is None else flat(x, 1) for x in series))
        return found.reshape(shape + found.shape[1:])

    @settings.pure
    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        """Return the log-likelihood of each series in `value`, whose last axis is time."""
        require_plain_arrays(value=value)
        (n,), value = self.event_shape, namespace(value).asarray(value)
        if value.shape[-1:] != (n,):
            raise DataError(
                f"The series has shape {value.shape}, but the distribution is over {n} values; "
                "give n=len(y), with time along the last axis."
            )
        known, seen = concrete(value), concrete(self._seen(n))
        if known is not None and seen is not None and (seen & ~np.isfinite(known)).any():
            raise DataError(
                "The series has a value that is not finite; mark gaps with observed=~np.isnan(y)."
            )

        def score(process: Process, y: Array, observed: Any) -> Array:
            method = () if self.method is None else (self.method,)
            return loglik(process, y, *method, observed=observed)

        shape = np.broadcast_shapes(self.batch_shape, value.shape[:-1])
        found = self._each(score, shape, as_float(value) - self.loc, self.observed)
        return jnp.where(jnp.isnan(found), -jnp.inf, found)

    @settings.pure
    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        """Return exact draws, of shape `sample_shape + batch_shape + (n,)`."""
        (n,), batch = self.event_shape, self.batch_shape
        keys = jax.random.split(key, (*batch, 1))
        if not jnp.issubdtype(keys.dtype, jax.dtypes.prng_key):
            keys = jax.random.wrap_key_data(keys)
        draws = self._each(lambda p, k: simulate(k[0], p, n, shape=sample_shape), batch, keys)
        axes = np.arange(len(batch))
        return self.loc + jnp.moveaxis(draws, axes.tolist(), (axes + len(sample_shape)).tolist())

    def mask(self, mask: Any) -> Any:
        """Leave whole series out of the density. For gaps within a series, use `observed`."""
        if jnp.shape(mask)[-1:] == self.event_shape != self.batch_shape[-1:]:
            raise DataError(
                "mask() leaves out whole series and cannot integrate a gap out; give the mask "
                "as TimeSeries(..., observed=mask)."
            )
        return super().mask(mask)

    @property
    def mean(self) -> Array:
        """The mean of each value."""
        return jnp.broadcast_to(self.loc, self.shape())

    @property
    def variance(self) -> Array:
        """The variance of each value."""
        if isinstance(self.process, VolatilityModel):
            raise NotImplementedError("The variance of a volatility model may be infinite.")
        return jnp.broadcast_to(self._each(lambda p: p.acvf(1), self.batch_shape), self.shape())


def require_process(process: Any) -> None:
    """Raise unless `process` is one, or a batch of them."""
    if not isinstance(process, Parameters):
        raise ModelError(
            f"Expected a process, such as lm.ARFIMA(d=0.3), but got {type(process).__name__}. "
            "Model strings are for lm.sample_posterior."
        )


def _ranks(process: Parameters) -> list[int]:
    """Return how many axes each leaf has in a single process."""
    ranks = []
    for field in process.declared_fields():
        parts = jax.tree.leaves(getattr(process, field.name), lambda x: isinstance(x, Parameters))
        for part in parts:
            vector = isinstance(field.default, tuple)
            ranks += _ranks(part) if isinstance(part, Parameters) else [int(vector)]
    return ranks
