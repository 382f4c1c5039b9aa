"""Gaussian processes: what each offers, what a new one has to supply, and their sums."""

import dataclasses
import functools
from collections.abc import Callable
from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from longmem_jax.compilation.programs import program
from longmem_jax.errors import ModelError, OptionError
from longmem_jax.numerics import series
from longmem_jax.numerics.arrays import Scalar, Vector, as_float, floats, in_float64, namespace
from longmem_jax.numerics.quadrature import Rule, adaptive_rule
from longmem_jax.numerics.toeplitz import partial_correlations
from longmem_jax.options import whole_number
from longmem_jax.processes.laws import Law, Normal
from longmem_jax.processes.model import Model, prepared_model
from longmem_jax.processes.non_gaussian import NonGaussian
from longmem_jax.processes.region import Block
from longmem_jax.processes.sample import Sample, Spacing

_FROM_THE_SPECTRUM = (
    "filter_weights",
    "memory_at_zero",
    "log_one_step_variance",
    "reciprocal_acvf",
)
_FROM_THE_ACVF = ("exact", "condensed", "markov", "cholesky", "durbin-levinson", "superfast")


class Process(Model):
    """A stationary process with zero mean.

    A subclass is made a frozen dataclass and a pytree. It declares its fields with `parameter`
    and `setting`, and defines `acvf` and `spectral_density`; the rest follows from those two. To
    take uneven times, it defines `covariance` in place of `acvf`.
    """

    covariance_types = ("hessian", "fisher", "robust")
    takes_gaps = True
    name_in_a_sum: ClassVar[str | None] = None
    difference_label: ClassVar[str | None] = None
    """The parameter that a difference lowers by one, leaving the rest as they are."""

    def __init_subclass__(cls) -> None:
        """Keep a subclass of a family from inheriting closed forms that it may have changed."""
        super().__init_subclass__()
        cls.difference_label = vars(cls).get("difference_label")
        if "spectral_density" in vars(cls):
            for name in set(_FROM_THE_SPECTRUM) - set(vars(cls)):
                setattr(cls, name, getattr(Process, name))
        if {"acvf", "covariance"} & set(vars(cls)):
            for name in {"covariance", "variogram"} - set(vars(cls)):
                setattr(cls, name, getattr(Process, name))

    def acvf(self, n: int) -> Vector:
        """Return the autocovariances at lags 0..n-1.

        A process that is not stationary raises if it is concrete, and gives NaN if it is traced.
        """
        self.check_region(invertible=False)
        return _guarded_acvf(prepared(self), whole_number("n", n))

    def covariance(self, lags: Any) -> Array:
        """Return the autocovariances at real lags, if the process is defined between whole ones."""
        raise ModelError(
            f"{type(self).__name__} has no autocovariances at real lags; use acvf(n) for whole "
            "lags, a process in continuous time such as FOU, or define covariance(self, lags)."
        )

    def variogram(self, lags: Any) -> Array:
        """Return half the variance of y(t + lag) - y(t), at real lags."""
        return self.covariance(jnp.zeros(())) - self.covariance(lags)

    def spectral_density(self, omega: Any) -> Array:
        """Return f at `omega` radians, scaled so that it integrates to the variance."""
        return _density(floats(self), as_float(omega))

    def acf(self, n: int) -> Vector:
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

    # The rest is not public. First comes what makes it a `Model`.

    def series_loglik(self, sample: Sample, presample: Any, method: Any) -> Array:
        return method.gaussian_loglik(self, sample)

    def homoskedastic(self, sample: Sample) -> "Process":
        return self

    def innovation_law(self) -> Law:
        return Normal()

    def with_innovation_law(self, law: Law) -> Model:
        return NonGaussian(self, law)

    def chosen_method(self, method: Any) -> Any:
        name = method.lower() if isinstance(method, str) else getattr(method, "name", method)
        if name not in (None, *_FROM_THE_ACVF) and _has_another_familys_spectrum(type(self)):
            raise OptionError(
                f"method={name!r} needs the spectrum, but {type(self).__name__} changes only the "
                "autocovariances of its base; define spectral_density too, or use method='exact'."
            )
        return method

    @property
    def has_real_lags(self) -> bool:
        """Whether the process is defined at any times, and not only a whole number apart."""
        kind = type(self)
        return kind.covariance is not Process.covariance or kind.variogram is not Process.variogram

    # A family of the package overrides these where it has a closed form.

    def unchecked_acvf(self, n: int) -> Vector:
        """Return `acvf`, for parameters that are known to be stationary."""
        if self.has_real_lags:
            return self.covariance(jnp.arange(float(n)))
        raise ModelError(f"{type(self).__name__} has no autocovariances; define acvf(self, n).")

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        """Return the family's own log f, which `spectral_density` gives unless it is overridden."""
        raise ModelError(
            f"{type(self).__name__} has no spectrum; define spectral_density(self, omega)."
        )

    def log_spectral_density(self, omega: Vector) -> Vector:
        """Return log f."""
        if type(self).spectral_density is Process.spectral_density:
            return self.log_spectrum_formula(omega)
        return jnp.log(self.spectral_density(omega))

    def filter_weights(self, n: int, power: int) -> Array:
        """Return the first n coefficients of psi(z)^power, for a power of 1 or -1."""
        # Kolmogorov's factorisation: log psi has the cosine coefficients of log f.
        cepstrum = series.cosine_coefficients(self.log_spectral_density, as_float(self.poles()), n)
        return series.exponential(power * cepstrum.at[0].set(0) / jnp.pi)

    def memory_at_zero(self) -> Any:
        if self.difference_label is not None:
            return self.params_by_label()[self.difference_label]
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

    def reciprocal_acvf(self, n: int) -> Vector:
        """Return the autocovariances of the spectrum 1 / (4 pi^2 f)."""
        found = series.cosine_coefficients(
            lambda omega: jnp.exp(-self.log_spectral_density(omega)),
            as_float(self.poles()),
            n,
            True,
        )
        return found / (2 * jnp.pi**2)


