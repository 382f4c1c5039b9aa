"""Gaussian processes: what each offers, what a new one has to supply, and their sums."""

import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError
from longmem_jax.numerics import series
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, floats, in_float64, namespace
from longmem_jax.numerics.quadrature import Rule, adaptive_rule
from longmem_jax.numerics.toeplitz import partial_correlations
from longmem_jax.options import whole_number
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.parameters import Block
from longmem_jax.processes.sample import Sample


class Process(Model):
    """A stationary process with zero mean.

    A subclass is made a frozen dataclass and a pytree. It declares its fields with `parameter`
    and `setting`, and defines `acvf` and `spectral_density`; the rest follows from those two.
    """

    regression_step = "concentrated"
    covariance_types = ("hessian", "fisher", "robust")
    takes_gaps = True
    is_white_noise: ClassVar[bool] = False

    def acvf(self, n: int) -> Array:
        """Return the autocovariances at lags 0..n-1.

        A process that is not stationary raises if it is concrete, and gives NaN if it is traced.
        """
        self.check_region(invertible=False)
        return _guarded_acvf(prepared(self), whole_number("n", n))

    def spectral_density(self, omega: Any) -> Array:
        """Return f at `omega` radians, scaled so that it integrates to the variance."""
        return _density(floats(self), as_float(omega))

    def acf(self, n: int) -> Array:
        """Return the autocorrelations at lags 0..n-1."""
        acvf = self.acvf(n)
        return acvf / acvf[0]

    def pacf(self, n: int) -> Array:
        """Return the partial autocorrelations at lags 0..n-1, starting with 1."""
        return partial_correlations(self.acvf(n))

    def ma_weights(self, n: int) -> Array:
        """Return (1, psi_1, ..., psi_{n-1}), where y_t = sum_j psi_j e_{t-j}."""
        return _weights(prepared(self), whole_number("n", n), 1)

    def ar_weights(self, n: int) -> Array:
        """Return (1, pi_1, ..., pi_{n-1}), where e_t = sum_j pi_j y_{t-j}."""
        return _weights(prepared(self), whole_number("n", n), -1)

    def poles(self) -> Vector:
        """Return the frequencies in [0, pi] where the spectrum may be infinite or zero."""
        return np.zeros(1)

    def __add__(self, other: "Process") -> "Process":
        """Return the sum of two independent processes."""
        return Sum((self, other)) if isinstance(other, Process) else NotImplemented

    # The rest is not public. A process of the package overrides it where it has a closed form.

    def start_up(self, sample: Sample) -> None:
        return None

    def score_sample(self, sample: Sample, startup: Any, method: Any) -> Array:
        return method.gaussian_loglik(self, sample)

    def homoskedastic(self, sample: Sample) -> "Process":
        return self

    def with_spare_terms(self) -> Self:
        """Return the same process with further terms at zero, so that orders share programs."""
        return self

    def most_lags(self) -> float:
        """Return how many autocovariances the process can give."""
        return np.inf

    def unchecked_acvf(self, n: int) -> Array:
        """Return `acvf`, for parameters that are known to be stationary."""
        raise ModelError(f"{type(self).__name__} has no autocovariances; define acvf(self, n).")

    def log_spectral_density(self, omega: Array) -> Array:
        """Return log f."""
        if type(self).spectral_density is Process.spectral_density:
            raise ModelError(
                f"{type(self).__name__} has no spectrum; define spectral_density(self, omega)."
            )
        return jnp.log(self.spectral_density(omega))

    def filter_weights(self, n: int, power: int) -> Array:
        """Return the first n coefficients of psi(z)^power, for a power of 1 or -1."""
        # Kolmogorov's factorisation: log psi has the cosine coefficients of log f.
        cepstrum = series.cosine_coefficients(self.log_spectral_density, as_float(self.poles()), n)
        return series.exponential(power * cepstrum.at[0].set(0) / jnp.pi)

    def memory_at_zero(self) -> Any:
        near = np.array([1e-12, 1e-11])
        low, high = np.log(np.asarray(in_float64(self.spectral_density)(near)))
        return round((low - high) / (2 * np.log(10)), 6)

    def log_one_step_variance(self) -> Array:
        """Return the mean of log 2 pi f over the circle (Kolmogorov's formula)."""
        rule = spectral_rule(
            self, lambda p, omega: 1 + p.log_spectral_density(omega)[:, None] ** 2, 1e-12
        )
        return jnp.log(2 * jnp.pi) + rule.weights @ self.log_spectral_density(rule.nodes) / jnp.pi

    def one_step_variance(self) -> Array:
        """Return the variance of the innovations."""
        return jnp.exp(self.log_one_step_variance())

    def reciprocal_acvf(self, n: int) -> Array:
        """Return the autocovariances of the spectrum 1 / (4 pi^2 f)."""
        found = series.cosine_coefficients(
            lambda omega: jnp.exp(-self.log_spectral_density(omega)),
            as_float(self.poles()),
            n,
            True,
        )
        return found / (2 * jnp.pi**2)


