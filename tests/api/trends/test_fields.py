"""`fit_many` on a field, in memory and by Dask."""

import functools

import dask.array
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from statsmodels.stats.multitest import multipletests

import longmem_jax as lm
from tests.reference import draw, fractional_acvf

N, OPTIONS = 100, {"trend": 1, "reml": True}
VALUES = np.array([draw(fractional_acvf(0.2, N), k) + 0.004 * k * np.arange(N) for k in range(12)])
VALUES[[1, 8, 9, 10, 11]] = np.nan  # the last row of the map is a whole chunk
VALUES[2, 10:14] = VALUES[3, :6] = np.nan
COORDS = {
    "lat": [10.0, 20.0, 30.0],
    "lon": np.arange(4),
    "time": pd.date_range("2000", periods=N, freq="MS"),
}
FIELD = xr.DataArray(VALUES.reshape(3, 4, N), COORDS, attrs={"units": "K"}).assign_coords(
    height=2.0
)


@functools.cache
def maps():
    return lm.fit_many(FIELD, per="decade", **OPTIONS)


def test_each_cell_is_its_own_fit_and_test():
    found = maps()
    assert dict(found.sizes) == {"lat": 3, "lon": 4} and found["height"] == 2
    for lon in (0, 2, 3):
        cell, res = found.sel(lat=10, lon=lon), lm.fit(FIELD.sel(lat=10, lon=lon), **OPTIONS)
        test = res.trend_test("decade")
        names = ["d", "se.d", "slope", "se.slope", "lower.slope", "upper.slope", "pvalue.slope"]
        expected = [
            res.params["d"],
            res.bse["d"],
            test.slope,
            test.se,
            *test.conf_int(),
            test.pvalue,
        ]
        assert_allclose([cell[name] for name in names], expected, rtol=1e-4)


def test_empty_cells_are_nan_and_count_for_nothing_in_the_adjustment():
    found, empty = maps(), FIELD.isnull().all("time")
    assert (found["slope"].isnull() == empty).all() and (
        (found["status"] == "EMPTY") == empty
    ).all()
    pvalues, qvalues = (found[name].to_numpy()[~empty] for name in ("pvalue.slope", "qvalue.slope"))
    assert_allclose(qvalues, multipletests(pvalues, method="fdr_bh")[1])


def test_two_dimensions_are_a_table_unless_dim_is_given():
    row = FIELD.isel(lat=1)
    found = lm.fit_many(row, dim="time", reml=True)
    assert_allclose(found["d"], lm.fit_many(row, reml=True)["d"])
    assert "slope" not in found


def test_a_lazy_field_stays_lazy():
    lazy = lm.fit_many(FIELD.chunk(lat=1, lon=3, time=40), per="decade", **OPTIONS)
    assert all(isinstance(x.data, dask.array.Array) for x in lazy.values())
    xr.testing.assert_allclose(lazy.compute(), maps(), rtol=1e-6)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning")
def test_a_cluster_gives_the_same_numbers():
    from dask.distributed import Client, LocalCluster

    local = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster, Client(cluster):
        found = lm.fit_many(FIELD.chunk(lat=1), per="decade", **OPTIONS).compute()
    xr.testing.assert_allclose(found, maps(), rtol=1e-6)


@pytest.mark.parametrize(
    ("given", "options", "words"),
    [
        (FIELD, {"dim": "depth"}, "name the one of"),
        (FIELD, {"model": "auto"}, "one model for all its cells"),
        (FIELD, {"per": "year"}, "give trend=1"),
        (FIELD.drop_vars("time").chunk(), {"per": "year", "trend": 1}, "needs dates"),
        (VALUES, {"dim": "time"}, "xarray DataArray"),
        (VALUES, {"per": "year"}, "for a field"),
    ],
)
def test_options_that_suit_no_cell_are_refused_at_once(given, options, words):
    with pytest.raises(lm.LongmemError, match=words):
        lm.fit_many(given, **options)
