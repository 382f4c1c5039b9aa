"""Ordinary least squares and the sample variance, with errors that allow for the fitted process."""

import numpy as np
import pandas as pd

from longmem_jax.api.fitting.record import Record
from longmem_jax.errors import DataError, ModelError
from longmem_jax.inference.covariance.moments import projection_moments
from longmem_jax.likelihoods.inputs import bucketed
from longmem_jax.likelihoods.loglik import sample_terms
from longmem_jax.likelihoods.methods.exact import Exact
from longmem_jax.processes.base import prepared


class LeastSquares:
    """The regression of the differenced series on the terms whose coefficients were estimated."""

    def __init__(self, record: Record) -> None:
        design = record.design
        design.data.require_toeplitz("Ordinary least squares", "use the GLS params")
        design.require_one_scale("Ordinary least squares", "use the GLS params")
        if len(design.bridged):
            raise DataError("y has gaps, so its differences are not all known; use the GLS params.")
        record.best.process.check_region()
        self.process, y = record.best.process, design.columns(record.fixed)[0]
        self.labels = [label for label in design.labels if label not in record.fixed]
        seen = ~np.isnan(y)
        matrix = design.matrix()[:, [label in self.labels for label in design.labels]]
        self.basis, triangle = np.linalg.qr(matrix[seen])
        self.back, self.y = np.linalg.inv(triangle), y[seen]
        rows = np.full((len(self.labels) + 1, len(y)), np.nan)
        rows[:, seen] = np.vstack([np.zeros(len(self.y)), self.basis.T])
        self.sample, self.method = bucketed(rows, Exact())
        inner, mean, variance = projection_moments(prepared(self.process), self.sample)
        self.inner, self.moments = np.asarray(inner)[1:, 1:], (float(mean), float(variance))
        self.squares = float(np.sum((self.y - self.basis @ (self.y @ self.basis)) ** 2))

    def coefficients(self) -> pd.DataFrame:
        """Return the table of `FitResult.ols`."""
        if not self.labels:
            raise ModelError(
                "The model estimates no mean and no regression; fit it with mean=True."
            )
        gram = np.asarray(sample_terms(prepared(self.process), self.sample, self.method).gram)
        naive = np.eye(len(self.labels)) * self.squares / (len(self.y) - len(self.labels))
        covariances = {"se": self.inner, "naive_se": naive, "gls_se": np.linalg.inv(gram[1:, 1:])}
        table = pd.DataFrame({"coef": self.back @ (self.y @ self.basis)}, self.labels)
        for name, cov in covariances.items():
            table[name] = np.sqrt(np.diag(self.back @ cov @ self.back.T))
        return table.assign(efficiency=(table["gls_se"] / table["se"]) ** 2)

    def variance(self) -> pd.Series:
        """Return the series of `FitResult.sample_variance`."""
        n, (mean, variance) = len(self.y), self.moments
        bias = mean / n - float(self.process.acvf(1)[0])
        return pd.Series({"variance": self.squares / n, "bias": bias, "se": variance**0.5 / n})
