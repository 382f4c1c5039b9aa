"""The volatility models as plain loops, straight from their definitions."""

import numpy as np
from arch.univariate import SkewStudent
from scipy import signal, special, stats

import longmem_jax as lm


def filter_weights(d, top, bottom, n):
    """The first n coefficients of (1 - z)^d top(z) / bottom(z)."""
    k = np.arange(n)
    return signal.lfilter(top, bottom, special.binom(d, k) * (-1.0) ** k)


def arch_weights(model, n):
    return -filter_weights(model.d, [1, *-model.phi], [1, *-model.beta], n + 1)[1:]


def law(nu):
    return stats.norm() if nu is None else stats.t(nu, scale=np.sqrt(1 - 2 / nu))


def log_density(model, z):
    if getattr(model, "law", None) is None:
        return law(getattr(model, "nu", None)).logpdf(z)
    return SkewStudent().loglikelihood(model.law.params, z, np.ones_like(z), individual=True)


def powered(model, y):
    """Return what an ARCH model sums: the squares, or FIAPARCH's asymmetric powers."""
    return (np.abs(y) - getattr(model, "gamma", 0) * y) ** getattr(model, "delta", 2)


def backcast(y, model=None):
    weights = 0.94 ** np.arange(min(75, len(y)))
    return weights @ powered(model, y[:75]) / weights.sum()


def news(model, z):
    return model.alpha * (np.abs(z) - mean_absolute(model.nu)) + model.gamma * z


def mean_absolute(nu, known={}):  # noqa: B006
    if nu not in known:
        known[nu] = 2 * law(nu).expect(lambda z: z, lb=0, epsabs=1e-13)
    return known[nu]


def stepper(model, n, before):
    """Return sigma_t as a function of the returns and the sigma before t, newest first."""

    def lagged(weights, past, fill=0.0):
        used = min(len(weights), len(past))
        return weights[:used] @ past[:used] + fill * weights[used:].sum()

    if isinstance(model, lm.GARCH):
        return lambda y, s: np.sqrt(
            model.omega + lagged(model.alpha, y**2, before) + lagged(model.beta, s**2, before)
        )
    if isinstance(model, lm.LARCH):
        weights = model.c * np.arange(1.0, n + 1) ** (model.d - 1)
        return lambda y, s: model.a + lagged(weights, y)
    if isinstance(model, lm.FIEGARCH):
        weights = filter_weights(-model.d, [1, *model.ma], [1, *-model.ar], model.truncation or n)
        return lambda y, s: np.exp((model.omega + lagged(weights, news(model, y / s))) / 2)
    if isinstance(model, lm.volatility.WeightedARCH):
        weights = model.alpha * np.array(model.weights)
        return lambda y, s: np.sqrt(model.omega + lagged(weights, y**2, before))
    weights = arch_weights(model, model.truncation or n)
    if isinstance(model, lm.LMARCH):
        return lambda y, s: np.sqrt(model.sigma2 + lagged(weights, y**2 - model.sigma2))
    rest = 0 if model.truncation else (1 - weights.sum()) * before
    constant = model.omega / (1 - model.beta.sum()) + rest
    root = 1 / getattr(model, "delta", 2)
    return lambda y, s: (constant + lagged(weights, powered(model, y), before)) ** root


def innovations(model, y):
    """Return the innovations and their variances."""
    if isinstance(model, lm.ARFIMAGARCH):
        weights = filter_weights(model.d, [1, *-model.ar], [1, *model.ma], len(y))
        return innovations(model.vol, np.convolve(weights, y)[: len(y)])
    step, sigma = stepper(model, len(y), backcast(y, model)), np.zeros(len(y))
    for t in range(len(y)):
        sigma[t] = step(y[:t][::-1], sigma[:t][::-1])
    return y, sigma**2


def loglik(model, y):
    errors, variances = innovations(model, y)
    if isinstance(model, lm.LARCH):
        floor = model.epsilon * np.mean(y**2)
        errors, variances = np.sqrt(errors**2 + floor), variances + floor
    z = errors / np.sqrt(variances)
    return np.sum(log_density(getattr(model, "vol", model), z) - np.log(variances) / 2)


def driven(model, z, before):
    """Return the series that the innovations z drive."""
    step, y, sigma = stepper(model, len(z), before), np.zeros(len(z)), np.zeros(len(z))
    for t in range(len(z)):
        sigma[t] = step(y[:t][::-1], sigma[:t][::-1])
        y[t] = sigma[t] * z[t]
    return y
