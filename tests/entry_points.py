"""One call of each entry point, as a function of a series, for tests of JAX's settings."""

import jax
import numpy as np

import longmem_jax as lm
from tests.examples import ARFIMA11, GAPS, PROCESSES, N
from tests.reference import draw, fractional_acvf

Y = draw(fractional_acvf(0.25, N))
X = np.random.default_rng(3).normal(size=(N, 2))
NOISE, WHITE = PROCESSES["fractional noise"], PROCESSES["white noise"]
RETURNS = lm.FIGARCH()
semi, estimators, classical = lm.semiparametric, lm.estimators, lm.classical


def key():
    with jax.transfer_guard("allow"):
        return jax.random.key(0, impl="threefry2x32")


def line(beta):
    return beta[0] + beta[1] * X[:, 0]


OF_A_SERIES = {
    "loglik": lambda y: lm.loglik(ARFIMA11, y),
    "loglik with gaps": lambda y: lm.loglik(ARFIMA11, y, observed=GAPS),
    "forecast": lambda y: lm.forecast(NOISE, y, 3),
    "backcast": lambda y: lm.backcast(NOISE, y, 3),
    "impute": lambda y: lm.impute(NOISE, y, GAPS),
    "extract_signal": lambda y: lm.extract_signal(NOISE, WHITE, y),
    "filtered_states": lambda y: lm.filtered_states(NOISE, y, "ma"),
    "smoothed_states": lambda y: lm.smoothed_states(NOISE, y, "ma"),
    "fracdiff": lambda y: lm.fracdiff(y, np.array([0.3, 0.4])),
    "observed_information": lambda y: lm.observed_information(NOISE, y),
    "mle": lambda y: lm.mle(NOISE, y, exog=X),
    "conditional_variance": lambda y: lm.volatility.conditional_variance(RETURNS, y),
    "forecast_variance": lambda y: lm.volatility.forecast_variance(RETURNS, y, 3),
    "smoothed_log_variance": lambda y: lm.volatility.smoothed_log_variance(lm.LMSV(), y),
    "best_shift": lambda y: semi.best_shift(NOISE, y),
    "break_test": lambda y: semi.break_test(key(), NOISE, y, reps=19),
    "local_whittle_scale": lambda y: semi.local_whittle_scale(y, 0.3),
    "rolling_d": lambda y: semi.rolling_d(y, 64),
    "kashyap_eom": estimators.kashyap_eom,
    "log_periodogram_fexp": lambda y: estimators.log_periodogram_fexp(y, 1),
    "minimum_distance": lambda y: estimators.minimum_distance(NOISE, y),
    "narrow_band": lambda y: estimators.narrow_band(y, X),
    "weighted_regression": lambda y: estimators.weighted_regression(y, X),
    "nonlinear_regression": lambda y: estimators.nonlinear_regression(NOISE, y, line, [0.0, 0.0]),
    "whittle_squares": lambda y: estimators.whittle_squares(RETURNS, y),
    "log_prob": lambda y: lm.bayes.TimeSeries(NOISE, N, loc=np.zeros((2, 1))).log_prob(y),
}
OF_A_SERIES |= {
    name: getattr(semi, name) for name in semi.__all__ if name.islower() and name not in OF_A_SERIES
}
OF_A_MODEL = {
    "simulate": lambda _: lm.simulate(key(), lm.ARFIMA(0.8), N, shape=2, kind="I"),
    "simulate with t": lambda _: lm.simulate(key(), NOISE, N, innovations=lm.student_t(5)),
    "sample": lambda _: lm.bayes.TimeSeries(NOISE, N).sample(key(), (2,)),
    "fisher_information": lambda _: lm.fisher_information(ARFIMA11),
    "spectral_density": lambda _: ARFIMA11.spectral_density(X**2),
    "arch_weights": lambda _: RETURNS.arch_weights(5),
    "log_density": lambda _: lm.laws.SkewT().log_density(X),
    "unconstrained": lambda _: ARFIMA11.from_unconstrained(ARFIMA11.to_unconstrained()),
}
OF_A_MODEL |= {
    name: lambda _, name=name: getattr(ARFIMA11, name)(N)
    for name in ("acvf", "acf", "pacf", "ma_weights", "ar_weights")
}
OF_A_MODEL |= {
    name: lambda _, name=name: getattr(classical, name)(ARFIMA11, 8) for name in classical.__all__
}


def uses_of_a_fit(y):
    res = lm.fit(y)
    str(res.summary())
    return res.params, res.bse, res.resid, res.get_forecast(3).conf_int(), res.simulate(seed=1)


def tests_of_a_fit(y):
    res = lm.fit(y)
    return res.fisher_check(), res.influence(), res.profile_interval(), res.impulse_responses()


def uses_of_a_volatility_fit(y):
    res = lm.fit(y, "GARCH(1,1)", dist="t")
    return res.params, res.value_at_risk(), res.forecast_variance(2)


def uses_of_a_posterior(y):
    post = lm.sample_posterior(y, draws=20, warmup=20, chains=2, seed=1)
    return post.summary(), post.forecast(2)


FRIENDLY = {
    "fit": uses_of_a_fit,
    "estimate_d": lambda y: lm.estimate_d(y).d,
    "tests of a fit": tests_of_a_fit,
    "fit with gaps": lambda y: lm.fit(np.where(GAPS, y, np.nan), "ARFIMA(1,d,0)", exog=X).params,
    "volatility": uses_of_a_volatility_fit,
    "fit_many": lambda y: lm.fit_many([Y, Y[::-1]])["d"],
    "select_order": lambda y: lm.select_order(y, max_p=1, max_q=0)["aic"],
    "bootstrap": lambda y: lm.fit(y).bootstrap(19, seed=1).bse,
    "monte_carlo": lambda y: lm.monte_carlo(lm.ARFIMA(0.3), 64, 21, seed=1).estimates["d"],
    "sample_posterior": uses_of_a_posterior,
    "compare_d": lambda y: lm.compare_d(y)["d"],
    "sample statistics": lambda y: (lm.sample_acf(y), lm.periodogram(y), lm.lo_test(y).pvalue),
    "rolling_d": lambda y: lm.rolling_d(y, 64)["d"],
    "qu_test": lambda y: lm.qu_test(y).pvalue,
    "break_test": lambda y: lm.break_test(y, reps=19).pvalue,
}
