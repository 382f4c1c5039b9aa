"""The likelihood around a maximum, through the programs that its fit has compiled."""

import dataclasses
from typing import Self

import numpy as np

from longmem_jax.api.fitting.record import Record
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.objective import Theta
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.split import programs_for
from longmem_jax.processes.base import Process
from longmem_jax.processes.gridded import grid_in_use, with_grid


class LocalLikelihood:
    """The objective of a problem around its start, in the natural parameters.

    For a process it is the Gaussian likelihood, with the regression and the scale concentrated out.

    Attributes:
        theta: The vector of the start.
        places: Where each parameter of the model lies in that.
        searched: The labels that a search would move.
    """

    def __init__(self, problem: Problem, beta: np.ndarray | None = None) -> None:
        start, method = problem.start, problem.options.method
        usual = Shaped(problem)
        shaped = usual.engine.checked(
            lambda: usual.engine.error(start), lambda: usual, lambda other: Shaped(problem, other)
        )
        coefficients, form = self._template = shaped.reparametrisation.template
        if len(coefficients) and beta is not None:
            coefficients = problem.regression.coefficients(beta)
        self._compiled, self._method = programs_for([shaped]), method
        self._problem, self._positions = problem, shaped.positions
        self.theta = Theta(coefficients, form).vector
        self.places = dict(
            zip(start.param_names, shaped.positions[len(coefficients) :], strict=True)
        )
        self.searched = [label for label in start.param_names if label not in problem.held]

    @classmethod
    def of(cls, record: Record) -> Self:
        """Return the likelihood that the search of a fit maximised."""
        process = record.best.process
        spec = record.specification.with_model(
            with_grid(process, grid_in_use(process) or None), record.fixed
        )
        problem = build_problem(*spec.arguments(record.design.scored_by(record.likelihood)))
        problem = dataclasses.replace(problem, presample=record.presample)
        return cls(problem, record.best.beta[record.estimated_terms])

    def theta_of(self, process: Process) -> np.ndarray:
        """Return the vector of another process of the same form."""
        theta = np.array(self.theta)
        theta[self._positions] = self._problem.normalised(process).params
        return theta

    def coefficient_covariances(self, processes: list[Process]) -> np.ndarray:
        """Return that of the regression under each process, at its best scale."""
        thetas, regression = np.array(list(map(self.theta_of, processes))), self._problem.regression
        rows = thetas, np.zeros_like(thetas)
        found = self._compiled.hessian_products(np.zeros(len(thetas), int), rows).profile
        k = len(self._problem.sample.columns) - 1
        estimated = slice(len(regression.offset) - k, None)
        basis = np.asarray(regression.basis)[estimated, estimated]
        return basis @ np.asarray(found.coefficient_cov)[:, :k, :k] @ basis.T

    def at(self, thetas: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the log-likelihood at each row, or -inf, and its gradient."""
        # The Hessian's program gives them too, and spares compiling another.
        valid = np.array([self._method.valid(self._template.with_vector(x).model) for x in thetas])
        found = self._compiled.hessian_products(
            np.zeros(len(thetas), int), (thetas, np.zeros_like(thetas))
        )
        valid &= np.isfinite(found.profile.loglik)
        gradients = np.where(valid[:, None], np.nan_to_num(found.gradient), 0)
        return np.where(valid, found.profile.loglik, -np.inf), gradients

    def information(self, labels: list[str]) -> np.ndarray:
        """Return minus the Hessian in these parameters, at the start."""
        places = np.array([self.places[label] for label in labels], int)
        (found,) = self._compiled.second_orders([0], [self.theta], [places])
        hessian = np.asarray(found.derivatives.gradient)
        return -(hessian + hessian.T) / 2
