"""The condensed engine against the closed form, the Schur algorithm and dense algebra."""

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import Exact, Sample
from longmem_jax.likelihoods.choice import with_spare_terms
from longmem_jax.likelihoods.engines.cosine_summary import summarise
from longmem_jax.likelihoods.engines.engine import TOLERANCE, Engine, condensed_engine
from longmem_jax.likelihoods.loglik import sample_terms
from longmem_jax.numerics import panels
from longmem_jax.processes.base import prepared
from longmem_jax.processes.differenced import Differenced
from tests.reference import dense_loglik, draw, finite_differences

N = 20_000
SHARP = lm.ARFIMA(0.2, [2 * 0.998 * np.cos(1.0), -(0.998**2)], [0.0, 0.0])


def arfima(d, ar=(), ma=()):
    return with_spare_terms(lm.ARFIMA(d, ar, ma, 2.0))


def series(process, n=N):
    return np.asarray(lm.simulate(jax.random.key(n), process, n))


def both_engines(process, y):
    """Return the terms by the condensed engine and by the other, and the estimated error."""
    sample = Sample(np.stack([y, np.ones(len(y))]), np.asarray(len(y)))
    pair, process = summarise(sample), prepared(process)
    ours, theirs = (sample_terms(process, x, Exact()) for x in (pair[0], sample))
    return ours, theirs, float(condensed_engine(Engine(Exact(), sample)).error(process))


def misfit(ours, theirs):
    return abs(ours.logdet + ours.gram[0, 0] - theirs.logdet - theirs.gram[0, 0]) / 2


@given(st.integers(16, 300_000))
def test_panels_keep_the_sums_of_smooth_functions(n):
    weights, omega = np.random.default_rng(n).normal(size=n), np.pi * np.arange(n) / n
    moved = panels.condense(panels.split(weights), n)
    for function in (np.sqrt, lambda w: np.log(np.pi - w), lambda w: np.cos(3 * w)):
        expected = [weights[j::2] @ function(omega[j::2]) for j in (2, 1)]
        found = (moved * function(panels.frequencies(n, panels.NODES))).sum(axis=1)
        assert_allclose(found, expected, atol=1e-9)


@pytest.mark.parametrize("d", [-0.45, 0.0, 0.3, 0.49])
@pytest.mark.parametrize(
    ("ar", "ma"),
    [
        ([], []),
        ([0.5], [0.3]),
        ([0.995], []),
        ([-0.999], []),
        ([], [-0.99]),
        ([-0.9], [0.99]),
        ([1.2, -0.6], [0.3, 0.2]),
    ],
)
def test_arfima_with_roots_near_the_circle(d, ar, ma):
    process = arfima(d, ar, ma)
    ours, theirs, _ = both_engines(process, series(process))
    assert misfit(ours, theirs) < 1e-6
    assert_allclose(ours.gram[1, 1], theirs.gram[1, 1], rtol=1e-6)


@given(
    st.floats(-0.49, 0.49), st.floats(0.5, 0.999), st.floats(0.01, 3.1), st.floats(-0.999, 0.999)
)
def test_what_passes_the_estimate_of_the_error_is_exact(d, radius, angle, theta):
    process = arfima(d, [2 * radius * np.cos(angle), -(radius**2)], [theta])
    y = np.random.default_rng(0).normal(size=N)
    y = np.fft.irfft(np.fft.rfft(y, 2 * N) * np.fft.rfft(process.ma_weights(N), 2 * N))[:N]
    ours, theirs, error = both_engines(process, y)
    assert error > TOLERANCE or misfit(ours, theirs) < 1e-6