def _has_another_familys_spectrum(kind: Any) -> bool:
    """Tell whether a class adds fields and autocovariances to a family, but keeps its spectrum."""
    for base in kind.__mro__:
        if "spectral_density" in vars(base):
            return False
        parent = base.__mro__[1]
        extends_a_family = issubclass(parent, Process) and bool(parent.declared_fields())
        if "acvf" in vars(base) and extends_a_family:
            return len(dataclasses.fields(base)) > len(dataclasses.fields(parent))
    return False


class Sum(Process):
    """Independent processes added together; `a + b` makes one.

    A single white noise has the prefix "noise.", and likewise "flicker." and "randomwalk.". Beside
    those a single other part has none. Otherwise the parts have "p1.", "p2." and so on.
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
        names = [part.name_in_a_sum for part in self.parts]
        named = [f"{name}." if name and names.count(name) == 1 else "" for name in names]
        if named.count("") == 1:
            return named
        return [prefix or f"p{i + 1}." for i, prefix in enumerate(named)]

    @property
    def has_mean(self) -> bool:
        return all(part.has_mean for part in self.parts)

    @property
    def has_real_lags(self) -> bool:
        return all(part.has_real_lags for part in self.parts)

    def covariance(self, lags: Any) -> Array:
        return functools.reduce(jnp.add, (part.covariance(lags) for part in self.parts))

    def variogram(self, lags: Any) -> Array:
        return functools.reduce(jnp.add, (part.variogram(lags) for part in self.parts))

    def in_time_unit(self, unit: Scalar) -> Self:
        return dataclasses.replace(self, parts=tuple(x.in_time_unit(unit) for x in self.parts))

    def natural_units(self, spacing: Spacing) -> dict[str, float]:
        pairs = zip(self.prefixes, self.parts, strict=True)
        return {
            prefix + k: x for prefix, part in pairs for k, x in part.natural_units(spacing).items()
        }

    def unresolved(self, spacing: Spacing) -> Vector:
        each = [part.unresolved(spacing) for part in self.parts]
        return namespace(each).concatenate(each)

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

    def unchecked_acvf(self, n: int) -> Vector:
        return functools.reduce(jnp.add, (part.acvf(n) for part in self.parts))

    def log_spectrum_formula(self, omega: Vector) -> Vector:
        return functools.reduce(
            jnp.logaddexp, (part.log_spectral_density(omega) for part in self.parts)
        )

    def poles(self) -> Vector:
        each = [part.poles() for part in self.parts]
        return namespace(each).concatenate(each)

    def memory_at_zero(self) -> Scalar:
        return max(part.memory_at_zero() for part in self.parts)

    def chosen_method(self, method: Any) -> Any:
        for part in self.parts:
            part.chosen_method(method)
        return method

    def shortest_series(self) -> tuple[int, str]:
        return max(part.shortest_series() for part in self.parts)

    def starting_values(self, y: np.ndarray, fixed: dict[str, float]) -> list[dict[str, float]]:
        """Return the starts of each part, and others in which one part dominates."""
        starts: list[dict[str, float]] = []
        for prefix, part in zip(self.prefixes, self.parts, strict=True):
            own = {k: fixed[prefix + k] for k in part.param_names if prefix + k in fixed}
            starts += [{prefix + k: x for k, x in s.items()} for s in part.starting_values(y, own)]
        base = (starts[0] if starts else {}) | dict.fromkeys(self.memory_labels()[:1], 0.3)
        values = self.params_by_label()
        for label in self.variance_labels():
            starts += [base | {label: values[label] * factor} for factor in (0.1, 10)]
        return starts


def summands(process: Process) -> tuple[Process, ...]:
    """Return the parts of a sum, or any other process alone."""
    return process.parts if isinstance(process, Sum) else (process,)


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
    return jnp.exp(process.log_spectrum_formula(omega))


@program("n", kind="brief")
def _guarded_acvf(process: Process, n: int) -> Array:
    return jnp.where(process.in_region(invertible=False), process.unchecked_acvf(n), jnp.nan)


@program("n", "power", kind="brief")
def _weights(process: Process, n: int, power: int) -> Array:
    return process.filter_weights(n, power)
