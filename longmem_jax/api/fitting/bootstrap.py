"""The parametric bootstrap of a fit."""

import dataclasses
import warnings
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.innovations import stationary
from longmem_jax.api.fitting.record import Record
from longmem_jax.api.inputs.batching import Batching
from longmem_jax.api.inputs.seeds import seed_words
from longmem_jax.errors import BoundaryWarning, ConvergenceWarning, FormatError, stack_level
from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.batched.replication import Fitted, Resampling
from longmem_jax.inference.result import Status
from longmem_jax.likelihoods.base import require_memory
from longmem_jax.numerics.arrays import floats
from longmem_jax.options import one_of, probability, whole_number
from longmem_jax.processes.laws import law_labels
from longmem_jax.processes.model import prepared_model

_FEWEST = 19  # the smallest number whose extremes make a 90% interval
_TOLERATED = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class Bootstrap:
    """Fits of series drawn from a fitted model. `FitResult.bootstrap` makes one.

    Attributes:
        params: The estimates that the series were drawn from, without the fixed ones.
        estimates: A row for each replication: `converged`, and a column for each label.
    """

    params: pd.Series
    estimates: pd.DataFrame

    def __repr__(self) -> str:
        return f"Bootstrap of {len(self.estimates):,} replications\n{self.summary()}"

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain lists, because pandas does not promise to read its own old pickles.
        table = self.estimates.to_numpy(float).tolist()
        return _restore, (1, self.params.index.tolist(), self.params.tolist(), table)

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.5g}".format, border=0)

    @property
    def _draws(self) -> pd.DataFrame:
        return self.estimates.iloc[self.estimates.iloc[:, 0].to_numpy(), 1:]

    @property
    def bias(self) -> pd.Series:
        """The mean of the replications, less the estimate."""
        return self._draws.mean() - self.params

    @property
    def corrected(self) -> pd.Series:
        """The estimates less their bias."""
        return self.params - self.bias

    @property
    def bse(self) -> pd.Series:
        """The standard deviation of the replications."""
        return self._draws.std()

    def conf_int(self, alpha: float = 0.05, kind: str = "basic") -> pd.DataFrame:
        """Return 1 - alpha intervals, with the limits in the columns 0 and 1.

        "basic" reflects the quantiles about the estimate, and so corrects for bias.
        "percentile" takes the quantiles themselves, which stay in the region but double the bias.
        """
        tail, kind = probability("alpha", alpha) / 2, one_of("kind", kind, ["basic", "percentile"])
        draws = (
            self._draws.to_numpy() if len(self._draws) else np.nan * self.params.to_numpy()[None]
        )
        limits = np.quantile(draws, [tail, 1 - tail], axis=0, method="weibull")
        limits = 2 * self.params.to_numpy() - limits[::-1] if kind == "basic" else limits
        return pd.DataFrame(limits.T, self.params.index)

    def summary(self, alpha: float = 0.05, kind: str = "basic") -> pd.DataFrame:
        """Return the `estimate`, `bias`, `corrected`, `se`, `lower`, `upper` and `failed`."""
        limits = self.conf_int(alpha, kind)
        found = {"estimate": self.params, "bias": self.bias, "corrected": self.corrected}
        table = pd.DataFrame(found | {"se": self.bse, "lower": limits[0], "upper": limits[1]})
        return table.assign(failed=len(self.estimates) - len(self._draws))


def _restore(version: int, labels: list[str], params: Any, table: Any) -> Bootstrap:
    """Stored pickles name this function. The first column of `table` says which fits converged."""
    if version != 1:
        raise FormatError(f"This bootstrap has format version {version}; upgrade longmem-jax.")
    table = np.array(table)
    draws = pd.DataFrame(table[:, 1:], columns=labels).rename_axis("rep")
    draws.insert(0, "converged", table[:, 0] > 0, allow_duplicates=True)
    return Bootstrap(pd.Series(params, labels), draws)


def bootstrap(record: Record, reps: int, seed: int, batching: Batching) -> Bootstrap:
    """Draw from the fit, with its gaps and regressors, and fit each draw in the same way."""
    design, best, fixed = record.design, record.best, record.fixed
    design.data.require_toeplitz("The bootstrap", "use profile_interval, or fit draws of simulate")
    design.require_one_scale("The bootstrap", "use profile_interval, or fit draws of simulate")
    reps = whole_number("reps", reps, _FEWEST)
    row = 8 * outcomes.width(len(record.labels))
    require_memory(f"The table of {reps:,} replications", reps * row, "ask for fewer")
    _, sample, options = record.specification.arguments(design)
    # A likelihood that is not Gaussian, or of a non-stationary series, starts from a zero past.
    from_zero = best.law is not None or not (
        best.process.in_region() or record.likelihood.is_spectral or record.likelihood.is_exact
    )
    from_zero |= not stationary(record).best.process.in_region()
    kind = "II" if from_zero else "stationary" if best.process.in_region() else "I"
    fitted = Fitted(seed_words(seed), prepared_model(best.process), sample, floats(best.law))  # type: ignore[arg-type]
    held = tuple(label for label in law_labels(best.law) if label in fixed)
    resampling = Resampling(len(design.y), options, kind, held)
    found = outcomes.unpacked(batching.table(resampling, fitted, sample.size, reps))

    params = pd.Series(record.params_of(best), record.labels)
    slopes = [label for label in design.labels if label not in fixed]
    draws = pd.DataFrame(found.values, columns=slopes + record.labels[len(design.labels) :])
    draws[slopes] += params[slopes]
    free = [label for label in record.labels if label not in fixed]
    table = np.column_stack([found.status == Status.CONVERGED, draws[free]])
    result = _restore(1, free, params[free].to_numpy(), table)

    if (failed := np.count_nonzero(found.status)) > _TOLERATED * reps:
        warnings.warn(
            f"{failed:,} of {reps:,} bootstrap fits failed, and the result is of the rest; try a "
            "simpler model.",
            ConvergenceWarning,
            stacklevel=stack_level(),
        )
    own = {k: x for k, x in result.corrected.dropna().items() if k in best.process.param_names}
    inside = record.likelihood.valid(best.process.with_params(own))
    if best.at_boundary or np.mean(found.at_boundary) > _TOLERATED or not inside:
        warnings.warn(
            "The estimates, their corrections or many replications reach the edge of the region, "
            "where the bootstrap is unreliable. If d is near 1/2, fit with reml=True.",
            BoundaryWarning,
            stacklevel=stack_level(),
        )
    return result
