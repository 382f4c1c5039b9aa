"""The Kalman filter's likelihood against dense algebra, and what it does where it is not exact."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import base, choice
from longmem_jax.likelihoods.engines import markov
from longmem_jax.likelihoods.inputs import sample_for, with_constant
from longmem_jax.likelihoods.methods.restricted import restricted
from longmem_jax.numerics.arrays import floats
from tests import uneven
from tests.reference import finite_differences, jit
from tests.uneven import ERRORS, SEEN, TIMES, WHOLE_TIMES, N

STEPS, NOISE = np.arange(N), lm.WhiteNoise(0.3)
REPEATED = np.repeat(TIMES[::2], 2)
long = pytest.mark.long


def random_arfima(rng):
    ar = lm.ARFIMA(ar=[0, 0]).from_unconstrained(rng.uniform(-1.2, 1.2, 4)).ar
    return lm.ARFIMA(rng.uniform(-0.45, 1.45), ar, [rng.uniform(-0.9, 0.9)], rng.uniform(0.1, 9))


def random_fou(rng):
    return lm.FOU(rng.uniform(0.03, 0.95), np.exp(rng.uniform(-1, 6))) + NOISE


FAMILIES = {
    "ARFIMA with gaps": (random_arfima, None, None),
    "FOU at any times": (random_fou, TIMES, ERRORS),
    "FBM": (lambda rng: lm.FBM(rng.uniform(0.03, 0.9)), TIMES, None),
    "FOU at repeated times": (random_fou, REPEATED, None),
    "ARFIMA at whole times": (lambda rng: random_arfima(rng) + NOISE, WHOLE_TIMES, ERRORS),
    "ARTFIMA": (
        lambda rng: lm.ARTFIMA(rng.uniform(-0.45, 1.6), np.exp(rng.uniform(-6, 0)), [-0.5]),
        None,
        ERRORS,
    ),
    "FGN and ARFIMA": (
        lambda rng: lm.FGN(rng.uniform(0.05, 0.95)) + random_arfima(rng),
        None,
        None,
    ),
    "geodesy": (
        lambda rng: lm.Flicker(rng.uniform(1, 9)) + lm.RandomWalk(0.01) + NOISE,
        None,
        None,
    ),
}


@jit
def unchecked(process, engine):
    """Return the filter's own value and gradient, with no fallback."""
    return jax.value_and_grad(engine.method.gaussian_loglik)(process, engine.sample)


@pytest.mark.parametrize(
    "family", [pytest.param(x, marks=[long] * (i > 1)) for i, x in enumerate(FAMILIES)]
)
def test_the_filter_itself_has_the_dense_value_and_gradient(family):
    (make, times, yerr), rng = FAMILIES[family], np.random.default_rng(1)

    def cov(process):
        return uneven.covariance(
            process, STEPS if times is None else times, 0 if yerr is None else yerr
        )

    for seed in range(6):
        process = make(rng)
        y, method = (
            uneven.draw(cov(process), seed),
            restricted(lm.likelihoods.Markov(), process, True, True),
        )
        sample, method = sample_for(process, y, SEEN, method, times, yerr)
        engine = choice.choose_engine(process, with_constant(sample), method)
        assert isinstance(engine.sample, markov.MarkovSample)
        value, gradient = unchecked(floats(process), engine)

        def dense(log_factors, process=process, y=y):
            moved = process.with_params(process.params * np.exp(log_factors))
            return uneven.loglik(cov(moved), y, SEEN, restricted=True)

        at = np.zeros(len(process.params))
        assert_allclose(value, dense(at), rtol=0, atol=1e-6)
        assert_allclose(
            gradient.params * process.params, finite_differences(dense, at, 1e-3), 1e-6, 1e-5
        )


