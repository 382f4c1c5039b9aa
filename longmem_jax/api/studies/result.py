"""The result of a Monte Carlo study."""

import functools
import os
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from longmem_jax.api.files import write_atomically
from longmem_jax.api.studies import checkpoints
from longmem_jax.errors import DataError, ModelError
from longmem_jax.inference.batched import outcomes
from longmem_jax.inference.batched.outcomes import Outcome
from longmem_jax.inference.result import Status
from longmem_jax.options import critical_value, one_of


class Study:
    """Every fit of a study. `lm.monte_carlo` and `lm.load_study` make one."""

    def __init__(self, header: dict[str, Any], table: np.ndarray) -> None:
        self._header, self._table = header, table

    def __repr__(self) -> str:
        return f"<Study: {self.title()}, by {', '.join(self.methods)}>"

    def _repr_html_(self) -> str:
        return self.summary().to_html(float_format="{:.4g}".format, border=0)

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpickle, (checkpoints.dumps(self._header, self._table),)

    def title(self) -> str:
        """Say what was drawn."""
        gaps = self._header["settings"]["gaps"]
        missing = f" with {gaps:,} missing" if gaps else ""
        return f"{self.reps:,} replications of {self._header['process']}, n = {self.n:,}{missing}"

    @property
    def n(self) -> int:
        """The length of each series, gaps included."""
        return self._header["settings"]["n"]

    @property
    def reps(self) -> int:
        """The number of replications."""
        return len(self._table)

    @property
    def seed(self) -> int:
        """The seed."""
        return self._header["settings"]["seed"]

    @property
    def model(self) -> str:
        """The model that the likelihoods fitted."""
        return self._header["model"]

    @property
    def methods(self) -> tuple[str, ...]:
        """The name of each method."""
        return tuple(method["name"] for method in self._header["methods"])

    def outcomes(self) -> list[tuple[dict[str, Any], Outcome]]:
        """Return the description and the outcomes of each method."""
        methods = self._header["methods"]
        ends = np.cumsum([outcomes.width(len(method["labels"])) for method in methods])
        found = map(outcomes.unpacked, np.split(self._table, ends[:-1], axis=1))
        return list(zip(methods, found, strict=True))

    def _frame(self, columns: Callable[[list[str], Outcome], Any]) -> pd.DataFrame:
        frames = [
            pd.DataFrame(
                {"method": about["name"], "rep": np.arange(self.reps)}
                | {"converged": found.status == Status.CONVERGED}
                | dict(columns(about["labels"], found))
            )
            for about, found in self.outcomes()
        ]
        return pd.concat(frames, ignore_index=True)

    @functools.cached_property
    def estimates(self) -> pd.DataFrame:
        """A row for each method and replication: `method`, `rep`, `converged`, and each label."""
        return self._frame(lambda labels, found: zip(labels, found.values.T, strict=True))

    @functools.cached_property
    def bse(self) -> pd.DataFrame:
        """The standard errors, laid out as `estimates`."""
        return self._frame(lambda labels, found: zip(labels, found.se.T, strict=True))

    @functools.cached_property
    def diagnostics(self) -> pd.DataFrame:
        """The `llf`, `status`, `steps` and `at_boundary` of each row of `estimates`."""
        return self._frame(
            lambda _, found: {
                "llf": found.loglik,
                "status": np.array([status.name for status in Status])[found.status],
                "steps": found.steps,
                "at_boundary": found.at_boundary,
            }
        )

    def summary(self, alpha: float = 0.05) -> pd.DataFrame:
        """Return a row for each method and estimated parameter, over the fits that converged.

        The columns are the `true` value; the `mean`, `bias`, `sd` and `rmse` of the estimates;
        the `coverage` of the normal 1 - alpha intervals; `mc_error`, the Monte Carlo standard
        error of the mean; `fisher_sd`, the sd that Gamma(theta) predicts; and how many fits
        `failed`, or ended at the `boundary`.
        """
        reach, rows = critical_value(alpha), {}
        for about, found in self.outcomes():
            good = found.status == Status.CONVERGED
            true, predicted = (np.array(about[name], float) for name in ("true", "fisher_sd"))
            counts = {"failed": np.sum(~good), "boundary": np.sum(found.at_boundary)}
            for i, label in enumerate(about["labels"]):
                if label not in about["fixed"]:
                    moments = _moments(found.values[good, i], reach * found.se[good, i], true[i])
                    rows[about["name"], label] = moments | {"fisher_sd": predicted[i]} | counts
        index = pd.MultiIndex.from_tuples(list(rows), names=["method", "label"])
        return pd.DataFrame(list(rows.values()), index)

    def plot(self, label: str | None = None, *, ax: Any = None) -> Any:
        """Draw the sampling distribution of each method against its limit; return the axes."""
        from longmem_jax.api.plots import studies

        summary = self.summary().reset_index()
        labels = list(dict.fromkeys(summary["label"]))
        first = next((k for k in labels if k != "const"), labels[0])
        label = one_of("parameter label", first if label is None else label, labels, ModelError)
        rows = summary[summary["label"] == label]
        fits = self.estimates[self.estimates["converged"]].dropna(subset=label)
        if fits.empty:
            raise DataError("No fit of this study converged, so there is nothing to draw.")
        title = f"{self.model}: {self.reps:,} replications, n = {self.n:,}"
        return studies.distributions(fits, label, rows, self.reps, title, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the study as a checkpoint, which `lm.load_study` reads."""
        write_atomically(path, checkpoints.dumps(self._header, self._table))


def _moments(values: np.ndarray, reach: np.ndarray, true: float) -> dict[str, float]:
    x = pd.Series(values)
    # An interval that could not be computed is a miss, unless the method gives none at all.
    judged = np.isfinite(true) and np.isfinite(reach).any()
    return {
        "true": true,
        "mean": x.mean(),
        "bias": x.mean() - true,
        "sd": x.std(),
        "rmse": np.sqrt(((x - true) ** 2).mean()),
        "coverage": float(np.mean(np.abs(values - true) <= reach)) if judged else np.nan,
        "mc_error": x.sem(),
    }


def load_study(path: str | os.PathLike[str]) -> Study:
    """Read a saved study, or the replications that a checkpoint holds so far."""
    return Study(*checkpoints.loads(checkpoints.read(path), str(path)))


def _unpickle(content: bytes) -> Study:
    """Stored pickles name this function."""
    return Study(*checkpoints.loads(content, "The pickle"))
