"""Processes of a user's own. One with a further field is never taken for a plain ARFIMA."""

import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods.engines import coverage
from longmem_jax.processes import fractional
from tests.reference import dense_loglik, draw


class Nugget(lm.ARFIMA):
    """ARFIMA with white noise added."""

    nugget: float = lm.parameter(1.0, lm.constraints.Variance())

    def acvf(self, n):
        return self.plain.acvf(n) + self.nugget * (jnp.arange(n) == 0)

    def spectral_density(self, omega):
        return self.plain.spectral_density(omega) + self.nugget / (2 * jnp.pi)

    @property
    def plain(self):
        return lm.ARFIMA(self.d, self.ar, self.ma, self.sigma2)


PROCESS = Nugget(d=0.35, sigma2=1.0, nugget=2.0)
SAME = lm.ARFIMA(0.35) + lm.WhiteNoise(2.0)
Y = draw(SAME.acvf(200))


def test_no_fast_engine_covers_it():
    tests = (coverage.closed_form, coverage.condensed, coverage.filtered_fractional_noise)
    assert [covers(PROCESS) for covers in tests] == [None] * 3
    assert all(covers(PROCESS.plain) for covers in tests)


@pytest.mark.parametrize("method", ["exact", "durbin-levinson", "kalman", "condensed"])
def test_the_exact_methods_use_its_own_autocovariances(method):
    assert_allclose(lm.loglik(PROCESS, Y, method), dense_loglik(SAME.acvf(200), Y), 1e-10)


@pytest.mark.parametrize("method", ["whittle", "whittle-exact", "ar", "ma", "css"])
def test_the_approximations_are_those_of_the_same_sum(method):
    assert_allclose(lm.loglik(PROCESS, Y, method), lm.loglik(SAME, Y, method), 1e-6)


def test_a_method_for_plain_arfima_refuses_it():
    with pytest.raises(lm.LongmemError, match="ARFIMA"):
        lm.loglik(PROCESS, Y, "haslett-raftery")


@pytest.mark.filterwarnings("ignore:The data point to a memory beyond")
def test_its_fit_and_forecast_are_those_of_the_same_sum():
    y = draw(SAME.acvf(500), seed=1)
    own, same = lm.fit(y, PROCESS), lm.fit(y, SAME)
    assert_allclose(np.sort(own.params), np.sort(same.params), 1e-5)
    assert_allclose(own.forecast(5), same.forecast(5), atol=1e-5)


class Renamed(lm.Process):
    """Fractional noise under other labels, with no autocovariances from lag 1,500 on."""

    delta: float = lm.parameter(0.1, lm.constraints.Memory())
    s2: float = lm.parameter(1.0, lm.constraints.Variance())
    difference_label = "delta"

    def acvf(self, n):
        return fractional.acvf(self.delta, n) * self.s2 * np.where(np.arange(n) < 1500, 1, np.nan)

    def spectral_density(self, omega):
        return self.s2 / (2 * jnp.pi) * (2 * jnp.sin(omega / 2)) ** (-2 * self.delta)


def test_the_memory_is_found_whatever_its_label_and_unused_lags_do_no_harm():
    own, plain = lm.fit(lm.datasets.nile(), Renamed()), lm.fit(lm.datasets.nile())
    assert_allclose(own.bse, plain.bse, 1e-5)
    assert_allclose(own.profile_interval(), plain.profile_interval(), atol=1e-5)


def test_a_declared_difference_lets_the_memory_pass_one_half():
    walk = np.random.default_rng(0).normal(size=300).cumsum()
    own, plain = lm.fit(walk, Renamed(), reml=True), lm.fit(walk, reml=True)
    assert_allclose(own.params, plain.params, 1e-5)


def test_a_starting_value_with_an_unknown_label_is_refused():
    class Mistaken(Renamed):
        def starting_values(self, y, fixed):
            return [{"d": 0.4}]

    with pytest.raises(lm.ModelError, match="'d'"):
        lm.fit(Y, Mistaken())
