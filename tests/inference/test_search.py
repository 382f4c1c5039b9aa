"""The one search: what it shares, and that its two loops and its derivatives are right."""

import itertools

import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.compilation import programs
from longmem_jax.compilation.rows import RowProgram
from longmem_jax.inference.options import mle_options
from longmem_jax.inference.problem import build_problem
from longmem_jax.inference.search import shapes
from longmem_jax.inference.search.bfgs import BFGS
from longmem_jax.inference.search.loops import minimise, minimise_all
from longmem_jax.inference.search.pruning import PRUNED, Pruning
from longmem_jax.inference.search.rule import Evaluation
from longmem_jax.inference.search.shapes import Shaped
from longmem_jax.inference.search.split import programs_for
from longmem_jax.likelihoods.inputs import bucketed
from tests.examples import GAPS, PROCESSES, N
from tests.reference import dense_loglik, draw, finite_differences

NILE = lm.datasets.nile().to_numpy()


@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_after_one_fit_no_order_fixed_value_trend_horizon_or_near_length_compiles(
    compilations, monkeypatch
):
    monkeypatch.setattr(shapes, "_PATIENCE", np.inf)
    programs.forget()
    lm.fit(NILE, "ARFIMA(1,d,1)").get_forecast(1)
    ready = set(programs.held())
    compilations.clear()
    for p, d, q in itertools.product(range(3), ("d", 0), range(3)):
        lm.fit(NILE[: 560 + 20 * (p + q)], f"ARFIMA({p},{d},{q})").get_forecast(1 + 300 * p + q)
    for fixed in ({"d": 0.2}, {"ar.L1": 0.3}, {"ar.L2": 0, "ma.L1": 0.1}, {"sigma2": 5e3}):
        lm.fit(NILE, "ARFIMA(2,d,1)", fixed=fixed)
    lm.fit(NILE, fixed={"const": 1100})
    lm.fit(NILE, "ARFIMA(1,d,0)", trend=2).get_forecast(40)
    lm.fit(np.tile(NILE, 2)[:900], exog=np.sin(np.arange(900)), mean=False)
    lm.select_order(NILE, 1, 1)
    lm.fit(NILE).profile_interval("d")
    lm.fit(NILE[:600]).append(NILE[600:], refit=True)
    assert compilations == [] and set(programs.held()) == ready


@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_the_closed_form_takes_over_in_a_loop_and_gives_the_same_fit(monkeypatch):
    monkeypatch.setattr(shapes, "_PATIENCE", 200)
    programs.forget()
    first = lm.fit(NILE, "ARFIMA(1,d,1)")
    split = set(programs.held())
    fits = [lm.fit(NILE, "ARFIMA(1,d,1)") for _ in range(4)]
    assert set(programs.held()) > split
    assert_allclose(fits[-1].params, first.params, 1e-7)
    assert_allclose(fits[-1].bse, first.bse, 1e-6)
    assert_allclose(fits[-1].modes["llf"], first.modes["llf"], atol=1e-4)


def test_many_short_series_take_the_closed_form_at_once():
    sample, method = bucketed(NILE[None, :100], lm.likelihoods.Exact())
    problem = build_problem(lm.ARFIMA(), sample, mle_options(lm.ARFIMA(), method, True))
    assert [Shaped(problem, count=count).split for count in (3, 200, 1)] == [True, False, False]


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_the_searches_side_by_side_as_on_a_gpu_give_the_same_fit(monkeypatch):
    expected = lm.fit(NILE[:200], "ARFIMA(1,d,1)")
    monkeypatch.setattr(shapes, "_PATIENCE", 0)
    monkeypatch.setattr("jax.default_backend", lambda: "gpu")
    found = lm.fit(NILE[:200], "ARFIMA(1,d,1)", max_steps=10**30)
    programs.forget()
    assert_allclose(found.params, expected.params, 1e-6)
    assert_allclose(found.modes["llf"], expected.modes["llf"], atol=1e-4)


def test_the_number_of_gaps_is_data(compilations):
    lm.fit(np.where(np.arange(663) % 200 == 7, np.nan, NILE))
    ready = set(programs.held())
    compilations.clear()
    lm.fit(np.where(np.arange(663) % 25 == 7, np.nan, NILE), "ARFIMA(1,d,0)")
    assert compilations == [] and set(programs.held()) <= ready


@pytest.mark.parametrize(
    ("name", "gaps", "split"),
    [
        ("ARFIMA", False, True),
        ("ARFIMA", True, True),
        ("own", False, True),
        ("ARFIMA", False, False),
    ],
)
def test_the_compiled_derivatives_are_those_of_the_dense_likelihood(name, gaps, split):
    process = PROCESSES[name]
    y, observed = draw(process.acvf(N)), GAPS if gaps else np.ones(N, bool)
    sample, method = bucketed(np.where(observed, y, np.nan)[None], lm.likelihoods.Exact())
    problem = build_problem(process, sample, mle_options(process, method, False, ["sigma2"]))
    shaped = Shaped(problem, stacked=not split)
    assert shaped.split == split
    compiled, theta_at = programs_for([shaped]), problem.reparametrisation().theta

    def dense(params):
        return dense_loglik(process.with_params(params).acvf(N), y, observed)

    x = problem.coordinates([problem.unconstrained(process)])
    at_x = compiled.likelihood.at(np.zeros(1, int), shaped.with_spare_coordinates(x))
    assert_allclose(-at_x.loss[0], dense(process.params), atol=1e-9)
    in_x = finite_differences(lambda x: dense(theta_at(x).vector), x[0])
    assert_allclose(-at_x.gradient[0, shaped.slots], in_x, atol=1e-6)

    (found,) = compiled.second_orders([0], at_x.theta, [shaped.positions])
    assert_allclose(found.gradient, finite_differences(dense, process.params), atol=1e-6)
    hessian = finite_differences(lambda x: finite_differences(dense, x, 1e-3), process.params, 1e-3)
    assert_allclose(found.derivatives.gradient, hessian, rtol=1e-5, atol=1e-4)