@pytest.mark.parametrize(
    ("process", "times", "method"),
    [
        (lm.FOU(0.3, 20.0) + NOISE, TIMES, "exact"),
        (lm.FOU(0.3, 20.0) + NOISE, TIMES, "cholesky"),
        (uneven.Matern(3.0), TIMES, "exact"),
        pytest.param(lm.FBM(0.8), TIMES, "markov", marks=long),
        pytest.param(lm.FBM(0.8), TIMES, "cholesky", marks=long),
        pytest.param(lm.ARFIMA(0.3, [-0.5]), WHOLE_TIMES, "exact", marks=long),
        pytest.param(lm.ARFIMA(0.3) + NOISE, WHOLE_TIMES // 3, "exact", marks=long),
        pytest.param(lm.GEXP([0.3], [1.0]), WHOLE_TIMES, "markov", marks=long),
    ],
    ids=str,
)
def test_loglik_takes_times_and_errors(process, times, method):
    cov = uneven.covariance(process, times, ERRORS)
    y = uneven.draw(cov) + 1e6 * (not process.has_mean)
    found = lm.loglik(process, y, method, observed=SEEN, times=times, yerr=ERRORS)
    assert_allclose(found, uneven.loglik(cov, y, SEEN, not process.has_mean), rtol=0, atol=1e-6)


@long
@pytest.mark.parametrize(
    "process",
    [
        lm.FBM(0.3),
        lm.Flicker(2.0) + lm.RandomWalk(0.1) + NOISE,
        lm.ARFIMA(0.2) + lm.RandomWalk(0.1),
    ],
    ids=str,
)
@pytest.mark.parametrize("method", ["exact", "condensed", "markov", "cholesky"])
def test_a_process_with_no_mean_has_the_likelihood_of_its_contrasts_on_a_grid(process, method):
    cov = uneven.covariance(process, STEPS)
    y = uneven.draw(cov) + 50
    for seen in (np.ones(N, bool), STEPS % 50 != 7):
        found = lm.loglik(process, y, method, observed=seen)
        assert_allclose(found, uneven.loglik(cov, y, seen, True), rtol=0, atol=1e-7)


@long
def test_times_errors_and_mask_may_all_be_traced():
    process = lm.FOU(0.3, 20.0)
    y = uneven.draw(uneven.covariance(process, TIMES, ERRORS))

    @jit
    def batch(seen, times, yerr):
        def one(*given):
            return lm.loglik(
                process, y, **dict(zip(("observed", "times", "yerr"), given, strict=True))
            )

        return jax.vmap(one)(seen, times, yerr)

    times, yerr = np.stack([TIMES, 2 * TIMES, TIMES[::-1], TIMES]), np.outer([1, 2, 1, -1], ERRORS)
    found = batch(np.stack([SEEN, ~SEEN, SEEN, SEEN]), times, yerr)
    for i, seen in enumerate([SEEN, ~SEEN]):
        cov = uneven.covariance(process, times[i], yerr[i])
        assert_allclose(found[i], uneven.loglik(cov, y, seen, False), rtol=0, atol=1e-7)
    assert np.isnan(found[2:]).all()


@long
def test_a_long_series_takes_any_number_of_gaps_and_a_traced_mask():
    """An AR(1) has a likelihood in closed form, whatever the gaps."""
    n, phi, rng = 30_000, -0.6, np.random.default_rng(0)
    process, seen, y = lm.ARFIMA(0.0, [phi]), rng.random(n) < 0.6, rng.normal(size=n)
    r = np.r_[0, phi ** np.diff(np.flatnonzero(seen))]
    variances, errors = (1 - r**2) / (1 - phi**2), y[seen] - r * np.roll(y[seen], 1)
    expected = -np.sum(np.log(2 * np.pi * variances) + errors**2 / variances) / 2
    assert_allclose(lm.loglik(process, y, observed=seen), expected, rtol=0, atol=1e-6)
    traced = jit(lambda mask: lm.loglik(process, y, observed=mask))(seen)
    assert_allclose(traced, expected, rtol=0, atol=1e-6)
    assert lm.loglik(lm.ARFIMA(0.7, [phi]), y, observed=seen) == -np.inf


@pytest.fixture
def few_states(monkeypatch):
    """Make the filter inexact. The length is one that no other test has compiled for."""
    monkeypatch.setattr(markov, "_SPACING", 1.5)
    monkeypatch.setenv("LONGMEM_CACHE_DIR", "")
    process, times = lm.FBM(0.4), TIMES[:77]
    cov = uneven.covariance(process, times)
    y = uneven.draw(cov)
    return lambda p: lm.loglik(p, y, times=times), process, uneven.loglik(cov, y, slice(None), True)


@long
def test_an_inexact_filter_falls_back_on_dense_algebra(few_states):
    loglik, process, expected = few_states
    assert_allclose([loglik(process), jax.jit(loglik)(process)], expected, rtol=0, atol=1e-9)


@long
def test_with_no_room_for_a_fallback_it_raises_or_gives_nan(few_states, monkeypatch):
    monkeypatch.setattr(base, "MEMORY_LIMIT", 1000)
    loglik, process, _ = few_states
    process += NOISE  # whose dense program is not compiled yet
    with pytest.raises(lm.MemoryLimitError, match="not exact for these parameters"):
        loglik(process)
    assert jnp.isnan(jax.jit(loglik)(process))


@long
def test_mle_is_differentiable_in_the_data_at_uneven_times():
    start, direction = lm.FBM(0.4), np.random.default_rng(2).normal(size=N)
    y = uneven.draw(uneven.covariance(start, TIMES, ERRORS))

    def estimates(step):
        return lm.mle(start, y + step[0] * direction, times=TIMES, yerr=ERRORS).process.params

    found = jit(jax.jacfwd(estimates))(np.zeros(1))
    assert_allclose(found, finite_differences(estimates, [0.0], 1e-3), rtol=1e-5)


@pytest.mark.parametrize(
    ("process", "options", "error", "words"),
    [
        (lm.ARFIMA(0.3), {"times": TIMES}, lm.ModelError, "only at whole lags.*FOU"),
        (lm.Flicker() + NOISE, {"times": TIMES}, lm.ModelError, "Flicker is defined only"),
        (lm.FOU(), {"times": REPEATED}, lm.DataError, "positions 0 and 1 have the same time"),
        (lm.FOU(), {"times": REPEATED, "yerr": 0.0}, lm.DataError, "the same time"),
        (lm.FOU(), {"times": TIMES[::-1]}, lm.DataError, "ascending"),
        (lm.FOU(), {"times": np.r_[np.nan, TIMES[1:]]}, lm.DataError, "nan at position 0"),
        (lm.FOU(), {"times": TIMES[1:]}, lm.DataError, "each of the 200 values"),
        (lm.FOU(), {"yerr": -ERRORS}, lm.DataError, "0 or more"),
        (lm.FOU(), {"yerr": np.inf}, lm.DataError, "finite"),
        (lm.FOU(), {"times": TIMES, "method": "whittle"}, lm.OptionError, "cannot take times="),
        (lm.FIGARCH(), {"yerr": ERRORS}, lm.OptionError, "needs a Gaussian process"),
        (lm.FBM(), {"method": "whittle"}, lm.OptionError, "have no mean"),
        (lm.ARFIMA(), {"times": WHOLE_TIMES * 10**7}, lm.MemoryLimitError, "in longer steps"),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_bad_input_is_refused_with_a_remedy(process, options, error, words):
    with pytest.raises(error, match=words):
        lm.loglik(process, np.ones(N), **options)


@pytest.mark.parametrize("process", [uneven.Matern(), lm.FOU()], ids=["own", "too wide a span"])
def test_what_no_fast_engine_covers_is_refused_before_it_exhausts_memory(process):
    times = np.r_[0, 1e-12, np.arange(1.0, 20_000)]
    with pytest.raises(lm.MemoryLimitError, match="span is under 1e12 shortest lags"):
        lm.loglik(process, np.ones(len(times)), times=times)
