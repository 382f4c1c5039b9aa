"""The tests of a backtest, against enumeration, textbook formulas and simulation."""

import itertools

import jax
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import special

import longmem_jax as lm
from longmem_jax.api.backtests.comparison import equal_accuracy
from longmem_jax.api.backtests.exceedances import coverage_tests


def textbook(hits, alpha):
    """Return Kupiec's ratio, Christoffersen's for independence, and their sum."""

    def loglik(trials, rate=None):
        rate = trials.sum() / max(len(trials), 1) if rate is None else rate
        return special.xlogy(trials.sum(), rate) + special.xlogy(np.sum(~trials), 1 - rate)

    before, after = hits[:-1], hits[1:]
    rate = 2 * (loglik(hits) - loglik(hits, alpha))
    independence = 2 * (loglik(after[before]) + loglik(after[~before]) - loglik(after))
    return rate, independence, rate + independence


def test_the_exact_pvalues_are_those_of_every_sequence():
    n, alpha = 9, 0.2
    every = np.array(list(itertools.product([False, True], repeat=n)))
    ratios, counts = np.array([textbook(x, alpha) for x in every]), every.sum(axis=1)
    chances = alpha**counts * (1 - alpha) ** (n - counts)
    for i in [*range(0, len(every), 23), len(every) - 1]:
        found = coverage_tests(every[i], alpha)
        beyond = np.where(np.isclose(ratios, ratios[i]), 0.5, ratios > ratios[i])
        weights = [chances, counts == counts[i], chances]
        for j, name in enumerate(["kupiec", "independence", "christoffersen"]):
            assert_allclose(found[name], ratios[i, j], atol=1e-10)
            assert_allclose(found[f"pvalue.{name}"], np.average(beyond[:, j], weights=weights[j]))


@pytest.mark.parametrize(("n", "alpha", "rate"), [(11_000, 0.05, 0.052), (20_000, 0.4, 0.4)])
def test_with_many_hits_they_are_near_their_limits(n, alpha, rate):
    hits = np.random.default_rng(0).uniform(size=n) < rate
    found = coverage_tests(hits, alpha)
    expected = special.chdtrc([1, 1, 2], textbook(hits, alpha))
    assert_allclose([x for k, x in found.items() if "pvalue" in k], expected, atol=0.04)


def test_clustered_or_frequent_hits_are_rejected():
    found = coverage_tests(np.arange(1000) % 200 < 2, 0.01)
    assert found["pvalue.independence"] < 1e-4 < 0.5 < found["pvalue.kupiec"]
    assert coverage_tests(np.arange(1000) % 10 == 0, 0.01)["pvalue.kupiec"] < 1e-20


@pytest.mark.parametrize(("d", "gaps"), [(0.0, 0), (0.35, 0), (0.2, 0.3)])
def test_the_comparison_holds_its_size_under_long_memory(d, gaps):
    z = np.array(lm.simulate(jax.random.key(0), lm.ARFIMA(d), 500, shape=1500))
    z[:, np.random.default_rng(0).uniform(size=500) < gaps] = np.nan
    assert 0.03 < np.mean([equal_accuracy(x).pvalue < 0.05 for x in z]) < 0.08
    shift = 6 * np.nanmean(z, axis=1).std()
    assert np.mean([equal_accuracy(x + shift).pvalue < 0.05 for x in z[:200]]) > 0.7
