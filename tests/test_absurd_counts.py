"""A count that no run could finish is refused before the work begins."""

import jax
import pytest

import longmem_jax as lm
from tests.entry_points import NOISE, RETURNS, Y

CALLS = {
    "bootstrap": lambda count: lm.fit(Y).bootstrap(count),
    "draws from a fit": lambda count: lm.fit(Y).simulate(repetitions=count),
    "monte_carlo": lambda count: lm.monte_carlo(NOISE, 64, count),
    "fisher_study": lambda count: lm.fisher_study(NOISE, 64, count),
    "draws of a posterior": lambda count: lm.sample_posterior(Y, draws=count),
    "warmup": lambda count: lm.sample_posterior(Y, warmup=count),
    "chains": lambda count: lm.sample_posterior(Y, chains=count),
    "break_test": lambda count: lm.break_test(Y, reps=count),
    "many draws": lambda count: lm.simulate(jax.random.key(0), NOISE, 64, shape=count),
    "a long draw": lambda count: lm.simulate(jax.random.key(0), NOISE, count),
    "forecast": lambda count: lm.forecast(NOISE, Y, count),
    "forecast_variance": lambda count: lm.volatility.forecast_variance(RETURNS, Y, count),
}


@pytest.mark.parametrize("name", CALLS)
def test_an_absurd_count_is_refused(name):
    with pytest.raises(lm.LongmemError, match=r"over the limit.*ask for fewer"):
        CALLS[name](10**11)