@pytest.mark.parametrize(
    "process",
    [
        *(lm.FGN(H, 2.0) for H in (0.05, 0.5, 0.99)),
        Differenced(arfima(0.2, [0.5]) + lm.WhiteNoise(3.0)),
        Differenced(arfima(0.9, [0.5]) + lm.WhiteNoise(3.0)),
    ],
    ids=["H=0.05", "H=0.5", "H=0.99", "noise", "differenced noise"],
)
def test_fgn_and_added_noise_against_dense_algebra(process):
    acvf = process.acvf(1601)
    y = draw(acvf)
    terms = sample_terms(prepared(process), summarise(Sample(y[None]))[0], Exact())
    found = -(len(y) * np.log(2 * np.pi) + terms.logdet + terms.gram[0, 0]) / 2
    assert found == pytest.approx(dense_loglik(acvf, y), abs=1e-8)


@pytest.mark.slow
def test_loglik_falls_back_at_a_sharp_peak():
    y = series(SHARP)
    ours, theirs, error = both_engines(SHARP, y)
    assert min(misfit(ours, theirs), error) > 1e-4
    assert abs(lm.loglik(SHARP, y, "condensed") - lm.loglik(SHARP, y)) < 1e-8


@pytest.mark.long
def test_a_long_fit_is_the_maximum_of_the_other_engine_and_lengths_share_it(compilations):
    y, t = series(arfima(0.3, [0.5], [0.2])), np.arange(N) / N
    res = lm.fit(5 + t + y, "ARFIMA(1,d,1)", exog=t)

    def height(theta):
        process = with_spare_terms(lm.ARFIMA(*theta[2:5], theta[5]))
        terms = both_engines(process, 5 + t + y - theta[0] - theta[1] * t)[1]
        return -float(N * np.log(2 * np.pi) + terms.logdet + terms.gram[0, 0]) / 2

    theta, root = res.params.to_numpy(), np.linalg.cholesky(res.cov_params())
    assert res.llf == pytest.approx(height(theta), abs=1e-6)
    slopes = finite_differences(lambda z: height(theta + root @ z), np.zeros(6), 0.05)
    assert np.abs(slopes).max() < 1e-4
    drops = [2 * res.llf - height(theta + x / 10) - height(theta - x / 10) for x in root.T]
    assert_allclose(drops, 0.01, rtol=1e-3)
    compilations.clear()
    for n, model in ((5000, "ARFIMA(2,d,0)"), (77_777, "ARFIMA(1,d,0)")):
        assert lm.fit(np.resize(np.r_[y, y[::-1], -y], n), model).converged
    assert compilations == []


@pytest.mark.slow
@pytest.mark.parametrize("process", [SHARP, arfima(0.3, [0.5, 0.1])], ids=["sharp", "smooth"])
def test_fit_and_mle_report_the_exact_likelihood_with_or_without_the_fallback(process):
    y, start = series(process), lm.ARFIMA(process.d, process.ar)
    res, found = lm.fit(y, start), jax.jit(lm.mle)(start, y)
    assert abs(res.llf - lm.loglik(res.process, y - res.params["const"])) < 1e-6
    assert found.loglik == pytest.approx(res.llf, abs=1e-6)
    assert_allclose(found.bse, res.bse, rtol=1e-3)


@pytest.mark.slow
def test_the_restricted_fit_of_a_long_wandering_series_is_that_of_its_differences():
    changes = series(arfima(-0.2, [0.5]))
    res = lm.fit(np.r_[0, changes.cumsum()], "ARFIMA(1,d,0)", reml=True)
    plain = lm.fit(changes, "ARFIMA(1,d,0)", mean=False, method="superfast")
    assert res.llf == pytest.approx(plain.llf + np.log(N + 1) / 2, abs=1e-6)
    assert res.params["d"] == pytest.approx(plain.params["d"] + 1, abs=1e-6)


@pytest.mark.slow
def test_the_posterior_of_a_long_series_sits_on_the_fit():
    y = series(arfima(0.3))
    res, table = lm.fit(y), lm.sample_posterior(y, chains=2).summary()
    assert (abs(table["mean"] - res.params) < 0.15 * res.bse).all()
    assert_allclose(table["sd"], res.bse, rtol=0.1)
