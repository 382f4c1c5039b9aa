import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.likelihoods import TruncatedAR, TruncatedMA
from tests.examples import GAPS, PROCESSES, N

PROCESS = lm.ARFIMA(0.0, [0.5], [0.4], 1.5)  # short memory, so a finite past is as good as all
BEFORE, M, KEPT = 80, 4, 3
Y = np.random.default_rng(0).normal(size=N)


def loadings(name):
    """Return each value from time 0 on as a combination of unit shocks from time -BEFORE on."""
    size = BEFORE + N + KEPT
    psi, pi = (np.array(w(size)) for w in (PROCESS.ma_weights, PROCESS.ar_weights))
    if name == "ma":
        psi[M + 1 :] = 0
    lower = np.tril(scipy.linalg.toeplitz(psi))
    if name == "ar":
        pi[M + 1 :] = 0
        lower = np.linalg.inv(np.tril(scipy.linalg.toeplitz(pi))) * (np.arange(size) >= BEFORE)
    return 1.5**0.5 * lower[BEFORE:]


@pytest.mark.parametrize(
    "method", [lm.likelihoods.Kalman(), TruncatedMA(M), TruncatedAR(M)], ids=str
)
@pytest.mark.parametrize("states", [lm.filtered_states, lm.smoothed_states])
def test_states_equal_dense_conditioning(method, states):
    values = loadings(method.name)
    found = states(PROCESS, np.where(GAPS, Y, np.nan), method, observed=GAPS, components=KEPT)
    for t in (0, 2, 17, 41, 50, N - 1):
        state = values[t : t + KEPT] * (np.arange(values.shape[1]) < BEFORE + t)
        used = GAPS & ((np.arange(N) <= t) | (states is lm.smoothed_states))
        seen = values[:N][used]
        weights = np.linalg.solve(seen @ seen.T, seen @ state.T).T
        assert_allclose(found.mean[t], weights @ Y[used], atol=1e-10)
        assert_allclose(found.cov[t], (state - weights @ seen) @ state.T, atol=1e-10)


def test_with_long_memory_the_state_in_a_last_gap_is_the_forecast():
    process = PROCESSES["ARFIMA"]
    found = lm.smoothed_states(process, Y, observed=GAPS, components=KEPT)
    wanted = lm.impute(process, Y, GAPS)
    assert_allclose(found.mean[-1, 0], wanted.mean[-1])
    assert_allclose(found.cov[-1, 0, 0] + process.sigma2, wanted.std[-1] ** 2)


def test_bad_input():
    with pytest.raises(lm.OptionError, match="no such states"):
        lm.filtered_states(PROCESS, Y, "whittle")
    with pytest.raises(lm.OptionError, match="more than the m=4 states"):
        lm.smoothed_states(PROCESS, Y, TruncatedMA(M), components=5)
