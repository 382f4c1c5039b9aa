import warnings

import numpy as np
import pytest
import scipy.signal
from numpy.testing import assert_allclose

from longmem_jax.bayes import diagnostics

with warnings.catch_warnings(action="ignore", category=FutureWarning):
    import arviz as az


@pytest.mark.parametrize(("phi", "apart"), [(0.0, 0.0), (0.9, 0.0), (-0.4, 0.0), (0.5, 0.5)])
def test_they_agree_with_arviz(phi, apart):
    noise = np.random.default_rng(0).normal(size=(4, 1001))
    draws = scipy.signal.lfilter([1], [1, -phi], noise) + apart * np.arange(4)[:, None]
    assert_allclose(diagnostics.r_hat(draws), az.rhat(draws), rtol=1e-9)
    assert_allclose(diagnostics.ess_bulk(draws), az.ess(draws, method="bulk"), rtol=0.01)
    assert_allclose(diagnostics.ess_tail(draws), az.ess(draws, method="tail"), rtol=0.01)


def test_chains_that_never_move_are_worth_one_draw():
    stuck = np.ones((2, 100))
    assert (diagnostics.r_hat(stuck), diagnostics.ess_bulk(stuck)) == (np.inf, 1)
