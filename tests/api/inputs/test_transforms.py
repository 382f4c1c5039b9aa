"""A Box-Cox fit is the same in any units."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm

NILE = lm.datasets.nile().to_numpy()[:250]


@pytest.mark.parametrize(("power", "unit"), [(-5, 1e3), (-2, 1e8), (-1, 1e3), (3, 1e-9), (2, 1e8)])
@pytest.mark.parametrize("options", [{}, {"reml": True}, {"diff": 1, "fixed": {"d": -0.4}}])
def test_the_units_change_nothing(power, unit, options):
    y = NILE / 1000
    # Near 1, the formula as it is written loses no digits.
    plain = lm.fit((y**power - 1) / power, **options)
    found = lm.load_result(lm.fit(unit * y, transform=power, **options).to_json())
    scale = unit**power
    level = scale * plain.params["const"] + (scale - 1) / power * ("diff" not in options)
    expected = [level, plain.params["d"], scale**2 * plain.params["sigma2"]]
    assert_allclose(found.params, expected, rtol=1e-6)
    assert_allclose(found.bse, plain.bse * [scale, 1, scale**2], rtol=1e-4)
    median = unit * (1 + power * plain.append(plain.forecast()).forecast(2)) ** (1 / power)
    longer = found.append(found.get_forecast().predicted_median)
    assert_allclose(longer.get_forecast(2).predicted_median, median, rtol=1e-6)
    assert_allclose(found.apply(unit * y).llf, found.llf)


def test_every_view_of_const_has_the_whole_transform():
    res, plain = lm.fit(NILE, transform=-1), lm.fit(1 - 1 / NILE)
    const, se = plain.params["const"], plain.bse["const"]
    for found in (
        res.modes["const"][0],
        res.t_test("const").effect[0],
        res.bootstrap(19).params["const"],
        lm.fit_many([NILE], transform=-1)["const"][0],
    ):
        assert abs(found - const) < 1e-4 * se
    assert_allclose(res.profile_interval("const"), plain.profile_interval("const"), atol=1e-4 * se)
    held = lm.fit(NILE, transform=-1, fixed={"const": const + se})
    assert_allclose(res.profile("const", [const + se]), held.llf)
    assert_allclose(lm.lr_test(held, res).statistic, 2 * (res.llf - held.llf))


def test_a_fixed_mean_cannot_hide_lost_digits():
    with pytest.raises(lm.DataError, match="divide y by a typical value"):
        lm.fit(NILE, transform=-5, mean=False, exog=np.ones(250))
