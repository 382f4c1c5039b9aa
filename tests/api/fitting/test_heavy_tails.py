import numpy as np
import pytest
import scipy.linalg
import scipy.special
import scipy.stats
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.reference import finite_differences

NILE = lm.datasets.nile()
N = len(NILE)


def student_terms(params):
    const, d, sigma2, nu = params
    weights = scipy.special.binom(d, np.arange(N)) * (-1.0) ** np.arange(N)
    errors = np.convolve(weights, NILE - const)[:N]
    return scipy.stats.t.logpdf(errors, nu, scale=np.sqrt(sigma2 * (nu - 2) / nu))


@pytest.mark.parametrize("cov_type", ["hessian", "robust"])
@pytest.mark.long
def test_student_t_equals_scipy_and_finite_differences(cov_type):
    res = lm.fit(NILE, dist="t", cov_type=cov_type)
    params, bse = res.params.to_numpy(), res.bse.to_numpy()
    assert (res.method, res.params.index[-1], res.converged) == ("css", "nu", True)
    assert_allclose(res.llf, student_terms(params).sum())
    assert_allclose(lm.loglik(res.process, NILE - params[0], "css", nu=params[3]), res.llf)

    steps = 1e-2 * bse * [0.3, 1, 1, 1]

    def scores(x):
        return finite_differences(student_terms, x, steps)

    assert_allclose(scores(params).sum(0) * bse, 0, atol=3e-4)
    cov = np.linalg.inv(-finite_differences(lambda x: scores(x).sum(0), params, steps))
    if cov_type == "robust":
        cov = cov @ scores(params).T @ scores(params) @ cov
    # The past before the sample moves the mean too, by this much for a stationary series.
    whitening = np.tril(scipy.linalg.toeplitz(res.process.ar_weights(N)))
    ones = whitening.sum(axis=1)
    weights = ones @ whitening / (ones @ ones)
    cov[0, 0] += weights @ scipy.linalg.toeplitz(res.process.acvf(N)) @ weights
    cov[0, 0] -= params[2] / (ones @ ones)
    assert_allclose(bse, np.sqrt(np.diag(cov)), rtol=1e-4)
    copy = lm.load_result(res.to_json())
    assert copy.summary() == res.summary() and copy.simulate(30).equals(res.simulate(30))
    assert_allclose(res.append([np.float64(1100)]).params, params)


def test_normal_innovations_drive_nu_to_its_edge():
    y = np.random.default_rng(0).uniform(size=N)
    with pytest.warns(lm.BoundaryWarning, match="look normal"):
        lm.fit(y, dist="t")


def test_the_gaussian_sandwich_equals_dense_algebra():
    y = NILE.to_numpy()[:200]
    res = lm.fit(y, cov_type="robust")

    def predictions(params):
        lower = np.linalg.cholesky(
            scipy.linalg.toeplitz(res.process.with_params(params[1:]).acvf(200))
        )
        std = np.diag(lower)
        return np.stack([std * np.linalg.solve(lower, y - params[0]), std])

    steps = 1e-3 * res.bse.to_numpy()
    std, slopes = (
        predictions(res.params.to_numpy())[1],
        finite_differences(predictions, res.params, steps),
    )
    scores = finite_differences(
        lambda x: scipy.stats.norm.logpdf((e := predictions(x))[0], 0, e[1]), res.params, steps
    )
    of_error, of_std = slopes / std[:, None]
    bread = np.linalg.inv(of_error.T @ of_error + 2 * of_std.T @ of_std)
    assert_allclose(res.cov_params(), bread @ scores.T @ scores @ bread, rtol=1e-6)


def test_whittles_fourth_cumulant_term_moves_only_the_variance():
    plain, robust = (
        lm.fit(NILE, method="whittle", cov_type=kind) for kind in ("hessian", "robust")
    )
    excess = scipy.stats.moment(plain.std_resid, 4, center=0) / np.mean(plain.std_resid**2) ** 2 - 3
    wanted = np.diag([0, 0, excess * plain.params["sigma2"] ** 2 / N])
    assert_allclose(robust.cov_params() - plain.cov_params(), wanted, atol=1e-8)


@pytest.mark.parametrize(
    ("y", "options", "message"),
    [
        (NILE, {"dist": "cauchy"}, "Unknown dist"),
        (NILE, {"dist": "t", "method": "exact"}, "use method='css'"),
        (NILE, {"dist": "t", "fixed": {"nu": 2}}, "must exceed 2"),
        (NILE, {"fixed": {"nu": 5}}, "Unknown parameter label 'nu'"),
        (NILE.drop(700), {"dist": "t"}, "gaps"),
    ],
)
def test_bad_input(y, options, message):
    with pytest.raises(lm.LongmemError, match=message):
        lm.fit(y, **options)
