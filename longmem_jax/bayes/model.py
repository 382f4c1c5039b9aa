"""A ready-made NumPyro model for any process."""

from collections.abc import Callable, Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax import Array, lax
from numpyro.distributions import Distribution, constraints

from longmem_jax.bayes.distribution import TimeSeries, require_process
from longmem_jax.bayes.priors import Range, check_labels, least_squares, own
from longmem_jax.bayes.region import ProcessPrior, process_prior
from longmem_jax.errors import DataError, ModelError, OptionError
from longmem_jax.foreign import require_plain_arrays
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.registry import as_likelihood
from longmem_jax.numerics.arrays import is_traced
from longmem_jax.options import one_of
from longmem_jax.processes.region import Region
from longmem_jax.processes.sample import Spacing

_MOST_TRIES = 1_000_000


def make_model(
    process: Any,
    y: Any,
    method: str | Likelihood | None = None,
    *,
    mean: bool = True,
    exog: Any = None,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Any] | None = None,
) -> Callable[[], None]:
    """Return the model of `lm.sample_posterior` as a NumPyro model that takes no arguments.

    It has a site for each free label, and the observed site "y". The parameters of the process
    are deterministic sites, computed from the latent vector "unconstrained". Under
    `Predictive`, "y" holds new series.

    Args:
        process: Gives the order, and any grid for AR roots.
        y: One series, with NaN in its gaps. It sets the scale of the default priors.
        method: A name or an object from `lm.likelihoods`; "exact" by default.
        mean: Whether the series has an unknown mean, "const".
        exog: Regressors of shape (n, k), with the labels "x1", "x2" and so on.
        fixed: Values by label, for parameters that are known.
        priors: NumPyro distributions by label, in place of the defaults.
    """
    require_process(process)
    likelihood, known = as_likelihood(method, process), dict(fixed or {})
    y, matrix, names = _regression(y, mean, exog)
    labels = names + process.param_names
    for label in known:
        one_of("parameter label", label, labels, ModelError)
    given = check_labels(priors, labels, known)
    free = [name not in known for name in names]
    process.check_posterior(likelihood, np.array(names, str)[free].tolist())
    if mean and "const" not in known and not likelihood.sees_mean:
        raise OptionError(
            f"method={likelihood.name!r} does not see the mean; subtract it and give mean=False."
        )
    level = matrix @ np.array([known.get(name, 0.0) for name in names])
    ordinary = least_squares(y - level, matrix[:, free])
    if not ordinary.variance > 0:
        raise DataError("y does not vary about its mean, so there is nothing to model.")
    line = Range(-np.inf, np.inf)
    factors = {
        name: own(name, given[name], line) if name in given else default
        for name, default in zip(np.array(names)[free].tolist(), ordinary.defaults(), strict=True)
    }
    held = {label: value for label, value in known.items() if label not in names}
    template = process.with_params(held)
    Region().check(template, only=held)
    prior = process_prior(template, held, given, ordinary.variance, Region(), Spacing(1, len(y)))

    def model() -> None:
        drawn = template
        if prior.labels:
            drawn = prior.process(numpyro.sample("unconstrained", _Unconstrained(prior)))
        for label, value in zip(drawn.param_names, drawn.params, strict=True):
            if label in prior.labels:
                numpyro.deterministic(label, value)
        beta = jnp.array([numpyro.sample(k, f.distribution) for k, f in factors.items()])
        loc = level + matrix[:, free] @ beta
        series = TimeSeries(drawn, len(y), loc=loc, method=likelihood, observed=~np.isnan(y))
        # Predictive masks the whole model, which is NumPyro's sign that it wants new draws.
        seen = None if numpyro.get_mask() is False else np.nan_to_num(y)
        with numpyro.handlers.scale(scale=1 / likelihood.variance_factor):  # 1, but for a taper
            numpyro.sample("y", series, obs=seen)

    return model


def _regression(y: Any, mean: bool, exog: Any) -> tuple[np.ndarray, np.ndarray, tuple[str, ...]]:
    """Return the series, the matrix of its constant and regressors, and their labels."""
    if not isinstance(mean, bool | np.bool_):
        raise OptionError(f"mean={mean!r} is not valid here; give True or False.")
    if is_traced((y, exog)):
        raise DataError(
            "y and exog scale the priors, so they must be concrete; build the model first."
        )
    require_plain_arrays(y=y, exog=exog)
    y = np.asarray(y, float)
    if y.ndim != 1 or np.isinf(y).any() or np.isfinite(y).sum() < 3:
        raise DataError(
            f"y has shape {y.shape}; give one series with at least 3 values, finite or NaN."
        )
    exog = np.zeros((len(y), 0)) if exog is None else np.asarray(exog, float)
    if exog.ndim not in (1, 2) or len(exog) != len(y) or not np.isfinite(exog).all():
        raise DataError(f"exog has shape {exog.shape}; give finite values of shape ({len(y)}, k).")
    matrix = np.column_stack([np.ones((len(y), int(mean))), exog])
    seen = matrix[~np.isnan(y)]
    if seen.size and np.linalg.matrix_rank(seen / (abs(seen).max(0) + 1e-300)) < seen.shape[1]:
        raise DataError("The regressors are collinear, or one repeats the mean; drop one of them.")
    count = matrix.shape[1] - int(mean)
    return y, matrix, ("const",) * int(mean) + tuple(f"x{i + 1}" for i in range(count))


class _Unconstrained(Distribution):  # type: ignore[misc]
    """The prior of a process on unconstrained space, up to a constant."""

    support = constraints.real_vector
    pytree_data_fields = ("prior",)

    def __init__(self, prior: ProcessPrior) -> None:
        self.prior = prior
        super().__init__((), (len(prior.labels),))

    def log_prob(self, value: Any, intermediates: Any = None) -> Array:
        return jnp.vectorize(self.prior.log_density, signature="(k)->()")(value)

    def sample(self, key: Any, sample_shape: tuple[int, ...] = ()) -> Array:
        draws = jax.vmap(self._draw)(jax.random.split(key, int(np.prod(sample_shape))))
        return draws.reshape(self.shape(sample_shape))

    def _draw(self, key: Array) -> Array:
        """Draw each label from its own prior until they lie in the region; NaN if they never do."""
        prior = self.prior

        def attempt(count: Array) -> Any:
            keys = jax.random.split(jax.random.fold_in(key, count), len(prior.labels))
            values = [f.distribution.sample(k) for f, k in zip(prior.factors, keys, strict=True)]
            return prior.template.with_params(dict(zip(prior.labels, values, strict=True)))

        count = lax.while_loop(
            lambda i: ~prior.contains(attempt(i)) & (i < _MOST_TRIES), lambda i: i + 1, jnp.array(0)
        )
        return jnp.where(count < _MOST_TRIES, prior.unconstrain(attempt(count)), jnp.nan)
