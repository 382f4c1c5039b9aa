"""The log-likelihood as a pure function of the parameters, and its derivatives by autodiff."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

import jax
import jax.numpy as jnp
from jax import Array

from longmem_jax.likelihoods.base import Profile
from longmem_jax.numerics.arrays import Flag, Scalar, Vector, namespace


class Theta(NamedTuple):
    """All that a search moves, in its natural form."""

    coefficients: Vector
    """Those of the regression, unless they have a closed form."""
    model: Any

    @property
    def vector(self) -> Vector:
        """The coefficients, then the model's parameters."""
        return namespace(self).concatenate([self.coefficients, self.model.params])

    def with_vector(self, vector: Vector) -> "Theta":
        """Invert `vector`."""
        k = len(self.coefficients)
        return Theta(vector[:k], self.model.with_params(vector[k:]))


class Objective(ABC):
    """A log-likelihood with its data. A subclass is a pytree."""

    @abstractmethod
    def prepare(self) -> Callable[[Theta], Profile]:
        """Do the work that needs no parameters; return the function that does the rest."""

    @abstractmethod
    def valid(self, model: Any) -> Flag:
        """Tell whether `model` lies in the region where the log-likelihood is defined."""

    def sandwich_terms(self, theta: Theta) -> Array:
        """Return terms whose gradients make the middle of a sandwich, if there are any."""
        return jnp.zeros(0)


class Guide(Protocol):
    """A source of cheap, positive definite guesses at minus the Hessian."""

    def information(self, theta_at: Callable[[Array], Theta], x: Array) -> Array:
        """Return about the expected information in x."""
        ...


def loss_function(
    objective: Objective, theta_at: Callable[[Array], Theta]
) -> Callable[[Array], tuple[Array, Profile]]:
    """Return minus the log-likelihood as a function of x, which is inf outside the region."""
    evaluate = objective.prepare()

    def loss(x: Array) -> tuple[Array, Profile]:
        theta = theta_at(x)
        profile = evaluate(theta)
        return jnp.where(objective.valid(theta.model), -profile.loglik, jnp.inf), profile

    return loss


class FirstOrder(NamedTuple):
    """The gradient of the log-likelihood, and what else a covariance needs the derivatives of."""

    gradient: Vector
    coefficients: Vector
    scale: Scalar
    sandwich_terms: Vector


class SecondOrder(NamedTuple):
    """All that a covariance needs of one point."""

    profile: Profile
    gradient: Vector
    derivatives: FirstOrder
    """With the searched parameters along the first axis. Its `gradient` is thus the Hessian."""


def first_order_function(
    objective: Objective, theta_at: Callable[[Array], Theta]
) -> Callable[[Array], tuple[FirstOrder, Profile]]:
    """Return the function of x whose own derivatives make a `SecondOrder`."""
    evaluate = objective.prepare()

    def loglik(x: Array) -> tuple[Array, Profile]:
        profile = evaluate(theta_at(x))
        return profile.loglik, profile

    def first_order(x: Array) -> tuple[FirstOrder, Profile]:
        gradient, profile = jax.grad(loglik, has_aux=True)(x)
        terms = objective.sandwich_terms(theta_at(x))
        return FirstOrder(gradient, profile.coefficients, profile.scale, terms), profile

    return first_order
