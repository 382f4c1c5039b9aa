"""A root near 1 can stand in for a whole unit of d. Every entry point reports the plain twin."""

import functools
import re
import warnings

import jax
import numpy as np
import pytest
import scipy.linalg
import scipy.optimize
import scipy.special
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.inference.search import shapes
from longmem_jax.inference.twins import Twins
from longmem_jax.likelihoods import Exact
from longmem_jax.likelihoods.methods.restricted import Restricted
from tests.reference import draw, fractional_acvf

pytestmark = pytest.mark.filterwarnings("ignore::longmem_jax.BoundaryWarning")

N, COUNT = 200, 30
MA, AR = "ARFIMA(0,d,1)", "ARFIMA(1,d,0)"
TRUTH = {MA: 0.3, AR: 1.2}
START = {MA: lambda d: lm.ARFIMA(d, ma=[0.0]), AR: lambda d: lm.ARFIMA(d, [0.0])}
both = pytest.mark.parametrize("model", [MA, AR])


@pytest.fixture(autouse=True)
def _no_closed_form(monkeypatch):
    """It would take longer to compile than these fits take."""
    monkeypatch.setattr(shapes, "_PATIENCE", np.inf)


def noise(d, seed, n=N):
    return draw(fractional_acvf(d - 1, n), seed).cumsum()


