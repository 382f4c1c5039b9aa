"""A model, its data and the options become an objective, in coordinates that a search can move.

This is the only place that tells the two kinds of model apart. Everything after it asks the
`Problem`, whose two subclasses answer for them.
"""

from longmem_jax.inference.options import MLEOptions
from longmem_jax.inference.problem.base import Problem
from longmem_jax.inference.problem.gaussian import GaussianProblem
from longmem_jax.inference.problem.pointwise import PointwiseProblem
from longmem_jax.inference.regression import Mean
from longmem_jax.processes.base import Process
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample


def _kind(model: Model) -> type[Problem]:
    return GaussianProblem if isinstance(model, Process) else PointwiseProblem


def build_problem(start: Model, sample: Sample, options: MLEOptions) -> Problem:
    """Return the problem of the first column of `sample`, with the others as regressors.

    Concrete data stay in NumPy, which has nothing to compile.
    """
    return _kind(start).build(start, sample, options)


def mean_estimator(model: Model, options: MLEOptions) -> Mean:
    """Return how the mean is estimated."""
    return _kind(model).mean_estimator(model, options)
