"""Programs and files of a release keep working."""

import dataclasses
import json
import pickle
import shutil
from pathlib import Path

import jax.numpy as jnp
import pytest
from numpy.testing import assert_allclose

import longmem_jax as lm
from tests import public

SAMPLES = Path(__file__).parent / "samples"


def losses(released, now):
    """Yield each way in which a call written for `released` could fail or change with `now`."""
    for name, arguments in released.items():
        if name not in now:
            yield f"{name} is gone"
            continue
        present = {argument: default for argument, _, default in now[name]}
        for argument, _, default in arguments:
            if argument not in present or default not in (None, present[argument]):
                yield f"{name} has lost {argument}, or its default"
        before, after = ([x[0] for x in given if x[1]] for given in (arguments, now[name]))
        if after[: len(before)] != before:
            yield f"{name} takes its arguments in another order"
        for argument in present.keys() - {x[0] for x in arguments}:
            if arguments and present[argument] is None:
                yield f"{name} now needs {argument}"


@pytest.mark.parametrize("release", sorted(SAMPLES.glob("public-*.json")), ids=lambda x: x.stem)
def test_no_public_name_argument_or_flag_has_gone(release):
    assert list(losses(json.loads(release.read_text()), public.surface())) == []


def test_a_loss_would_be_noticed():
    released = {"f": [["a", True, None], ["b", True, "1"]], "longmem fit --log": []}
    now = {"f": [["b", True, "2"], ["a", True, None], ["c", False, None]]}
    assert list(losses(released, now)) == [
        "f has lost b, or its default",
        "f takes its arguments in another order",
        "f now needs c",
        "longmem fit --log is gone",
    ]


@pytest.mark.parametrize("version", [1, 2])
def test_pickles_of_every_kind_of_object_open(version):
    things = pickle.loads((SAMPLES / f"objects-v{version}.pickle").read_bytes())
    expected = json.loads((SAMPLES / f"objects-v{version}.expected.json").read_text())
    assert [repr(thing) for thing in things] == expected
    assert [repr(thing) for thing in pickle.loads(pickle.dumps(things))] == expected
    (forecast,) = (x for x in things if isinstance(x, lm.VolatilityForecast))
    assert len(forecast.value_at_risk()) == 2


STORED_RESULTS = json.loads((SAMPLES / "results-v2.json").read_text())


@pytest.mark.parametrize("name", STORED_RESULTS)
def test_stored_results_of_every_kind_open_and_forecast(name):
    stored = STORED_RESULTS[name]
    res = lm.load_result(stored["text"])
    assert res.llf == stored["llf"]
    assert_allclose(res.bse.fillna(-1), stored["bse"], rtol=1e-12)
    assert_allclose(res.get_forecast(2).summary_frame(), stored["forecast"], rtol=1e-8)


STORED_CALENDARS = {
    f"{name}, v{version}": stored
    for version in (2, 3)
    for name, stored in json.loads((SAMPLES / f"calendars-v{version}.json").read_text()).items()
}


@pytest.mark.parametrize("stored", STORED_CALENDARS.values(), ids=STORED_CALENDARS)
def test_stored_results_keep_their_forecasts_and_dates(stored):
    res = lm.load_result(stored["text"])
    for result in (res, lm.load_result(res.to_json())):
        found = result.forecast(3)
        assert list(map(str, found.index)) == stored["times"]
        assert_allclose(found, stored["forecast"], atol=1e-4)


def test_a_stored_restricted_posterior_opens():
    post = lm.load_posterior(SAMPLES / "posterior-v1-reml.npz")
    assert_allclose(post.samples["d"].mean(), 0.14912576589902765, rtol=1e-12)


def test_a_stored_checkpoint_is_carried_on(tmp_path):
    path = shutil.copy(SAMPLES / "study-v1-reml.npz", tmp_path)
    stored = lm.load_study(path).estimates
    options = {"methods": ["exact", "local-whittle"], "reml": True}
    resumed = lm.monte_carlo(lm.ARFIMA(0.3), 64, 12, checkpoint=path, **options).estimates
    afresh = lm.monte_carlo(lm.ARFIMA(0.3), 64, 12, **options).estimates
    assert len(resumed) == 2 * len(stored)
    assert_allclose(resumed["d"], afresh["d"], atol=1e-6)


class Relaxation(lm.Process):
    """As the first release's manual has it, with names that the interface must leave to users."""

    scale: float = lm.parameter(1.0, lm.constraints.Positive())
    innovation_variance: float = lm.parameter(1.0, lm.constraints.Variance())
    grid: float = lm.setting(1.0)

    def acvf(self, n):
        return self.innovation_variance * jnp.exp(-jnp.arange(n) * self.grid / self.scale)

    def spectral_density(self, omega):
        r = jnp.exp(-self.grid / self.scale)
        gain = 1 - 2 * r * jnp.cos(omega) + r**2
        return self.innovation_variance * (1 - r**2) / (2 * jnp.pi * gain)


@dataclasses.dataclass(frozen=True)
class LagOne(lm.likelihoods.Likelihood):
    name = "lag-one"

    def prepare(self, sample):
        x, scored = sample.columns, sample.mask[1:]

        def terms(process):
            variance, covariance = process.acvf(2)
            errors = jnp.where(scored, x[:, 1:] - covariance / variance * x[:, :-1], 0)
            spread, count = variance - covariance**2 / variance, scored.sum()
            return lm.likelihoods.Terms(count * jnp.log(spread), errors @ errors.T / spread, count)

        return terms


def test_subclasses_written_for_the_first_release_run():
    y = lm.datasets.nile().to_numpy()
    own, same = lm.fit(y, Relaxation()), lm.fit(y, "ARFIMA(1,0,0)")
    assert_allclose(own.llf, same.llf, atol=1e-7)
    assert_allclose(jnp.exp(-1 / own.params["scale"]), same.params["ar.L1"], rtol=1e-6)
    assert_allclose(own.forecast(3), same.forecast(3), rtol=1e-8)
    conditional = lm.fit(y, Relaxation(), method=LagOne())
    slope = jnp.polyfit(y[:-1], y[1:], 1)[0]
    assert_allclose(jnp.exp(-1 / conditional.params["scale"]), slope, rtol=1e-6)
