"""The robust regressions, against brute force and general-purpose optimisers."""

import itertools

import numpy as np
import pytest
import scipy.integrate
import scipy.optimize
import scipy.stats
from hypothesis import given
from hypothesis import strategies as st

from longmem_jax.semiparametric import lines, mm
from longmem_jax.semiparametric.least_trimmed import least_trimmed_squares
from tests.reference import jit

lts, mm_estimate, s_estimate = jit(least_trimmed_squares), jit(mm.mm_estimate), jit(mm.s_estimate)
seeds = st.integers(0, 2**32 - 1)


def points(seed, used, outliers):
    rng = np.random.default_rng(seed)
    x = -2 * np.log(np.arange(1.0, used + 1))
    z = 0.3 * x + np.log(rng.exponential(size=used))
    z[:outliers] += 9
    return x - x.mean(), z


def pad(size, *arrays):
    return [np.pad(a, (0, size - len(a)), mode="edge") for a in arrays]


def trimmed_loss(line, x, z, h):
    return np.sort((z - line[0] - line[1] * x) ** 2)[:h].sum()


def rho(u):
    return np.where(np.abs(u) < 1, 3 * u**2 - 3 * u**4 + u**6, 1)


def m_scale(line, x, z):
    r = (z - line[0] - line[1] * x) / mm.S_TUNING
    return scipy.optimize.brentq(
        lambda s: rho(r / s).sum() - (len(x) - 2) / 2, 1e-3, 1e3, xtol=1e-14
    )


@given(seeds, st.integers(6, 12), st.integers(0, 3), st.integers(0, 2), st.booleans())
def test_lts_finds_the_best_of_all_subsets(seed, used, outliers, extra, tied):
    x, z = points(seed, used, outliers)
    x = np.repeat(x, 2)[:used] if tied else x
    h = (used + 3) // 2 + extra
    subsets = map(list, itertools.combinations(range(used), h))
    best = min((np.polyfit(x[s], z[s], 1, full=True) for s in subsets), key=lambda fit: fit[1][0])
    line, _ = lts(*pad(16, x, z), used, h)
    np.testing.assert_allclose(line, best[0][::-1], atol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_lts_of_many_points_reaches_the_exhaustive_minimum(seed):
    used, h = 90, 46
    x, z = points(seed, used, 6)
    i, j = np.triu_indices(used, 1)
    turns = np.sort((z[j] - z[i]) / (x[j] - x[i]))
    order = np.argsort(z - np.outer(turns[1:] + turns[:-1], x) / 2, axis=1)
    least = np.inf
    for k in range(used - h + 1):
        a, b = (
            v - v.mean(1, keepdims=True) for v in (x[order[:, k : k + h]], z[order[:, k : k + h]])
        )
        least = min(least, np.min(np.vecdot(b, b) - np.vecdot(a, b) ** 2 / np.vecdot(a, a)))
    line, stopped = lts(*pad(96, x, z), used, h)
    assert stopped
    assert trimmed_loss(np.asarray(line), x, z, h) == pytest.approx(least, rel=1e-9)


def test_tuning_constants_give_half_breakdown_and_95_percent_efficiency():
    def mean(f):
        edges = [-mm.M_TUNING, -mm.S_TUNING, mm.S_TUNING, mm.M_TUNING]
        return scipy.integrate.quad(lambda r: f(r) * scipy.stats.norm.pdf(r), -9, 9, points=edges)[
            0
        ]

    def psi(r):
        return r * max(1 - (r / mm.M_TUNING) ** 2, 0) ** 2

    assert mean(lambda r: rho(r / mm.S_TUNING)) == pytest.approx(0.5, abs=1e-6)
    efficiency = mean(lambda r: r * psi(r)) ** 2 / mean(lambda r: psi(r) ** 2)
    assert efficiency == pytest.approx(0.95, abs=1e-6)


@pytest.mark.parametrize(("seed", "outliers"), [(0, 0), (1, 2), (2, 4), (3, 8)])
def test_mm_minimises_the_scale_and_then_the_bisquare(seed, outliers):
    x, z = points(seed, 25, outliers)
    options = {"method": "Nelder-Mead", "options": {"xatol": 1e-9, "fatol": 1e-14}}
    pairs = [np.polyfit(x[[i, j]], z[[i, j]], 1)[::-1] for i in range(25) for j in range(i)]
    starts = sorted(pairs, key=lambda line: m_scale(line, x, z))[:5]
    fits = [scipy.optimize.minimize(m_scale, start, (x, z), **options) for start in starts]
    first = min(fits, key=lambda fit: fit.fun)
    np.testing.assert_allclose(s_estimate(*pad(32, x, z), 25)[0], [*first.x, first.fun], atol=1e-6)

    def loss(line):
        return rho((z - line[0] - line[1] * x) / (mm.M_TUNING * first.fun)).sum()

    line, settled = mm_estimate(*pad(32, x, z), 25)
    assert settled
    np.testing.assert_allclose(line, scipy.optimize.minimize(loss, first.x, **options).x, atol=1e-6)


def test_a_majority_on_one_line_gives_that_line():
    x, z = points(0, 25, 0)
    z[9:] = 1 + 0.25 * x[9:]
    np.testing.assert_allclose(mm_estimate(*pad(32, x, z), 25)[0], [1, 0.25], atol=1e-9)
    np.testing.assert_allclose(lts(*pad(16, x[4:20], z[4:20]), 16, 9)[0], [1, 0.25], atol=1e-9)


def test_a_thinned_search_ends_on_all_the_points(monkeypatch):
    x, z = points(0, 90, 4)
    whole, _ = mm_estimate(*pad(96, x, z), 90)
    monkeypatch.setattr(lines, "SEARCHED", 48)
    both = jit(lambda *data: (mm.mm_estimate(*data)[0], least_trimmed_squares(*data, 46)[0]))
    thinned, line = map(np.asarray, both(*pad(96, x, z), 90))
    np.testing.assert_allclose(thinned, whole, atol=1e-8)
    kept = np.argsort(np.abs(z - line[0] - line[1] * x))[:46]
    assert kept.min() >= 4
    np.testing.assert_allclose(line, np.polyfit(x[kept], z[kept], 1)[::-1], atol=1e-10)
