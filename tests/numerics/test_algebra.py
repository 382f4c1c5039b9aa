import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
import scipy.special
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from longmem_jax.numerics import (
    dense,
    filters,
    fourier,
    levinson,
    polynomials,
    schur,
    series,
    special,
    tails,
    toeplitz,
)
from longmem_jax.numerics.arrays import bucket
from longmem_jax.numerics.quadrature import adaptive_rule
from tests.reference import jit

rng = np.random.default_rng(0)
COLUMN = (1.0 + np.arange(40)) ** -0.4


@given(st.integers(1, 10**8))
def test_sizes_cover_their_length_without_much_waste(n):
    assert n <= fourier.fft_size(n) <= max(4 * n // 3 + 1, 2)
    assert fourier.fft_size(n) % 2 == 0
    assert n <= bucket(n) <= max(256, 3 * n // 2)


@pytest.mark.parametrize("n", [1, 2, 17])
def test_fft_products_equal_dense_ones(n):
    a, x = rng.normal(size=(2, n))
    lower = np.tril(scipy.linalg.toeplitz(a))
    assert_allclose(jit(fourier.convolve)(a, x), lower @ x, atol=1e-13)
    assert_allclose(jit(fourier.convolve_halves)(a, x), lower @ x, atol=1e-13)
    assert_allclose(jit(fourier.correlate)(a, x), lower.T @ x, atol=1e-13)
    assert_allclose(jit(fourier.toeplitz_product)(a, x), scipy.linalg.toeplitz(a) @ x, atol=1e-13)


def test_dft_of_a_traced_length():
    transform = jit(fourier.half_dft)
    for n in (3, 31, 50, 64):
        x = rng.normal(size=n)
        found = transform(np.pad(x, (0, 64 - n)), n)
        assert_allclose(found[: n // 2 + 1], np.fft.rfft(x), atol=1e-12)


@pytest.mark.parametrize("order", [1, 3, 20])
def test_filters_equal_scipy(order):
    c, x = rng.uniform(-1, 1, order) / order, rng.normal(size=(2, 50))
    assert_allclose(jit(filters.multiply)(c, x), scipy.signal.lfilter([1, *c], 1, x), atol=1e-13)
    assert_allclose(jit(filters.divide)(c, x), scipy.signal.lfilter([1], [1, *c], x), atol=1e-13)


@given(st.lists(st.floats(-0.95, 0.95), min_size=1, max_size=6))
def test_reflections_give_stationary_polynomials_and_come_back(reflections):
    phi = polynomials.from_reflections(np.array(reflections))
    assert np.all(np.abs(np.roots([1, *-phi])) < 1)
    assert_allclose(polynomials.to_reflections(phi), reflections, atol=1e-8)


@pytest.mark.parametrize("length", [1, 2, 23, 40])
def test_padded_toeplitz_inverse_equals_dense(length):
    x = np.where(np.arange(40) < length, rng.normal(size=(2, 40)), 0)
    places = np.array([0, length // 2, length - 1])
    found = _everything(x, length, places)
    matrix = scipy.linalg.toeplitz(COLUMN[:length])
    inverse = np.pad(np.linalg.inv(matrix), (0, 40 - length))
    sums = [np.trace(inverse, h) * (2 if h else 1) for h in range(40)]
    wanted = (
        np.linalg.slogdet(matrix)[1],
        x @ inverse,
        x @ inverse @ x.T,
        np.diag(inverse),
        sums,
        inverse[np.ix_(places, places)],
    )
    for a, b in zip(found, wanted, strict=True):
        assert_allclose(a, b, atol=1e-11)


def test_a_large_block_of_the_inverse():
    column, places = (1.0 + np.arange(2500)) ** -0.4, np.sort(rng.permutation(2400)[:70])
    found = jit(lambda c: toeplitz.invert(c, 2400, schur.schur).block(jnp.asarray(places)))(column)
    wanted = np.linalg.inv(scipy.linalg.toeplitz(column[:2400]))[np.ix_(places, places)]
    assert_allclose(found, wanted, atol=1e-11)


@jit
def _everything(x, length, places):
    inverse = toeplitz.invert(jnp.asarray(COLUMN), length, levinson.levinson)
    parts = inverse.solve(x), inverse.gram(x), inverse.diagonal(), inverse.logdet_gradient()
    return inverse.logdet, *parts, inverse.block(places)


@pytest.mark.parametrize("count", [2, 6])
def test_elimination_gives_the_schur_complement(count):
    matrix = np.random.default_rng(0).normal(size=(8, 8))
    logdet, rest = jit(lambda m: dense.complement(m, count))(matrix)
    assert_allclose(logdet, np.linalg.slogdet(matrix[:count, :count])[1])
    assert_allclose(rest, np.linalg.inv(np.linalg.inv(matrix)[count:, count:]))


def test_the_general_inverse_pivots():
    matrix = np.random.default_rng(0).normal(size=(4, 4)) * (1 - np.eye(4))
    assert_allclose(jit(dense.inverse)(matrix), np.linalg.inv(matrix))


def test_quadrature_finds_a_singularity_and_a_narrow_peak():
    def integrand(x):
        return jnp.stack([jnp.log(x) ** 2, 1e-5 / ((x - 0.377) ** 2 + 1e-10)], axis=-1)

    rule = jit(lambda breaks: adaptive_rule(integrand, breaks, 1e-10))(np.array([0.0, 1.0]))
    wanted = [2, np.arctan(0.377e5) + np.arctan(0.623e5)]
    assert_allclose(rule.weights @ integrand(rule.nodes), wanted, rtol=1e-9)


def test_cosine_coefficients_of_a_logarithmic_pole():
    def function(omega):
        return jnp.log(jnp.abs(2 * (jnp.cos(omega) - np.cos(1.0))))

    found = jit(lambda poles: series.cosine_coefficients(function, poles, 500))(np.ones(1))
    j = np.arange(1, 500)
    assert_allclose(found, [0, *(-np.pi * np.cos(j) / j)], atol=1e-11)


@pytest.mark.parametrize("size", [2, 129, 130, 1200])
def test_the_superfast_recursion_equals_scipy(size):
    column = (1.0 + np.arange(size)) ** -0.4
    recursion = jit(schur.schur)
    for length in {size, size // 2 + 1}:
        wanted = scipy.linalg.solve_toeplitz(column[:length], np.eye(1, length)[0])
        forward = recursion(column, length)[0][:size]
        assert_allclose(forward, np.pad(wanted / wanted[0], (0, size - length)), atol=1e-12)


@pytest.mark.parametrize("k", [1, 5, 260])
def test_cholesky_and_its_derivative(k):
    def reference(matrix):
        lower = jnp.linalg.cholesky(matrix)
        return lower, jnp.linalg.inv(lower)

    matrix, change = (scipy.linalg.toeplitz(x) for x in (0.7 ** np.arange(k), rng.normal(size=k)))
    found, wanted = (
        jit(lambda a, b, f=f: jax.jvp(f, (a,), (b,))) for f in (dense.cholesky, reference)
    )
    assert_allclose(found(matrix, change), wanted(matrix, change), atol=1e-10)
    assert np.isnan(found(-matrix, change)[0][1]).any()


def test_special_functions_equal_mpmath():
    x = np.array([0.002, 0.5, 1.0, 1.98])
    wanted = [float(mpmath.log(mpmath.barnesg(v))) for v in x]
    assert_allclose(jit(special.log_barnes_g)(x), wanted, atol=1e-13)
    for s in (1.02, 2.9):
        wanted = [float(mpmath.zeta(s, v + 0.5)) for v in x]
        assert_allclose(jit(special.hurwitz_zeta)(s, x + 0.5), wanted, rtol=1e-13)
    wanted = [float(mpmath.hyp2f1(0.55, 0.1, 1.1, -v)) for v in x[:3]]
    assert_allclose(jit(special.incomplete_hypergeometric)(0.55, 0.1, x[:3]), wanted, rtol=1e-14)


@pytest.mark.parametrize("n", [1, 7, 663, 100_000])
def test_each_exponential_is_kept_to_rounding_although_the_slow_ones_are_interpolated(n):
    rates = np.append(0, np.exp(np.arange(-36, 4.5, 0.25)))
    found = jit(lambda weights: series.exponential_sums(weights, rates, n))(np.eye(len(rates)))
    assert_allclose(found, np.exp(-np.outer(rates, np.arange(n))), rtol=0, atol=3e-15)


@given(st.floats(0, 3), st.integers(1, 2000))
def test_the_chi_squared_tail_is_that_of_scipy(ratio, df):
    expected = scipy.special.chdtrc(df, ratio * df)
    assert_allclose(tails.chi_squared_tail(ratio * df, df), expected, rtol=1e-10, atol=1e-300)


def test_the_tails_far_out_and_where_they_are_not_known():
    x = np.array([0, 5e-324, 1e-30, 2.5, 30, 900, np.inf, np.nan])
    assert_allclose(tails.normal_tail(np.r_[x, -x]), scipy.special.ndtr(np.r_[-x, x]), rtol=1e-12)
    for df in (1, 2, 19):
        found = [tails.chi_squared_tail(value, df) for value in x]
        assert_allclose(found, scipy.special.chdtrc(df, x), rtol=1e-12)