class Sum(Process):
    """Independent processes added together; `a + b` makes one.

    A single white noise has the prefix "noise.", and then a single other part has none. Otherwise
    the parts have the prefixes "p1.", "p2." and so on.
    """

    parts: tuple[Process, ...]

    def __post_init__(self) -> None:
        nested = (p.parts if isinstance(p, Sum) else (p,) for p in self.parts)
        parts = tuple(part for group in nested for part in group)
        if len(parts) < 2 or not all(isinstance(part, Process) for part in parts):
            raise ModelError(f"parts={self.parts!r} is not valid; give two or more processes.")
        object.__setattr__(self, "parts", parts)

    def __repr__(self) -> str:
        return " + ".join(map(repr, self.parts))

    @property
    def prefixes(self) -> list[str]:
        """What precedes the labels of each part."""
        noise = [part.is_white_noise for part in self.parts]
        if sum(noise) != 1:
            return [f"p{i + 1}." for i in range(len(noise))]
        return ["noise." if x else f"p{i + 1}." * (len(noise) > 2) for i, x in enumerate(noise)]

    def parameter_blocks(self) -> list[Block]:
        return [
            Block(tuple(prefix + label for label in labels), constraint)
            for prefix, part in zip(self.prefixes, self.parts, strict=True)
            for labels, constraint in part.parameter_blocks()
        ]

    def variance_mask(self) -> np.ndarray:
        # The sum has a common scale only if every part has one.
        masks = [part.variance_mask() for part in self.parts]
        return np.concatenate(masks) & all(mask.any() for mask in masks)

    def unchecked_acvf(self, n: int) -> Array:
        return functools.reduce(jnp.add, (part.acvf(n) for part in self.parts))

    def log_spectral_density(self, omega: Array) -> Array:
        return functools.reduce(
            jnp.logaddexp, (part.log_spectral_density(omega) for part in self.parts)
        )

    def poles(self) -> Vector:
        each = [part.poles() for part in self.parts]
        return namespace(each).concatenate(each)

    def memory_at_zero(self) -> Scalar:
        return max(part.memory_at_zero() for part in self.parts)

    def with_spare_terms(self) -> Self:
        return type(self)(tuple(part.with_spare_terms() for part in self.parts))

    def resolved(self) -> Self:
        return type(self)(tuple(part.resolved() for part in self.parts))

    def in_frequency_order(self) -> Self:
        return type(self)(tuple(part.in_frequency_order() for part in self.parts))

    def with_grid(self, grid: int | None) -> Self:
        return type(self)(tuple(part.with_grid(grid) for part in self.parts))

    def grid_in_use(self) -> int:
        return max(part.grid_in_use() for part in self.parts)

    def grid_needed(self, inverse: bool = False) -> int:
        return max(part.grid_needed() for part in self.parts)

    def warn_if_coarse(self) -> None:
        for part in self.parts:
            part.warn_if_coarse()

    def most_lags(self) -> float:
        return min(part.most_lags() for part in self.parts)

    def shortest_series(self) -> tuple[int, str]:
        return max(part.shortest_series() for part in self.parts)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the starts of each part, and others in which one part dominates."""
        starts: list[dict[str, float]] = []
        for prefix, part in zip(self.prefixes, self.parts, strict=True):
            own = {k: fixed[prefix + k] for k in part.param_names if prefix + k in fixed}
            starts += [{prefix + k: x for k, x in s.items()} for s in part.starting_values(y, own)]
        base = starts[0] if starts else {}
        memory = [k for k in self.param_names if k.rpartition(".")[2] == "d"][:1]
        values = dict(zip(self.param_names, self.params, strict=True))
        for label in np.array(self.param_names)[self.variance_mask()].tolist():
            starts += [
                base | dict.fromkeys(memory, 0.3) | {label: values[label] * k} for k in (0.1, 10)
            ]
        return starts


def spectral_rule(
    process: Process, integrand: Callable[[Process, Array], Array], tolerance: float
) -> Rule:
    """Return a quadrature rule on (0, pi) that suits `integrand` and the poles of `process`."""
    still = lax.stop_gradient(process)
    breaks = jnp.sort(jnp.concatenate([jnp.array([0, jnp.pi]), jnp.asarray(still.poles())]))
    tolerance = max(tolerance, 1e3 * float(jnp.finfo(breaks.dtype).eps))
    return adaptive_rule(functools.partial(integrand, still), breaks, tolerance)


def prepared(process: Any) -> Any:
    """Return `process` ready to enter a compiled function, or raise if it is no process."""
    if isinstance(process, Model) and not isinstance(process, Process):
        raise ModelError(
            f"This needs a Gaussian process, but {type(process).__name__} is a volatility model; "
            "use lm.fit, lm.loglik, lm.mle, lm.simulate, lm.forecast or lm.volatility."
        )
    return prepared_model(process)


@program(kind="brief")
def _density(process: Process, omega: Array) -> Array:
    return jnp.exp(process.log_spectral_density(omega))


@program("n", kind="brief")
def _guarded_acvf(process: Process, n: int) -> Array:
    return jnp.where(process.in_region(invertible=False), process.unchecked_acvf(n), jnp.nan)


@program("n", "power", kind="brief")
def _weights(process: Process, n: int, power: int) -> Array:
    return process.filter_weights(n, power)
