"""Exact fits and spectra against R. Other numbers of tests/peers.py are tested with their topic."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests import peers


@pytest.mark.parametrize("model", peers.R_ARFIMA)
def test_fits_of_the_nile_equal_those_of_r_arfima(model):
    peer, n = peers.R_ARFIMA[model], len(peers.NILE)
    params = dict(peer["params"])
    const = params.pop("const")
    params["sigma2"] *= (n - len(params)) / n
    res = lm.fit(peers.NILE, model)
    at_theirs = lm.loglik(res.process.with_params(params), peers.NILE - const)
    assert_allclose(at_theirs, peer["llf"], atol=1e-6, rtol=0)
    # R's search leaves the mean at the sample mean, which costs 0.001 of log-likelihood.
    assert 0 < res.llf - peer["llf"] < 0.002
    for name, se in peer["bse"].items():
        assert_allclose(res.params[name], params[name], atol=0.02 * se, rtol=0)
        assert_allclose(res.bse[name], se, rtol=0.01)


@pytest.mark.parametrize(
    ("peer", "y", "model", "exog"),
    [
        (peers.R_ARIMA_WITH_GAPS, peers.WITH_GAPS, "ARFIMA(1,0,1)", peers.REGRESSOR),
        (peers.R_ARIMA_SEASONAL, peers.SEASONAL, "SARFIMA(1,0,0)(1,0,0)[12]", None),
    ],
    ids=["gaps-and-a-regressor", "seasons"],
)
def test_fits_without_memory_equal_those_of_r_arima(peer, y, model, exog):
    res = lm.fit(y, model, exog=exog)
    assert_allclose(res.llf, peer["llf"], atol=1e-6, rtol=0)
    assert_allclose(res.params[list(peer["params"])], list(peer["params"].values()), rtol=1e-5)


def test_cyclical_and_seasonal_spectra_equal_those_of_r_waveslim():
    omega = 2 * np.pi * peers.FREQUENCIES
    cycle, seasonal = lm.GARMA([0.3], [2 * np.pi * 0.1]), lm.SARFIMA(D=0.3, period=12)
    for process, peer in [(cycle, peers.R_WAVESLIM_CYCLE), (seasonal, peers.R_WAVESLIM_SEASONAL)]:
        assert_allclose(2 * np.pi * process.spectral_density(omega), peer["density"], rtol=1e-9)
    assert_allclose(cycle.acvf(1), peers.R_WAVESLIM_CYCLE["variance"], rtol=1e-6)
