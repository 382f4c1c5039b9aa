"""How a volatility model takes over the pure functions, which otherwise assume a Gaussian law."""

from typing import Any, Self

from jax import Array

from longmem_jax.processes.parameters import Parameters


class VolatilityModel(Parameters):
    """A model of returns whose variance changes. The models are in `lm.volatility`.

    `lm.loglik`, `lm.simulate`, `lm.forecast` and `lm.mle` take one in place of a process.
    """

    def _loglik(self, y: Any, method: Any, observed: Any, nu: Any) -> Array:
        raise NotImplementedError

    def _simulate(self, key: Array, n: int, count: int, innovations: Any) -> Array:
        raise NotImplementedError

    def _forecast(self, y: Any, steps: int, observed: Any) -> Any:
        raise NotImplementedError

    def _mle(self, y: Any, method: Any, **options: Any) -> Any:
        raise NotImplementedError

    def _solve(self, sample: Any, problem: Any) -> Any:
        """Fit the first column of `sample`, with the others as regressors."""
        raise NotImplementedError

    def as_likelihood(self, method: Any) -> Any:
        """Return the likelihood that `method` stands for under this model; None is its default."""
        raise NotImplementedError

    # The rest answers what is asked of every process: it has no period, frequencies or grid.

    def shortest_series(self) -> tuple[int, str]:
        return 0, ""

    def in_frequency_order(self) -> Self:
        return self

    def grid_in_use(self) -> int:
        return 0
