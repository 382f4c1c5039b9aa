"""Integer seeds as JAX keys."""

from typing import Any

import jax
import numpy as np

from longmem_jax.errors import OptionError
from longmem_jax.inference.batched.replication import GENERATOR
from longmem_jax.options import whole_number


def random_key(seed: int) -> jax.Array:
    """Return the JAX key of an integer seed."""
    if whole_number("seed", seed, 0) >= 2**63:
        raise OptionError(f"seed={seed} is too large; give a whole number below 2**63.")
    return jax.random.key(seed)


def seed_words(seed: Any) -> np.ndarray:
    """Return the words of the key of `seed`, whichever generator JAX is set to."""
    with jax.default_prng_impl(GENERATOR):
        return np.asarray(jax.random.key_data(random_key(seed)))
