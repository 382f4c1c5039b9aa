"""The likelihood around a fit's maximum, through the programs that the fit has compiled."""

import numpy as np

from longmem_jax.api.fitting.posing import Options, posed
from longmem_jax.api.fitting.record import Record
from longmem_jax.inference.scorer import scorer_for
from longmem_jax.inference.search import concrete_setting


class Summit:
    """The surface that a search climbed, and the `values` at its top.

    For a process it is the Gaussian likelihood, with the regression and the scale concentrated out.
    """

    def __init__(self, record: Record) -> None:
        method, process = record.likelihood, record.best.process
        start, sample, problem = posed(
            record.design.scored_by(method),
            process.with_grid(process.grid_in_use() or None),
            record.fixed,
            Options(method, record.best.law),
        )
        start = problem.normalised(start)
        setting = concrete_setting(start, sample, problem)._replace(startup=record.startup)
        surface = problem.surface(start, setting)
        self._form, self._scorer = scorer_for(surface)
        self._method, self._leading = method, surface.leading
        beta = record.best.beta[[label not in record.fixed for label in record.design.labels]]
        coefficients = setting.regression.coefficients(beta)[: surface.leading]
        self.values = np.concatenate([coefficients, self._form.params])
        self.places = {
            label: surface.leading + self._form.param_names.index(label)
            for label in start.param_names
            if label not in problem.held(start)
        }
        """Where each parameter that was searched lies among the values."""

    def heights(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-likelihood at each row, or -inf, and its gradient."""
        models = (self._form.with_params(row[self._leading :]) for row in points)
        valid = np.array([self._method.valid(model) for model in models])
        loglik, gradient, _ = self._scorer.first_order(points, valid)
        return np.where(np.isnan(loglik), -np.inf, loglik), np.nan_to_num(gradient)

    def curvature(self, labels: list[str]) -> np.ndarray:
        """Return minus the Hessian in these parameters, at the top."""
        places = np.array([self.places[label] for label in labels], int)
        hessian = self._scorer.derivatives(self.values, places).changes.gradient
        return -(hessian + hessian.T) / 2