def fit_and_warnings(*args, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        res = lm.fit(*args, reml=True, **options)
    return res, " ".join(str(x.message) for x in caught)


@functools.cache
def fits(model):
    """Return series of fractional noise, their fits with one needless term, and the warnings."""
    ys = [noise(TRUTH[model], seed) for seed in range(COUNT)]
    return ys, *zip(*(fit_and_warnings(y, model) for y in ys), strict=True)


def gain(res):
    return res.modes["llf"].max() - res.llf


def most_tempting(model):
    """Return the series whose copy was passed over with the greatest gain, and its fit."""
    ys, results, _ = fits(model)
    return max(zip(ys, results, strict=True), key=lambda pair: gain(pair[1]))


def dense_ma(y, d, theta, sigma2=None):
    """Return the restricted likelihood of an ARFIMA(0,d,1), which is that of the differences."""
    n, gamma = len(y) - 1, fractional_acvf(d - 1, len(y))
    acvf = (1 + theta**2) * gamma[:-1] + theta * (gamma[1:] + np.r_[gamma[1], gamma[:-2]])
    root = np.linalg.cholesky(scipy.linalg.toeplitz(acvf))
    squares = np.sum(scipy.linalg.solve_triangular(root, np.diff(y), lower=True) ** 2)
    sigma2 = sigma2 or squares / n
    rest = n * np.log(2 * np.pi * sigma2) + squares / sigma2 - np.log(len(y))
    return -np.log(np.diag(root)).sum() - rest / 2


@both
def test_a_copy_is_passed_over_or_else_comes_with_a_warning(model):
    _, results, said = fits(model)
    out = np.array([abs(x.params["d"] - TRUTH[model]) > 0.6 for x in results])
    warned = np.array([bool(text) for text in said])
    assert sum(gain(x) > 0.01 for x in results) >= 3
    assert max(map(gain, results)) < 2
    has_a_twin = np.array([len(x.modes) > 1 for x in results])
    assert out.mean() <= 0.1 and warned[out & has_a_twin].all()
    assert warned.mean() < 0.5


def test_both_twins_are_maxima_of_the_dense_likelihood():
    y, res = most_tempting(MA)
    for start, place in (((0.3, 0.0), 0), ((1.3, -0.95), 1)):
        found = scipy.optimize.minimize(
            lambda x: -dense_ma(y, *x),
            start,
            method="Nelder-Mead",
            bounds=[(-0.4, 1.49), (-1, 1)],
            tol=1e-6,
        )
        assert_allclose(res.modes.loc[place, ["d", "ma.L1"]].astype(float), found.x, atol=1e-3)
        assert res.modes["llf"][place] == pytest.approx(-found.fun, abs=1e-4)
    assert "nearly the same process" in " ".join(res.summary().split())


def test_a_true_memory_beyond_one_is_found_in_silence():
    for seed in range(5):
        res, said = fit_and_warnings(noise(1.2, seed), MA)
        assert res.params["d"] > 0.7 and not said


@pytest.mark.parametrize(("model", "d"), [(MA, -1.0), (AR, 2.2)])
def test_a_copy_whose_twin_is_out_of_range_is_reported_with_a_warning(model, d):
    y = np.diff(noise(d + 1, 0, N + 1)) if d < 0 else noise(d - 1, 0).cumsum()
    res, said = fit_and_warnings(y, model)
    assert float(re.search(r"memory of (-?\d\.\d+)", said)[1]) == pytest.approx(d, abs=0.2)
    assert "acts as" not in fit_and_warnings(y, model, fixed={"d": res.params["d"]})[1]


@pytest.mark.parametrize("model", [MA, pytest.param(AR, marks=pytest.mark.long)])
def test_fit_many_select_order_and_refits_agree_with_fit(model):
    ys, results, said = fits(model)
    count = sum("stands in for memory" in x or "acts as a difference" in x for x in said)
    with pytest.warns(lm.BoundaryWarning, match=f"{count} series .* doubtful memory"):
        table = lm.fit_many(ys, model, reml=True)
    assert_allclose(table["d"], [x.params["d"] for x in results], atol=1e-4)

    y, res = most_tempting(model)
    row = lm.select_order(y, 1, 1, reml=True).loc[model]
    assert_allclose(row[["d", "llf"]].astype(float), [res.params["d"], res.llf], atol=1e-3)
    # A refit begins at the maxima of other data, and has to find the twins all the same.
    for other in results[:3]:
        again = other.apply(y, refit=True)
        assert_allclose(again.modes["llf"], res.modes["llf"], atol=1e-4)


def test_a_profile_interval_spans_a_rival_but_not_a_mere_copy():
    _, results, said = fits(MA)
    pairs = [(x, text) for x, text in zip(results, said, strict=True) if len(x.modes) > 1]
    doubtful = next(x for x, text in pairs if "has a rival" in text and gain(x) > 0)
    low, high = doubtful.profile_interval("d")
    assert low < doubtful.modes["d"].min() and doubtful.modes["d"].max() < high

    sure = min((x for x, text in pairs if not text), key=lambda x: x.params["d"])
    low, high = sure.profile_interval("d")
    assert low < sure.params["d"] < high < sure.modes["d"][1]
    assert_allclose(sure.profile("d", [low, high]), sure.llf - 1.9207, atol=1e-3)


def test_profiles_and_ratios_are_measured_from_the_reported_maximum():
    y, res = most_tempting(MA)
    copy = res.modes.iloc[1]
    assert_allclose(res.profile("d", [res.params["d"], copy["d"]]), res.modes["llf"][:2], atol=1e-4)
    assert lm.lr_test(lm.fit(y, MA, fixed={"d": copy["d"]}, reml=True), res).pvalue == 1
    small = lm.fit(y, reml=True)
    assert lm.lr_test(small, res).statistic == pytest.approx(2 * (res.llf - small.llf))


def test_a_search_does_not_run_into_the_rounding_errors_of_a_unit_ar_root():
    """Towards that root the likelihood tends to that of fractional noise with d + 1."""
    ys, results, _ = fits(AR)
    at_the_root = [
        (y, row) for y, x in zip(ys, results, strict=True) for _, row in x.modes.iterrows()
    ]
    at_the_root = [(y, row) for y, row in at_the_root if row["ar.L1"] > 1 - 1e-5]
    assert at_the_root
    for y, row in at_the_root:
        assert row["llf"] == pytest.approx(dense_ma(y, row["d"] + 1, 0.0), abs=0.05)
    with pytest.raises(lm.DataError, match="check any fixed values"):
        lm.fit(ys[0], AR, fixed={"d": 0.2, "ar.L1": 1 - 1e-10}, reml=True)


@pytest.mark.parametrize(
    ("process", "fixed", "plain"),
    [
        (lm.ARFIMA(1.3, ma=[-0.99]), (), 0.3),
        (lm.ARFIMA(1.3, [0.9], [-0.995]), (), 0.3),
        (lm.ARFIMA(1.3, ma=np.convolve([1, -0.99], [1, 0.5])[1:]), (), 0.3),
        (lm.ARFIMA(0.2, [0.99]) + lm.WhiteNoise(), (), 1.2),
        (lm.SARFIMA(1.0, 0.2, 4, ma=[-0.99]), (), 0.2),
        (lm.GARMA([0.2], [1.0], [0.99], a=0.1), (), 1.1),
        (lm.ARFIMA(0.3, [0.995], [-0.99]), (), None),
        (lm.ARFIMA(1.3, ma=[0.99]), (), None),
        (lm.ARFIMA(1.3, ma=[-0.9]), (), None),
        (lm.ARFIMA(1.3, ma=[-0.99]), ("d",), None),
        (lm.ARFIMA(1.3, ma=[-0.99]), ("ma.L1",), None),
        (lm.SARFIMA(1.0, 0.2, 4, seasonal_ma=[-0.99]), (), None),
    ],
)
def test_which_processes_are_copies(process, fixed, plain):
    twins = Twins.of(process, fixed, Restricted(Exact(), True), 500)
    assert twins.is_copy(process) == (plain is not None)
    if plain is not None:
        assert twins.plain_memory(process) == pytest.approx(plain)
        starts = [polynomial.twin(process) for polynomial in twins.polynomials]
        assert any(abs(x.memory_at_zero() - plain) < 0.1 and not twins.is_copy(x) for x in starts)


@pytest.mark.long
@both
def test_mle_agrees_with_fit_from_either_side(model):
    ys, results, _ = fits(model)
    batch = jax.jit(jax.vmap(functools.partial(lm.mle, reml=True), (None, 0)))
    for d in (0.0, 1.2):
        found = batch(START[model](d), np.array(ys))
        assert_allclose(found.process.d, [x.params["d"] for x in results], atol=1e-4)


@pytest.mark.slow
def test_of_400_stationary_series_few_are_a_unit_too_high_and_none_in_silence(monkeypatch):
    monkeypatch.setattr(shapes, "_PATIENCE", 0)
    found = [fit_and_warnings(noise(0.3, seed, 500), MA) for seed in range(400)]
    too_high = [said for res, said in found if res.params["d"] > 0.9]
    assert len(too_high) <= 12 and all(too_high)
    assert sum(bool(said) for _, said in found) < 80


def drawn_by_a_study(process, rep):
    key = jax.random.split(jax.random.fold_in(jax.random.key(0), rep))[0]
    return np.asarray(lm.simulate(key, process, N, kind="I"))


@pytest.mark.long
def test_a_study_and_the_bootstrap_agree_with_fit():
    truth, res = lm.ARFIMA(0.2, [0.98]), most_tempting(MA)[1]
    study = lm.monte_carlo(truth, N, 20, reml=True).estimates
    for process, model, found in (
        (truth, AR, study),
        (res.process, MA, res.bootstrap(20).estimates),
    ):
        each = [lm.fit(drawn_by_a_study(process, rep), model, reml=True) for rep in range(20)]
        assert any(gain(x) > 0.01 for x in each)
        assert_allclose(found["d"], [x.params["d"] for x in each], atol=1e-4)


@pytest.mark.long
@pytest.mark.parametrize(
    ("model", "options"),
    [
        ("SARFIMA(0,d,1)(0,D,0)[4]", {}),
        ("ARFIMA(0,d,2)", {"fixed": {"ma.L2": 0.0}}),
        ("ARFIMA(0,d,1)+noise", {"fixed": {"noise.sigma2": 0.01}}),
        (MA, {"method": "condensed"}),
    ],
)
def test_other_models_and_engines_find_both_twins(model, options):
    y, res = most_tempting(MA)
    modes = lm.fit(y, model, reml=True, **options).modes
    assert modes["d"][0] == pytest.approx(res.params["d"], abs=res.bse["d"])
    assert modes["llf"][1] > modes["llf"][0] and modes["d"][1] > modes["d"][0] + 0.6


@pytest.mark.long
def test_a_posterior_keeps_its_copies_and_says_so():
    y = most_tempting(MA)[0]
    with warnings.catch_warnings(record=True, action="always") as caught:
        post = lm.sample_posterior(y, MA, fixed={"sigma2": 1.0}, reml=True, draws=2000)
    d, theta = np.linspace(-0.475, 1.475, 40), np.tanh(np.linspace(-4, 1, 50))
    logs = np.array([[dense_ma(y, a, b, 1.0) for b in theta] for a in d]) + np.log(1 - theta**2)
    assert post.prob_stationary == pytest.approx(scipy.special.softmax(logs)[:20].sum(), abs=0.05)
    said = " ".join(str(x.message) for x in caught)
    assert f"prob_stationary is {post.prob_stationary:.2f}, but would be" in said
