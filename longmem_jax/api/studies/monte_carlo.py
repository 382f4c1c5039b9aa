"""`monte_carlo`: simulate and fit many series in compiled batches."""

import os
import warnings
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from longmem_jax.api.inputs.batching import as_batching
from longmem_jax.api.studies import checkpoints
from longmem_jax.api.studies.checkpoints import Checkpoint
from longmem_jax.api.studies.plan import as_plan
from longmem_jax.api.studies.result import Study
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import ConvergenceWarning, stack_level
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import refusing, whole_number
from longmem_jax.processes.gridded import grid_in_use
from longmem_jax.processes.model import Innovations, Model

_TOLERATED_FAILURES = 0.05
_OF_REAL_DATA = (
    "a study draws the process alone; for more, draw with res.simulate and use fit_many."
)


@refusing(
    **dict.fromkeys(["exog", "trend", "diff", "period", "harmonics", "transform"], _OF_REAL_DATA),
    seasonal_scale=_OF_REAL_DATA,
    **dict.fromkeys(["calendar", "times", "yerr", "events"], _OF_REAL_DATA),
    dist="a study fits Gaussian likelihoods; innovations= sets the law of its draws.",
)
@in_float64
@waiting("planning the study")
def monte_carlo(
    process: Model | str,
    n: int,
    reps: int,
    *,
    methods: Any = None,
    mean: bool | str = True,
    missing: float = 0.0,
    seed: int = 0,
    batch_size: int | None = None,
    checkpoint: str | os.PathLike[str] | None = None,
    model: Model | str | None = None,
    fixed: Mapping[str, float] | Iterable[str] | None = None,
    kind: str = "stationary",
    innovations: Innovations | None = None,
    memory_budget: float | None = None,
    progress: bool | None = None,
    reml: bool = False,
) -> Study:
    """Draw `reps` series of `n` values, and fit each by every method, on all of JAX's devices.

    Replication i depends only on `seed` and i. Each fit is one `lm.mle` from the true values.

    Args:
        process: The true process, whose mean is zero.
        n: The length of each series.
        reps: The number of replications.
        methods: One or a list, or a dict that names them; the exact likelihood by default. A
            method is a likelihood, the name of a method of `estimate_d`, or a pure function of
            the series, which has NaN in its gaps. That returns d, a dict of estimates by label
            (with "se.d" and "converged" if it has them), or the result of `lm.mle`.
        mean: True estimates the mean by generalised least squares, "sample" uses the sample
            mean, and False takes it as known.
        missing: The share of each series that is missing, at places drawn anew each time.
        seed: The same seed gives the same study.
        batch_size: The most replications at once, over all devices.
        checkpoint: A file to keep finished batches in, and to resume from.
        model: The model to fit, if not that of `process`.
        fixed: Values by label that are not to be estimated; labels alone keep the true values.
        kind: As in `lm.simulate`.
        innovations: As in `lm.simulate`.
        memory_budget: The most bytes for a batch on one device.
        progress: Whether to show a bar; by default, on a terminal.
        reml: Whether the likelihoods are restricted. A true d of 1/2 or more then needs no `kind`.

    Warns:
        ConvergenceWarning: More than 5% of a method's fits failed.
    """
    reps, batching = whole_number("reps", reps), as_batching(batch_size, memory_budget, progress)
    plan = as_plan(process, n, methods, mean, missing, seed, model, fixed, kind, innovations, reml)
    width = checkpoints.width(plan.header)
    require_memory(f"The table of {reps:,} replications", 8 * reps * width, "ask for fewer")
    header = plan.header | {"fingerprints": plan.fingerprints()}
    store = None if checkpoint is None else Checkpoint(checkpoint, header)
    table, done = np.empty((reps, width)), 0
    if store is not None:
        done = min(len(store.done), reps)
        table[:done] = store.done[:done]
        if done < reps:
            store.require_writable()
    try:
        batches = batching.run(
            plan.replication, plan.truth, n + grid_in_use(plan.truth.start), done, reps
        )
        for where, results in batches if done < reps else ():
            table[where], done = results, where.stop
            if store is not None:
                store.keep(table[:done])
    finally:
        if store is not None:
            store.keep(table[:done], now=True)
    study = Study(header, table)
    for about, found in study.outcomes():
        if (failed := np.count_nonzero(found.status)) > _TOLERATED_FAILURES * reps:
            warnings.warn(
                f"{failed:,} of {reps:,} fits by {about['name']!r} failed, and the summary is of "
                "the rest; see their status in .diagnostics.",
                ConvergenceWarning,
                stacklevel=stack_level(),
            )
    return study
