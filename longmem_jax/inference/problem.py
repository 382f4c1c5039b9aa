"""A maximum-likelihood problem: what is searched for, and what is concentrated out."""

import dataclasses
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from longmem_jax.errors import OptionError
from longmem_jax.inference.own_optimizer import as_optimizer
from longmem_jax.inference.regression import Mean, Regression, standardise
from longmem_jax.inference.surface import Surface
from longmem_jax.likelihoods.base import Likelihood
from longmem_jax.likelihoods.whittle import Whittle
from longmem_jax.numerics.arrays import Vector, namespace
from longmem_jax.options import whole_number
from longmem_jax.processes.model import Model
from longmem_jax.processes.sample import Sample

MAX_STEPS = 500


class Setting(NamedTuple):
    """The data of a fit. The first column of the regression holds least-squares residuals."""

    regression: Regression
    sample: Sample
    """Its columns as the model scores them: with the zeros put back, if it keeps them."""
    startup: Any


@dataclasses.dataclass(frozen=True)
class Problem:
    """The options of a fit.

    A search moves `values`: the coefficients of the regression, unless the model concentrates
    them out, and then the model's parameters. It does so through unconstrained coordinates.
    """

    method: Likelihood
    mean: Mean
    fixed: tuple[str, ...]
    max_steps: int
    robust: bool = False
    """Whether a model that does not concentrate gets the sandwich of its pointwise scores."""
    optimizer: Any = None
    """A user's optax transformation, to take the steps in place of L-BFGS."""

    def set_up(self, model: Model, sample: Sample) -> Setting:
        """Take out the regression by least squares, and start the model up on what is left."""
        regression = standardise(sample, self.mean)
        scored = regression.sample
        if model.keeps_zeros:
            kept = (np.arange(len(scored.columns))[:, None] > 0) | (sample.columns[0] != 0)
            scored = scored.with_columns(scored.columns * kept)
        return Setting(regression, scored, model.start_up(scored))

    def surface(self, model: Model, setting: Setting) -> Surface:
        """Return the likelihood to climb."""
        if model.concentrates:
            free = self.scale_label(model) is not None
        else:
            free = not set(model.variance_powers) <= set(self.fixed)
        return Surface(model, setting.sample, setting.startup, free, self.method)

    def scale_label(self, model: Model) -> str | None:
        """Return the parameter that is concentrated out: the first variance, if none is fixed."""
        mask = model.variance_mask() & model.concentrates
        variances = [label for label, x in zip(model.param_names, mask, strict=True) if x]
        return variances[0] if variances and not set(variances) & set(self.fixed) else None

    def held(self, model: Model) -> tuple[str, ...]:
        """Return the parameters that the search does not move."""
        scale = self.scale_label(model)
        return self.fixed if scale is None else (*self.fixed, scale)

    def searched(self, model: Model, setting: Setting) -> np.ndarray:
        """Return the mask of the values that the search moves."""
        count = 0 if model.concentrates else len(setting.sample.columns) - 1
        coefficients = np.full(count, model.regression_step == "searched")
        return np.concatenate([coefficients, model.free_mask(self.held(model))])

    def units(self, model: Model, setting: Setting) -> tuple[Vector, Vector]:
        """Return the origin and the unit of the coordinate of each value.

        A coefficient counts standard errors, and a searched scale is measured against a typical
        square. So percentages and fractions take the same path.
        """
        powers = np.array([model.variance_powers.get(label, 0.0) for label in model.param_names])
        if model.concentrates:
            return 0 * powers, np.ones(len(powers))
        xp, variance = namespace(setting), setting.startup.variance
        spreads = xp.sqrt(variance / (setting.sample.columns[1:] ** 2).sum(axis=1))
        origin = xp.concatenate([0 * spreads, powers * xp.log(variance)])
        return origin, xp.concatenate([spreads, np.ones(len(powers))])

    def encode(self, model: Model) -> Vector:
        """Return the unconstrained form of the parameters that are not held."""
        with np.errstate(all="ignore"):
            u = model.to_search_space(self.held(model), self.method.memory_ceiling)
        # Some regions include their edge, from which a start moves in.
        return namespace(u).nan_to_num(u, posinf=4.0, neginf=-4.0) if model.describes_returns else u

    def decode(self, start: Model, u: Vector) -> Any:
        """Return the model at the point `u`, with the held parameters of `start`."""
        return start.from_search_space(u, self.held(start), self.method.memory_ceiling)

    def on_edge(self, model: Model, startup: Any) -> Vector:
        """Return the mask of the estimated parameters that lie at the edge of the region."""
        near = model.edge_mask_for(startup, self.method.memory_ceiling)
        return near & model.free_mask(self.fixed)

    def normalised(self, model: Any) -> Any:
        """Return `model` with the concentrated variance at 1."""
        scale = self.scale_label(model)
        if scale is None:
            return model
        return model.rescaled(1 / model.params[model.param_names.index(scale)])

    def wants_pilot(self, model: Model) -> bool:
        """Tell whether a search on Whittle's likelihood is worth running first."""
        searched = model.free_mask(self.held(model))
        # Whittle's likelihood would keep a pole away from the very frequency of its peak.
        roaming = np.any(searched & model.location_mask())
        cheap = isinstance(self.method, Whittle)
        return bool(model.concentrates and searched.sum() > 1 and not roaming and not cheap)


def pose(
    start: Model,
    method: Likelihood,
    mean: bool | str,
    fixed: Iterable[str],
    max_steps: int,
    optimizer: Any = None,
) -> Problem:
    """Check the options of a fit, and gather them."""
    kind: Mean
    if isinstance(mean, bool | np.bool_):
        jointly = method.sees_mean and start.regression_step != "first"
        kind = "zero" if not mean else "gls" if jointly else "sample"
    elif isinstance(mean, str) and mean == "sample":
        kind = "sample"
    else:
        raise OptionError(
            f"mean={mean!r} is not valid; give True, False or 'sample'. "
            "For a known mean, subtract it and give False."
        )
    method.check_search(start, start.free_mask(fixed))
    labels = tuple(np.array(start.param_names)[~start.free_mask(fixed)].tolist())
    robust = start.covariance_types[0] == "robust"
    steps = whole_number("max_steps", max_steps)
    return Problem(method, kind, labels, steps, robust, as_optimizer(optimizer))