def test_a_leg_inside_a_program_takes_the_steps_that_numpy_takes():
    process = PROCESSES["ARFIMA"]
    sample, method = bucketed(draw(process.acvf(N))[None], lm.likelihoods.Exact())
    problem = build_problem(process, sample, mle_options(process, method, False, ["sigma2"]))
    x = problem.coordinates([problem.unconstrained(process)]) + np.array([[0.0], [0.5], [-0.5]])
    ends = []
    for shaped in (Shaped(problem), Shaped(problem, stacked=True)):
        stage = programs_for([shaped]).likelihood
        state = stage.rule.init(shaped.with_spare_coordinates(x), x.shape[1], 0)
        for _ in range(6):
            state = stage.advance(np.zeros(3, int), state)
        ends.append(state.best._replace(x=state.best.x[:, shaped.slots]))
    assert ends[0].steps.max() == 7  # the sixth leg has two steps
    for in_numpy, compiled in zip(*ends, strict=True):
        assert_allclose(compiled, in_numpy, atol=1e-7)


def weighted(weights, x):
    return jnp.sum(weights * x**2)


@pytest.mark.parametrize("backend", ["cpu", "gpu"])
@pytest.mark.parametrize(("stacked", "count"), [(False, 3), (True, 70)])
def test_each_row_meets_its_own_data_in_a_loop_or_at_once(monkeypatch, backend, stacked, count):
    monkeypatch.setattr("jax.default_backend", lambda: backend)
    rng = np.random.default_rng(0)
    weights, owners = rng.normal(size=(count, 4)), np.sort(rng.integers(count, size=150))
    x = rng.normal(size=(150, 4))
    program = RowProgram(weighted, list(weights), x[0], 4, stacked, "brief")
    assert_allclose(program(owners, x), np.sum(weights[owners] * x**2, axis=1))


def valley(x):
    """A curved valley, with its floor at (1, 1) and nothing past x = 3."""
    return 5 * (x[..., 1] - x[..., 0] ** 2) ** 2 + (1 - x[..., 0]) ** 2


def all_at_once(starts, pruning=None):
    rule = BFGS(500, 1e-8)

    def advance(rows, state):
        x = state.trial
        bend = 10 * (x[:, 1] - x[:, 0] ** 2)
        gradient = np.column_stack([-2 * x[:, 0] * bend - 2 * (1 - x[:, 0]), bend])
        value = np.where(x[:, 0] < 3, valley(x), np.inf)
        information = np.tile(10 * np.eye(2), (len(x), 1, 1))
        return rule.step(state, Evaluation(value, gradient, lambda _: information))

    dimensions = np.full(len(starts), 2)
    return minimise_all(advance, np.array(starts), dimensions, rule, pruning)


def test_both_loops_take_the_same_steps():
    starts = [[0.5, 0.5], [1.2, 1.0], [4.0, 0.0]]
    found = all_at_once(starts)
    for i, start in enumerate(starts):
        objective = lambda x: jnp.where(x[0] < 3, valley(x), jnp.inf)  # noqa: E731
        pure = minimise(objective, lambda x: 10 * jnp.eye(2), jnp.array([start]), 500)
        assert (found.status[i], found.steps[i]) == (pure.status, pure.steps)
        assert_allclose(found.x[i], pure.x, atol=1e-5)
    assert found.status.tolist() == [lm.Status.CONVERGED] * 2 + [lm.Status.NOT_FINITE]


@given(st.lists(st.tuples(st.floats(-2, 2), st.floats(-2, 2)), min_size=1, max_size=5))
def test_searches_that_merge_leave_one_that_reaches_the_floor(starts):
    found = all_at_once(starts, Pruning(np.zeros(len(starts), int), np.inf))
    assert set(found.status) <= {lm.Status.CONVERGED, PRUNED}
    assert_allclose(found.x[np.argmin(found.loss)], 1, atol=3e-3)
    assert found.status[np.argmin(found.loss)] == lm.Status.CONVERGED


@pytest.mark.parametrize("name", ["nile_min", "varve", "nbs_diff_1kg", "nile_min_1297"])
@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_auto_chooses_the_first_row_of_the_whole_table(real_series, name):
    y = real_series(f"{name}.csv")
    res, table = lm.fit(y, "auto"), lm.select_order(y)
    assert res.model == table.index[0]
    assert_allclose(res.llf, dense_loglik(res.process.acvf(len(y)), y - res.params["const"]), 1e-9)


@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_a_shallow_maximum_beside_a_higher_one_is_kept(real_series):
    modes = lm.fit(real_series("central_england_temp.csv"), "ARFIMA(2,d,2)").modes
    assert np.abs(modes["llf"] + 277.065616).min() < 1e-4


@pytest.mark.filterwarnings("ignore::longmem_jax.LongmemWarning")
def test_rounding_errors_in_a_corner_of_the_region_are_not_taken_for_a_maximum(real_series):
    y = real_series("nile_min_1297.csv")
    corner = lm.ARFIMA(0.5 - 1e-13, [0.9986], [-1 + 3e-15], 0.44)
    assert lm.loglik(corner, y - y.mean()) == -np.inf
    assert_allclose(
        lm.fit(y, corner.with_params({"d": 0.4999, "ma.L1": -0.9999})).modes["llf"].max(),
        -1310.225057,
        atol=1e-5,
    )
