"""The result of `sample_posterior`."""

import functools
import os
import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from longmem_jax.api.files import write_atomically
from longmem_jax.api.fitting.specification import region_of
from longmem_jax.api.inputs.models import describe
from longmem_jax.api.posteriors import (
    archives,
    checks,
    densities,
    predictions,
    summary,
)
from longmem_jax.api.posteriors import draws as stored
from longmem_jax.api.posteriors.draws import Draws
from longmem_jax.api.results import scenarios
from longmem_jax.bayes import diagnostics
from longmem_jax.bayes.chains import COARSE_SHARE
from longmem_jax.bayes.evidence import LogEvidence
from longmem_jax.bayes.predictive import log_spectra
from longmem_jax.compilation.waiting import waiting
from longmem_jax.errors import (
    BoundaryWarning,
    ConvergenceWarning,
    LongmemError,
    LongmemWarning,
    ModelError,
    PrecisionWarning,
    warn,
)
from longmem_jax.numerics.arrays import in_float64
from longmem_jax.numerics.differences import difference
from longmem_jax.options import one_of, probability, whole_number
from longmem_jax.processes.gridded import grid_in_use

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DIVERGENT_SHARE = 0.001
_R_HAT = 1.01
_LEAST_ESS = 100
_EVIDENCE_SE, _EVIDENCE_R_HAT = 0.1, 1.1
_SPECTRA, _FREQUENCIES = 1000, 1500


