"""The figures are from Tables 1, 3 and 5 of McElroy and Holan, for n = 500."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax import classical
from tests.examples import PROCESSES, N


@pytest.mark.parametrize(
    ("process", "proposition", "truncated"),
    [
        (lm.GEXP([0.45], [0.56], [0.75], truncation=5000), 5.973976, 5.939837),
        (lm.GEXP([0.45, 0.4], [0.1, 0.56], [0.75], truncation=5000), 11.682510, 9.423213),
        (lm.SFEXP(0.1, 0.2, 12, [0.75], truncation=5000), 3.606141, 3.376883),
    ],
)
def test_the_tables_of_the_paper(process, proposition, truncated):
    assert_allclose(classical.asymptotic_logdet(process, 500), proposition, atol=3e-5)
    acvf = classical.truncated_acvf(process, 500, 5000)
    assert_allclose(np.linalg.slogdet(scipy.linalg.toeplitz(acvf))[1], truncated, atol=3e-5)
    assert_allclose(process.acvf(500), acvf)


@pytest.mark.parametrize("name", ["ARFIMA", "SARFIMA", "GARMA"])
def test_the_cepstral_recursion_gives_the_weights(name):
    process = PROCESSES[name]
    assert_allclose(classical.cepstral_weights(process, N), process.ma_weights(N), atol=1e-12)


def test_the_sum_without_its_tail():
    process = PROCESSES["GARMA"]
    psi = np.asarray(process.ma_weights(N))
    found = classical.truncated_acvf(process, 3, N - 3, tail=False)
    assert_allclose(found, [psi[: N - 3] @ psi[h : N - 3 + h] for h in range(3)])


@pytest.mark.parametrize("process", [lm.GEXP([0.4], [0.56], [0.75]), lm.FEXP(-0.25, [0.75])])
def test_the_large_lag_formula_is_the_limit(process):
    exact, found = process.acvf(5000)[-20:], classical.large_lag_acvf(process, 5000)[-20:]
    assert_allclose(found, exact, atol=np.abs(exact).max() / 1000, rtol=0)


@pytest.mark.parametrize("ar", [[], [0.7], [0.5, -0.6, 0.2]])
def test_sowell_and_splitting_agree_with_the_recursion(ar):
    process = lm.ARFIMA(0.4, ar, [0.3], 2.0)
    assert_allclose(classical.sowell_acvf(process, 20), process.acvf(20), rtol=1e-11)
    assert_allclose(classical.splitting_acvf(process, 20, 200), process.acvf(20), rtol=1e-11)


def test_each_refuses_what_it_cannot_do():
    for ar in ([0.0], [1.0, -0.25]):
        with pytest.raises(lm.ModelError, match=r"use process\.acvf"):
            classical.sowell_acvf(lm.ARFIMA(0.3, ar), 5)
    with pytest.raises(lm.ModelError, match="no product of poles"):
        classical.asymptotic_logdet(lm.FGN(), 100)
    with pytest.raises(lm.ModelError, match="ARFIMA or FEXP"):
        classical.splitting_acvf(lm.SFEXP(), 100)
