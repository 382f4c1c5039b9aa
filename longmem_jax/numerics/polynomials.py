"""Lag polynomials 1 - phi_1 z - ... - phi_p z^p and their reflection coefficients.

The roots all lie outside the unit circle exactly when every reflection coefficient lies in
(-1, 1) (Barndorff-Nielsen and Schou, 1973).
"""

import jax.numpy as jnp
import numpy as np
from jax import Array

from longmem_jax.numerics.arrays import Vector, namespace


def from_reflections(reflections: Vector) -> Vector:
    """Return phi_1..phi_p, by the Levinson recursion."""
    xp = namespace(reflections)
    phi = reflections[:1]
    for k in range(1, len(reflections)):
        phi = xp.concatenate([phi - reflections[k] * phi[::-1], reflections[k : k + 1]])
    return phi


def to_reflections(phi: Vector) -> Vector:
    """Return the reflection coefficients, by the Levinson recursion run backwards."""
    xp = namespace(phi)
    found = [phi[-1:]]
    with np.errstate(all="ignore"):
        while len(phi) > 1:
            last, rest = phi[-1], phi[:-1]
            phi = (rest + last * rest[::-1]) / (1 - last**2)
            found.append(phi[-1:])
    return xp.concatenate(found[::-1])


def squared_gain(coefficients: Vector, omega: Vector) -> Array:
    """Return |1 + c_1 z + ... + c_p z^p|^2 at z = exp(i omega), by Horner's rule."""
    return squared_gain_at(coefficients, jnp.cos(omega), jnp.sin(omega))


def squared_gain_at(coefficients: Vector, cosine: Vector, sine: Vector) -> Array:
    """Return `squared_gain` from the cosine and the sine of omega."""
    real, imaginary = jnp.zeros_like(sine), jnp.zeros_like(sine)
    for k in reversed(range(coefficients.shape[0])):
        real = real + coefficients[k]
        real, imaginary = real * cosine - imaginary * sine, real * sine + imaginary * cosine
    return (1 + real) ** 2 + imaginary**2