class Posterior:
    """Draws from a posterior. `lm.sample_posterior` and `lm.load_posterior` make one."""

    def __init__(self, draws: Draws) -> None:
        self._draws = draws
        self._evidences: dict[int, LogEvidence] = {}
        self._checks: dict[int, pd.DataFrame] = {}

    def __repr__(self) -> str:
        chains, draws, _ = self._draws.params.shape
        return (
            f"<Posterior {self.model} by {self.method}: {chains} chain(s) of {draws} draws, "
            f"{self.divergences} divergent>"
        )

    def _repr_html_(self) -> str:
        table = self.summary().to_html(float_format="{:.5g}".format, border=0)
        return table + summary.paragraphs(self._notes(0.05))

    def __reduce__(self) -> tuple[Any, ...]:
        # A pickle holds the versioned form, so it outlives changes to the private classes.
        return _unpickle, stored.dumps(self._draws)

    @property
    def model(self) -> str:
        """The model string."""
        return describe(self._draws.template, self._draws.fixed)

    @property
    def method(self) -> str:
        """The name of the likelihood."""
        return self._draws.likelihood.name

    @property
    def nobs(self) -> int:
        """The number of observed values, after differencing."""
        return self._draws.design.nobs

    @property
    def fixed(self) -> dict[str, float]:
        """The parameters that were not sampled."""
        return dict(self._draws.fixed)

    @property
    def samples(self) -> dict[str, np.ndarray]:
        """The draws by label, each of shape (chains, draws). A fixed parameter is constant."""
        params = self._draws.params + self._draws.shifts
        return {k: params[..., i].copy() for i, k in enumerate(self._draws.labels)}

    @property
    def divergences(self) -> int:
        """How many of the draws, over all chains, came from a trajectory that diverged."""
        return int(self._draws.statistics["diverging"].sum())

    @property
    def prob_stationary(self) -> float:
        """The share of the draws whose memory at frequency zero is below 1/2.

        Only `reml=True` lets it be anything else; otherwise this is 1 by assumption.
        """
        return float(self._draws.stationary(self._draws.pooled()).mean())

    @property
    def converged(self) -> bool:
        """Whether the run gave no cause for a `ConvergenceWarning`."""
        return not any(isinstance(x, ConvergenceWarning) for x in self.doubts())

    @property
    def _free(self) -> dict[str, np.ndarray]:
        return {label: x for label, x in self.samples.items() if label not in self._draws.fixed}

    @property
    def _unshifted(self) -> dict[str, np.ndarray]:
        """`_free` without the constant of the transform, which can drown the digits of `const`."""
        each = zip(self._draws.labels, np.moveaxis(self._draws.params, -1, 0), strict=True)
        return {label: x for label, x in each if label not in self._draws.fixed}

    @functools.cached_property
    def _mixing(self) -> pd.DataFrame:
        measures = (diagnostics.ess_bulk, diagnostics.ess_tail, diagnostics.r_hat)
        return pd.DataFrame(
            {f.__name__: {k: f(x) for k, x in self._unshifted.items()} for f in measures}
        )

    def summary(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each free parameter.

        The columns are `mean`, `sd`, `median`, the ends `lower` and `upper` of the central
        1 - alpha credible interval, the effective sample sizes `ess_bulk` and `ess_tail`, and
        `r_hat`. When it is shown, notes follow it: the period of each cycle, and any failure of
        `predictive_check`.
        """
        levels, free = [0.5, probability("alpha", alpha) / 2, 1 - alpha / 2], self._unshifted
        rows = [[x.mean(), x.std(ddof=1), *np.quantile(x, levels)] for x in free.values()]
        table = pd.DataFrame(rows, list(free), ["mean", "sd", "median", "lower", "upper"])
        if shift := self._draws.design.const_shift:
            table.loc["const", ["mean", "median", "lower", "upper"]] += shift
        return summary.NotedFrame(table.join(self._mixing), functools.partial(self._notes, alpha))

    def _notes(self, alpha: float) -> list[str]:
        notes = summary.notes(self._draws, alpha)
        try:
            failure = checks.failure(self.predictive_check()) if checks.applies(self._draws) else ""
        except LongmemError as error:
            failure = f"The model could not be checked. {error}"
        return [*notes, failure] if failure else notes

    def periods(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return the period of each cycle, in the series' own unit of time.

        The columns are `median`, the ends `lower` and `upper` of the central 1 - alpha credible
        interval, and `unit`.
        """
        return summary.periods(self._draws, probability("alpha", alpha))

    @in_float64
    @waiting("finding the evidence")
    def log_evidence(self, *, seed: int = 0) -> LogEvidence:
        """Return the log marginal likelihood `value`, with its Monte Carlo standard error `se`.

        It is the density of the series as given, under the priors; differences take the first
        values as known. Compare models with `lm.compare_posteriors`, which makes sure that their
        data and priors allow it.

        Warns:
            ConvergenceWarning: The error is above 0.1, or the chains are too far apart to tell.
        """
        if whole_number("seed", seed, 0) not in self._evidences:
            self._evidences[seed] = densities.log_evidence(self._draws, seed)
        found, r_hat = self._evidences[seed], self._mixing["r_hat"].max()
        if not (found.se <= _EVIDENCE_SE and r_hat <= _EVIDENCE_R_HAT):
            message = (
                f"The log evidence of {self.model} is rough: its Monte Carlo error is "
                f"{found.se:.2g}, or more if the chains missed a peak (R-hat is up to "
                f"{r_hat:.2f}). Raise draws, or bound a weak cycle's frequency with a prior."
            )
            warn([ConvergenceWarning(message)])
        return found

    @in_float64
    @waiting("checking the model")
    def predictive_check(self, *, seed: int = 0) -> pd.DataFrame:
        """Compare the residuals of the data with those of series replicated from the posterior.

        There is a row for each statistic: `autocorrelation` (Ljung and Box's), `periodogram` (its
        highest ordinate over the mean), `skewness` and `kurtosis`. `observed` is its posterior
        mean, and `pvalue` the chance of a replicated value as extreme. The model fails below 0.01.
        """
        if whole_number("seed", seed, 0) not in self._checks:
            self._checks[seed] = checks.table(self._draws, seed)
        return self._checks[seed].copy()

    @in_float64
    @waiting("checking the model")
    def plot_predictive_check(self, *, seed: int = 0, fig: "Figure | None" = None) -> "Figure":
        """Draw a panel for each statistic of `predictive_check`."""
        return checks.plot(self._draws, whole_number("seed", seed, 0), fig)

    @in_float64
    @waiting("simulating")
    def simulate(
        self,
        nsimulations: int | None = None,
        *,
        repetitions: int | None = None,
        exog: Any = None,
        seed: int = 0,
        anchor: str = "start",
    ) -> Any:
        """Return a series of `nsimulations` values, by default as many as the data have.

        With `repetitions` it is a frame with a column for each, or an array with a row for each,
        and each has its own draw of the parameters. With `anchor="start"` a series is new, from
        the first time of the data on. With "end" it goes on from the data, at the times after
        them, for which `exog` holds the regressors. The same `seed` gives the same draws.
        """
        record, rows = self._draws.record(), self._draws.shuffled
        return scenarios.simulate(record, nsimulations, repetitions, exog, seed, anchor, rows)

    @in_float64
    def forecast(
        self, steps: int = 1, *, exog: Any = None, alpha: float = 0.05, times: Any = None
    ) -> pd.DataFrame:
        """Forecast the series as it was given, with the uncertainty of the parameters.

        The columns are `mean`, `mean_se`, `mean_ci_lower` and `mean_ci_upper`: the mean, the
        standard deviation and the central 1 - alpha interval of the posterior predictive law.
        After a `transform` they are in the units of the data, and `median` follows them. `exog`
        holds the regressors at the new times. If those of the series are uneven, `times` takes the
        place of `steps`, and names any before, among or after them.
        """
        if times is not None:
            return predictions.at_times(self._draws, times, exog, alpha)
        return predictions.forecast(self._draws, steps, exog, alpha)

    def _chosen(self, labels: str | Sequence[str] | None) -> dict[str, np.ndarray]:
        free = self._free
        names = [labels] if isinstance(labels, str) else list(() if labels is None else labels)
        return {k: free[one_of("sampled label", k, free, ModelError)] for k in names or free}

    def plot_trace(
        self, labels: str | Sequence[str] | None = None, *, fig: "Figure | None" = None
    ) -> "Figure":
        """Draw the chains of each of `labels`, by default all, and mark divergent draws."""
        from longmem_jax.api.plots import chains

        diverging = self._draws.statistics["diverging"]
        return chains.traces(self._chosen(labels), diverging, f"Chains of {self.model}", fig)

    def plot_density(
        self,
        labels: str | Sequence[str] | None = None,
        *,
        alpha: float = 0.05,
        fig: "Figure | None" = None,
    ) -> "Figure":
        """Draw the posterior of each of `labels`, with its median and its 1 - alpha interval.

        A frequency also has its periods.
        """
        from longmem_jax.api.plots import chains

        title, periods = f"Posterior of {self.model}", summary.period_draws(self._draws)
        alpha = probability("alpha", alpha)
        return chains.densities(self._chosen(labels), *periods, alpha, title, fig)

    def plot_forecast(
        self,
        steps: int = 1,
        *,
        exog: Any = None,
        levels: Sequence[float] = (0.5, 0.8, 0.95),
        history: int | None = None,
        ax: "Axes | None" = None,
        times: Any = None,
    ) -> "Axes":
        """Draw `forecast` as a fan, after `history` values of the series; return the axes."""
        from longmem_jax.api.plots import bands

        tables = {
            x: self.forecast(steps, exog=exog, alpha=1 - x, times=times)
            for x in bands.shares(levels)
        }
        limits = {x: table.to_numpy()[:, 2:4] for x, table in tables.items()}
        data, mean = self._draws.design.data.whole, next(iter(tables.values()))["mean"]
        series = pd.Series(data.transform.back(data.y), data.labels, name=data.name)
        if times is not None:
            return bands.among(series, mean, limits, ax)
        return bands.draw(series, mean, np.ones(len(mean), bool), limits, history, ax)

    @in_float64
    def plot_spectrum(self, *, alpha: float = 0.05, ax: "Axes | None" = None) -> "Axes":
        """Draw the median spectrum and its pointwise 1 - alpha band over the periodogram."""
        from longmem_jax.api.plots import spectra

        if reason := self._draws.template.refusals.get("spectrum"):
            raise ModelError(reason)
        alpha, template = probability("alpha", alpha), self._draws.template
        design, params = self._draws.design, self._draws.pooled(_SPECTRA)
        design.data.require_toeplitz("The periodogram", "use plot_predictive_check")
        beta, params = np.split(params, [len(design.labels)], axis=1)
        y = design.y - design.matrix() @ beta.mean(axis=0)
        omega = spectra.frequencies(len(y), template.poles(), _FREQUENCIES)
        draws = pd.DataFrame(np.exp(np.asarray(log_spectra(template, params, omega))).T, omega)
        title = f"Spectrum of {self.model}"
        title += f", for {design.data.transform}" if design.data.transform else ""
        title += f", after {len(design.lags)} difference(s)" if design.lags else ""
        return spectra.credible(pd.Series(y, design.times), design.nobs, draws, alpha, title, ax)

    @in_float64
    def to_arviz(self, *, log_likelihood: bool = True) -> Any:
        """Return the draws as an `xarray.DataTree`, or before ArviZ 1 as an `InferenceData`.

        The pointwise log-likelihood is the exact density of each observed value given all the
        others, whatever the method, so `az.loo` and `az.compare` apply. It takes 8 bytes for each
        draw and observation; `log_likelihood=False` leaves it out. For a volatility model it is the
        density given the past, and LMSV and NLMA have none.
        """
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", FutureWarning)  # its notice of coming releases
                import arviz
        except ImportError as error:
            raise ImportError("to_arviz needs ArviZ; install it with: pip install arviz") from error
        design = self._draws.design
        y = difference(design.data.y, design.lags)
        seen = ~np.isnan(y)
        log_likelihood &= not self._draws.template.regression_first
        groups: dict[str, Any] = {
            "posterior": self._free,
            "sample_stats": {name: x.copy() for name, x in self._draws.statistics.items()},
            "observed_data": {"y": y[seen]},
        }
        if log_likelihood:
            groups["log_likelihood"] = {"y": predictions.leave_one_out(self._draws)}
        labels: dict[str, Any] = {
            "coords": {"time": predictions.times_of(design)[seen]},
            "dims": {"y": ["time"]},
        }
        if arviz.__version__.startswith("0."):
            return arviz.from_dict(**groups, **labels)
        return arviz.from_dict(groups, **labels)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the draws and the data, without pickle, for `lm.load_posterior`."""
        write_atomically(path, archives.dumps(self._draws))

    def doubts(self) -> list[LongmemWarning]:
        """Return a warning for each reason to doubt the draws."""
        found: list[LongmemWarning] = []
        total, mixing = self._draws.statistics["diverging"].size, self._mixing
        if self.divergences > _DIVERGENT_SHARE * total:
            found.append(
                ConvergenceWarning(
                    f"{self.divergences} of {total} trajectories diverged, so the sampler may "
                    "have missed part of the posterior. Raise target_accept (to 0.95, say), give "
                    "tighter priors, or try a simpler model."
                )
            )
        if len(apart := mixing["r_hat"][mixing["r_hat"] > _R_HAT]):
            found.append(
                ConvergenceWarning(
                    f"The chains disagree about {', '.join(apart.index)} (R-hat up to "
                    f"{apart.max():.3f}, where {_R_HAT} is the limit), so the summaries are "
                    "unreliable. Raise draws and warmup, give tighter priors, or try a simpler "
                    "model."
                )
            )
        sizes = mixing[["ess_bulk", "ess_tail"]].min(axis=1)
        if len(few := sizes[sizes < _LEAST_ESS * min(len(self._draws.params), 4)]):
            found.append(
                ConvergenceWarning(
                    f"The draws of {', '.join(few.index)} are worth as few as {few.min():.0f} "
                    "independent ones, too few to trust their intervals. Raise draws."
                )
            )
        if self._draws.coarse > COARSE_SHARE:
            grid = grid_in_use(self._draws.template)
            found.append(
                PrecisionWarning(
                    f"{self._draws.coarse:.0%} of the draws have an AR root about as near the "
                    f"circle as a grid of {grid:,} frequencies resolves, and the posterior is cut "
                    "off beyond them. Give a process with a larger grid= as the model."
                )
            )
        return found + self._at_boundary() + self._draws.doubts_of_twins()

    def _at_boundary(self) -> list[LongmemWarning]:
        """Return a warning for each block of parameters that is typically at the boundary."""
        template, k = self._draws.template, len(self._draws.design.labels)
        method, rows = self._draws.likelihood, self._draws.pooled(200)
        region = region_of(method, stationary=True)
        spacing = self._draws.design.spacing
        near = [template.with_params(row[k:]).near_boundary(region, spacing) for row in rows]
        shares = dict(zip(template.param_names, np.mean(near, axis=0), strict=True))
        return [
            BoundaryWarning(
                f"The posterior of {', '.join(piled)} piles up at the edge of its region, which "
                f"the prior does not let it cross. {constraint.advice}"
            )
            for labels, constraint in template.parameter_blocks()
            if (piled := [x for x in labels if shares[x] > 0.5 and x not in self._draws.fixed])
        ]


def draws_of(posterior: Posterior) -> Draws:
    """Return what a posterior is a view of, for the functions that take several."""
    return posterior._draws


def load_posterior(path: str | os.PathLike[str]) -> Posterior:
    """Read what `Posterior.save` wrote."""
    return Posterior(archives.load(path))


def _unpickle(content: dict[str, Any], classes: object) -> Posterior:
    """Stored pickles name this function. `classes` makes pickle import a user's own processes."""
    return Posterior(stored.loads(content))
