"""`sample_posterior`: from a series and a model string to labelled draws."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from tqdm import tqdm

from longmem_jax.api.fitting.fit_warnings import warn_of_data
from longmem_jax.api.fitting.specification import region_of, specify
from longmem_jax.api.inputs.design import Design
from longmem_jax.api.inputs.seasonal_terms import seasonal_warnings
from longmem_jax.api.inputs.statsmodels_arguments import like_statsmodels
from longmem_jax.api.posteriors.densities import target_of
from longmem_jax.api.posteriors.draws import STATISTICS, Draws
from longmem_jax.api.posteriors.result import Posterior
from longmem_jax.bayes import chains as sampler
from longmem_jax.bayes import predictive
from longmem_jax.bayes.priors import check_labels
from longmem_jax.compilation import settings, waiting
from longmem_jax.errors import DataError, ModelError, OptionError, warn
from longmem_jax.inference.options import mle_options
from longmem_jax.inference.problem import mean_estimator
from longmem_jax.likelihoods.base import Likelihood, require_memory
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.options import feasible_count, probability, refusing, whole_number
from longmem_jax.processes.model import Model


@refusing(dist="a posterior takes a process to be Gaussian; give a volatility model its own law.")
@like_statsmodels
@in_float64
def sample_posterior(
    y: Any,
    model: str | Model = "ARFIMA(0,d,0)",
    *,
    method: str | Likelihood | None = None,
    mean: bool | str = True,
    exog: Any = None,
    trend: int | str = 0,
    fixed: Mapping[str, float] | None = None,
    diff: int | Mapping[int, int] = 0,
    priors: Mapping[str, Any] | None = None,
    draws: int = 1000,
    warmup: int = 500,
    chains: int = 4,
    seed: int = 0,
    target_accept: float = 0.8,
    progress: bool | None = None,
    reml: bool = False,
    period: float | None = None,
    harmonics: int = 0,
    calendar: Any = None,
    transform: str | float | None = None,
    times: Any = None,
    yerr: Any = None,
    events: Any = None,
    seasonal_scale: bool = False,
) -> Posterior:
    """Draw from the posterior of a model by NUTS, started near its maxima.

    Args:
        y: One series, as in `fit`.
        model: A string such as "GEXP(2,4)"; or a process, which gives the order, one of the
            starts and, if it sets one, the grid.
        method: A name or an object from `lm.likelihoods`; "exact" by default.
        mean: True samples the mean with the rest, "sample" subtracts the sample mean, and False
            takes the mean to be zero.
        exog: Regressors, of shape (n, k).
        trend: The degree of a polynomial in t = 1..n, labelled trend.1, trend.2 and so on; or
            one of statsmodels' "n", "c", "t", "ct" and "ctt", which also sets `mean`.
        fixed: Values by label, for parameters that are known.
        diff: How many whole differences of `y` and the regressors to take first, or the number at
            each lag, as in {1: 1, 12: 1}. The model describes the differenced series; forecasts
            are of the series as given.
        priors: NumPyro distributions by label, in place of the weak defaults.
        draws: How many draws each chain keeps.
        warmup: The most iterations that each chain first spends on tuning.
        chains: How many chains to run: in threads on a CPU, and as one batch on other devices.
        seed: The same seed gives the same draws.
        target_accept: The acceptance rate to tune for. Higher is slower, with fewer divergences.
        progress: Whether to show a bar on standard error; by default, only on a terminal.
        reml: Give the level a flat prior, and let the memory at frequency zero range over
            (-1/2, 3/2). `prob_stationary` is then the probability that it is below 1/2.
        period: With `harmonics`, a fixed seasonal pattern, as in `fit`.
        harmonics: See `period`.
        calendar: What a step is, as in `fit`.
        transform: "log" or a Box-Cox power, as in `fit`. The parameters and their priors describe
            the transformed series; forecasts and simulations are in the units of the data.
        times: The time of each value, if they are uneven, as in `fit`.
        yerr: The known standard deviation of each value's error of measurement, as in `fit`.
        events: Steps, ramps and relaxations at known times, as in `fit`.
        seasonal_scale: As in `fit`. The scales come from the moments, and are then taken as known.

    Warns:
        ConvergenceWarning: There were divergences, or the chains mixed poorly.
        BoundaryWarning: The posterior piles up at the boundary of the region.
        PrecisionWarning: The posterior reaches an AR root that the process's grid cannot resolve.
    """
    plan = sampler.Schedule(
        whole_number("draws", draws, 4),
        feasible_count("warmup", warmup, 0),
        whole_number("chains", chains),
        whole_number("seed", seed, 0),
        probability("target_accept", target_accept),
        vectorised=not settings.on_cpu(),
    )
    if progress not in (None, True, False):
        raise OptionError(f"progress={progress!r} is not valid; give True, False or None.")
    for name, given in (("model", model), ("diff", diff)):
        if isinstance(given, str) and given.strip().lower() == "auto":
            raise OptionError(
                f"{name}={given!r} is for fit, since a posterior belongs to one model; choose it "
                "there, or compare several with lm.compare_posteriors."
            )
    spec = specify(
        model,
        method=method,
        mean=mean,
        trend=trend,
        fixed=fixed,
        diff=diff,
        reml=reml,
        period=period,
        harmonics=harmonics,
        calendar=calendar,
        transform=transform,
        times=times,
        yerr=yerr,
        events=events,
        seasonal_scale=seasonal_scale,
        stationary=True,
    )
    design, values, likelihood = spec.design(y, exog, times, yerr), spec.fixed, spec.likelihood
    if design.const_shift and isinstance(priors, Mapping) and "const" in priors:
        # A prior on const, like a fixed value, needs the whole transform with its constant.
        design = spec.with_model(spec.process, values | {"const": 0.0}).design(y, exog, times)
    design, region = design.with_own_scales(), region_of(likelihood, stationary=True)
    process, columns = spec.checked(design, region)
    process.check_posterior(likelihood, [k for k in design.regressor_names if k not in values])
    warn_of_data(design, process, values)
    warn(seasonal_warnings(design, process))
    centred = mean_estimator(process, mle_options(process, likelihood, mean)) == "sample"
    labels = design.labels + process.param_names
    own = check_labels(priors, labels, values)
    if region.max_memory_at_zero > 0.5 and "const" in own:
        raise ModelError("With reml=True the level has a flat prior; leave out the prior of const.")
    require_memory(
        f"{chains:,} chains of {draws:,} draws", 64 * chains * draws * len(labels), "ask for fewer"
    )
    centred &= "const" not in values
    found = _sample(design, columns, process, values, likelihood, own, centred, plan, progress)
    posterior = Posterior(found)
    warn(posterior.doubts())
    return posterior


def _sample(
    design: Design,
    columns: np.ndarray,
    process: Model,
    values: dict[str, float],
    likelihood: Likelihood,
    given: dict[str, Any],
    centred: bool,
    plan: sampler.Schedule,
    progress: bool | None,
) -> Draws:
    """Run the chains. If `centred`, the sample mean is taken out and `const` is drawn after."""
    names = design.free_regressors(values)
    centres = columns[:, ~np.isnan(columns[0])].mean(axis=1) * centred
    columns = columns - centres[:, None]
    if process.keeps_zeros:
        columns[0, design.y == 0] = 0
    if centred and "const" in given:
        raise ModelError(
            f"With mean={design.mean!r} and method={likelihood.name!r}, const is the sample mean "
            "and takes no prior; use mean=True and method='exact'."
        )
    if centred:
        design.data.require_toeplitz("mean='sample'", "use mean=True")
    if centred and len(design.bridged):
        raise DataError(
            "y has gaps, so the sample mean of its differences is not known; use mean=True and "
            "method='exact'."
        )
    with_const = bool(design.free_mean(values)) and not centred
    coefficients = ["const"] * with_const + names
    density, ordinary = target_of(design, columns, process, values, likelihood, given, with_const)
    if not coefficients and not density.prior.labels:
        raise ModelError("Every parameter is fixed, so there is nothing to sample; free one.")
    total, hidden = (
        plan.chains * (plan.warmup + plan.draws),
        None if progress is None else not progress,
    )
    with tqdm(total=total, desc="Compiling", disable=hidden, leave=False) as bar, waiting.silence():

        def report(count: int) -> None:
            bar.set_description("Sampling", refresh=False)
            bar.update(count)

        run = sampler.run(density, ordinary, plan, report)
    shape, params = run.trace.lp.shape, np.moveaxis(np.asarray(run.trace.params), -1, 0)
    samples = dict(zip([*coefficients, *process.param_names], params, strict=True))
    samples |= {label: np.full(shape, value) for label, value in values.items()}
    if centred:
        flat = params[len(names) :].reshape(-1, run.trace.lp.size).T
        variances = predictive.mean_variances(
            run.target.prior.template, flat, bucketed(columns[:1], Exact())[0]
        )
        noise = np.random.default_rng([plan.seed, 1]).normal(size=shape)
        level = centres[0] - np.tensordot(centres[1:], params[: len(names)], 1)
        samples["const"] = level + np.sqrt(np.asarray(variances)).reshape(shape) * noise
    ordered = np.stack([samples[label] for label in design.labels + process.param_names], axis=-1)
    statistics = {k: getattr(run.trace, k).astype(kind) for k, kind in STATISTICS.items()}
    template, z = run.target.prior.template, np.asarray(run.trace.z)
    return Draws(design, likelihood, values, template, ordered, statistics, run.coarse, given, z)
