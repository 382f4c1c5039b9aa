import re

import numpy as np
import pytest
import scipy.linalg

import longmem_jax as lm
from longmem_jax.api.memory.causes import strong_cycle

N = 1500
NOISE = np.random.default_rng(0).normal(size=(15, N))


def test_the_levels_of_a_rough_path_are_named():
    root = np.linalg.cholesky(scipy.linalg.toeplitz(lm.FGN(H=0.1).acvf(N)))
    paths = np.cumsum(NOISE @ root.T, axis=1)
    with pytest.warns(lm.LongmemWarning, match="look like the levels of a path"):
        lm.estimate_d(paths[0])
    assert not any(map(strong_cycle, [*paths, *np.cumsum(NOISE, axis=1), *NOISE]))


@pytest.mark.parametrize("size", [5, 50])
def test_a_yearly_cycle_is_named_and_levels_are_not(size):
    y = size * np.sin(2 * np.pi * np.arange(N) / 365.25) + NOISE[0]
    with pytest.warns(lm.LongmemWarning, match="cycle of") as seen:
        lm.estimate_d(y)
    said = " ".join(str(warning.message) for warning in seen)
    assert re.search("cycle of about 36[4-6]", said) and "levels" not in said
