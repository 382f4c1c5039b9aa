"""The information equality and the central limit theorem, checked by simulation."""

import itertools
from collections.abc import Iterable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
from jax import Array

from longmem_jax.api.studies.monte_carlo import monte_carlo
from longmem_jax.api.studies.result import Study
from longmem_jax.errors import OptionError
from longmem_jax.inference.covariance.information import fisher_information
from longmem_jax.likelihoods.loglik import loglik
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.numerics.derivatives import value_and_jacobian
from longmem_jax.options import whole_number
from longmem_jax.processes.base import Process, prepared


@in_float64
def fisher_study(
    process: Process,
    n: int | Iterable[int],
    reps: int = 1000,
    *,
    seed: int = 0,
    batch_size: int | None = None,
    progress: bool | None = None,
) -> pd.DataFrame:
    """Set three simulated measures of information per observation beside Gamma(theta).

    There is a row for each length in `n` and each entry of the matrix on or above its diagonal.
    `limit` is Gamma(theta), and `expected` the exact information of n values. `hessian` is the
    mean of minus the autodiff Hessian at the true values, `score` the variance of the score, and
    `estimates` the inverse covariance of the exact estimates. Each of those three has its Monte
    Carlo standard error in a column that ends in `_error`. The mean and any pole locations are
    taken as known.
    """
    ready = prepared(process)
    regular = ~process.location_mask()
    names = np.array(process.param_names)
    labels, block = names[regular].tolist(), np.ix_(regular, regular)
    reps = whole_number("reps", reps, len(labels) + 3)
    lengths = [whole_number("n", x) for x in (n if isinstance(n, Iterable) else [n])]
    if not lengths:
        raise OptionError("n is empty; give a length, or a list such as [250, 1000].")
    limit, upper = np.asarray(fisher_information(process))[block], np.triu_indices(len(labels))

    def derivatives(y: Array) -> dict[str, Array]:
        params = jnp.asarray(ready.params)
        score = jax.grad(lambda x: loglik(ready.with_params(params.at[regular].set(x)), y))
        gradient, hessian = value_and_jacobian(score, params[regular], len(y))
        return {str(i): x for i, x in enumerate(jnp.concatenate([gradient, hessian.ravel()]))}

    tables = {}
    for length in dict.fromkeys(lengths):
        study = monte_carlo(
            process,
            length,
            reps,
            methods=["exact", derivatives],
            mean=False,
            fixed=names[~regular].tolist(),
            seed=seed,
            batch_size=batch_size,
            progress=progress,
        )
        matrices = {"limit": limit, "expected": np.asarray(fisher_information(process, length))}
        matrices["expected"] = matrices["expected"][block]
        matrices |= _measures(study, regular)
        index = pd.MultiIndex.from_tuples(itertools.combinations_with_replacement(labels, 2))
        tables[length] = pd.DataFrame({k: x[upper] for k, x in matrices.items()}, index)
    return pd.concat(tables, names=["n", "row", "column"])


def _measures(study: Study, regular: np.ndarray) -> dict[str, Any]:
    """Return each measure and its error, from what one replication adds to it."""
    (_, fits), (_, derived) = study.outcomes()
    k, n = int(regular.sum()), study.n
    scores, hessians = np.split(derived.values[derived.status == 0], [k], axis=1)
    estimates = fits.values[fits.status == 0][:, regular]
    deviations = estimates - estimates.mean(axis=0)
    # The inverse of a sample covariance is too large by (reps - 1) / (reps - k - 2).
    count = len(deviations)
    inverse = np.linalg.pinv(deviations.T @ deviations / (count - k - 2), 1e-300, hermitian=True)
    parts = {
        "hessian": -hessians.reshape(-1, k, k),
        "score": _outer(scores),
        "estimates": _outer(deviations @ inverse),
    }
    means = {name: x.mean(axis=0) for name, x in parts.items()} | {"estimates": inverse}
    errors = {f"{name}_error": x.std(axis=0, ddof=1) / np.sqrt(len(x)) for name, x in parts.items()}
    return {name: x / n for name, x in (means | errors).items()}


def _outer(rows: np.ndarray) -> np.ndarray:
    return rows[:, :, None] * rows[:, None, :]
