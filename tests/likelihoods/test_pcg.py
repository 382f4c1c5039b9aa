import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import PROCESSES
from tests.reference import dense_loglik, draw

N = 1000


@pytest.mark.parametrize("name", ["ARFIMA", "SARFIMA", "GARMA", "FGN", "sum"])
def test_the_quadratic_form_is_exact_and_the_determinant_within_order_1_over_n(name):
    process = PROCESSES[name]
    acvf = process.acvf(N)
    y = draw(acvf)
    found = [lm.loglik(process, x, "pcg") for x in (y, 0 * y)]
    wanted = [dense_loglik(acvf, x) for x in (y, 0 * y)]
    assert_allclose(found[0] - found[1], wanted[0] - wanted[1], atol=1e-8, rtol=0)
    assert_allclose(found[1], wanted[1], atol=2 / N, rtol=0)


def test_an_unfinished_iteration_gives_nan():
    y = np.random.default_rng(0).normal(size=N)
    assert np.isnan(lm.loglik(PROCESSES["ARFIMA"], y, lm.likelihoods.PCG(max_iterations=1)))
