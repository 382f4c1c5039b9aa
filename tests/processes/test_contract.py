"""What every process offers."""

import dataclasses
import pickle

import jax
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests.examples import PROCESSES, N
from tests.reference import finite_differences, integral, jit

every_process = pytest.mark.parametrize("process", PROCESSES.values(), ids=PROCESSES)


@every_process
def test_autocovariances_are_the_transform_of_the_spectrum(process):
    spectrum, acvf = jit(process.spectral_density), process.acvf(N)
    for lag in (0, 1, 12):
        wanted = 2 * integral(lambda w, lag=lag: float(spectrum(w)) * np.cos(lag * w), process)
        assert_allclose(acvf[lag], wanted, atol=1e-7)
    assert_allclose(process.acf(N), acvf / acvf[0])


@every_process
def test_weights_factor_the_spectrum(process):
    psi, pi = np.asarray(process.ma_weights(N)), np.asarray(process.ar_weights(N))
    assert_allclose(np.convolve(psi, pi)[:N], np.eye(N)[0], atol=1e-10)
    # Inside the disc, log |psi| is the Poisson integral of half the log-spectrum.
    spectrum = jit(process.spectral_density)
    for r in (0.6, -0.5):

        def integrand(w, r=r):
            return np.log(float(spectrum(w))) * ((1 - r**2) / (1 - 2 * r * np.cos(w) + r**2) - 1)

        wanted = integral(integrand, process) / (2 * np.pi)
        assert_allclose(np.log(np.polyval(psi[::-1], r)), wanted, atol=1e-8)


@every_process
def test_derivatives_of_the_autocovariances(process):
    acvf = jit(lambda params: process.with_params(params).acvf(N)[::19])
    wanted = finite_differences(acvf, process.params, 2e-5)
    assert_allclose(jit(jax.jacrev(acvf))(process.params), wanted, rtol=1e-6, atol=1e-7)


@every_process
@given(data=st.data())
def test_the_map_covers_the_region_whatever_is_fixed(process, data):
    names = process.param_names
    fixed = data.draw(st.sets(st.sampled_from(names), max_size=len(names) - 1))
    u = process.to_unconstrained(fixed)
    assert_allclose(process.from_unconstrained(u, fixed).params, process.params, atol=1e-12)
    u = np.array(data.draw(st.lists(st.floats(-3, 3), min_size=len(u), max_size=len(u))))
    moved = process.from_unconstrained(u, fixed)
    kept = [name in fixed for name in names]
    assert moved.in_region()
    assert (moved.params[kept] == process.params[kept]).all()
    assert_allclose(moved.to_unconstrained(fixed), u, atol=1e-8)


@every_process
def test_it_is_a_frozen_pytree(process):
    leaves, structure = jax.tree.flatten(process)
    assert jax.tree.unflatten(structure, leaves) == process == pickle.loads(pickle.dumps(process))
    assert sum(np.size(leaf) for leaf in leaves) == len(process.param_names)
    with pytest.raises(dataclasses.FrozenInstanceError):
        process.sigma2 = 3


def test_parameters_are_stored_without_rounding():
    with jax.enable_x64(False):
        process = lm.ARFIMA(0.1, [0.1, 0.2], 0.3, 1)
    assert process.param_names == ("d", "ar.L1", "ar.L2", "ma.L1", "sigma2")
    assert process.params.tolist() == [0.1, 0.1, 0.2, 0.3, 1.0]
    assert repr(process) == "ARFIMA(d=0.1, ar=[0.1, 0.2], ma=[0.3], sigma2=1.0)"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: lm.ARFIMA(d="0.3"), "real number"),
        (lambda: lm.ARFIMA(ar=[0.1, None]), "list of real numbers"),
        (lambda: lm.ARFIMA(d=[0.1, 0.2]).acvf(3), "vmap"),
        (lambda: lm.ARFIMA().acvf(0), "at least 1"),
        (lambda: lm.ARFIMA().acvf(2.5), "whole number"),
        (lambda: lm.ARFIMA(sigma2=0).acvf(2), "positive"),
        (lambda: lm.ARFIMA().with_params({"sigma": 1}), "Did you mean 'sigma2'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(lm.LongmemError, match=message):
        call()
