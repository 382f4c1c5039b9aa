import json
import pickle
import subprocess
import sys
import time
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import longmem_jax as lm
from longmem_jax.api.studies import checkpoints
from tests.examples import AR1

SAMPLES = Path(__file__).parents[2] / "samples"
SETTINGS = {"process": lm.ARFIMA(0.3), "n": 64, "methods": ["whittle"], "seed": 5, "batch_size": 4}


def run(reps, path=None, **changes):
    return lm.monte_carlo(reps=reps, checkpoint=path, **SETTINGS | changes)


def same(study, other):
    for name in ("estimates", "bse"):
        pd.testing.assert_frame_equal(getattr(study, name), getattr(other, name), rtol=1e-8)


@pytest.fixture
def path(tmp_path):
    run(8, tmp_path / "study.npz")
    return tmp_path / "study.npz"


@pytest.mark.long
def test_a_killed_study_resumes_to_the_same_results(tmp_path):
    path = tmp_path / "study.npz"
    code = (
        "import sys, longmem_jax as lm\n"
        "lm.monte_carlo(lm.ARFIMA(0.3), 64, 10**6, methods=['whittle'], seed=5, batch_size=7, "
        "checkpoint=sys.argv[1])"
    )
    with subprocess.Popen([sys.executable, "-c", code, path]) as child:
        while child.poll() is None and not (path.exists() and lm.load_study(path).reps > 20):
            time.sleep(0.01)
        child.kill()
    done = lm.load_study(path).reps
    assert 20 < done < 10**6
    same(run(done + 30, path), run(done + 30))


def test_finished_replications_are_not_run_again(path, monkeypatch):
    before, whole = path.read_bytes(), run(5)
    monkeypatch.setattr("longmem_jax.api.inputs.batching.Batches", None)
    same(run(5, path), whole)
    assert path.read_bytes() == before


def test_an_interrupt_keeps_what_was_finished(tmp_path, monkeypatch):
    def update(self, count):
        seen.append(count)
        if len(seen) == 4:
            raise KeyboardInterrupt

    seen = []
    monkeypatch.setattr("tqdm.tqdm.update", update)
    with pytest.raises(KeyboardInterrupt):
        run(40, tmp_path / "study.npz")
    assert lm.load_study(tmp_path / "study.npz").reps == 12


@pytest.mark.parametrize(
    "change",
    [
        {"seed": 6},
        {"n": 65},
        {"process": lm.ARFIMA(0.3000001)},
        {"mean": False},
        {"model": "ARFIMA(1,d,0)"},
        {"fixed": ["d"]},
        {"kind": "II"},
        {"innovations": lm.student_t(5)},
        {"methods": ["exact"]},
        {"methods": [lm.likelihoods.Whittle(normalized=True)]},
    ],
    ids=lambda change: next(iter(change)),
)
def test_another_study_is_refused_and_left_as_it_was(path, change):
    before = path.read_bytes()
    with pytest.raises(lm.FormatError, match=f"differs in {next(iter(change))}"):
        run(16, path, **change)
    assert path.read_bytes() == before


def test_an_estimator_is_known_by_what_it_computes(tmp_path):
    run(4, tmp_path / "own.npz", methods=lambda y: jnp.mean(y))
    assert run(8, tmp_path / "own.npz", methods=lambda y: jnp.sum(y) / 64).reps == 8
    with pytest.raises(lm.FormatError, match="differs in the estimator"):
        run(8, tmp_path / "own.npz", methods=lambda y: jnp.max(y))


@pytest.mark.long
def test_a_process_of_the_user_is_known_by_its_draws(tmp_path, monkeypatch):
    options = {"process": AR1(0.5), "methods": jnp.mean}
    run(4, tmp_path / "own.npz", **options)
    monkeypatch.setattr(AR1, "acvf", lambda self, n: 0.1 ** jnp.arange(n))
    jax.clear_caches()
    with pytest.raises(lm.FormatError, match="differs in process"):
        run(8, tmp_path / "own.npz", **options)


@given(st.floats(0, 1, exclude_max=True), st.integers(1, 255), st.booleans())
def test_damage_is_refused_or_harmless(where, flip, cut):
    content = bytearray((SAMPLES / "study-v1.npz").read_bytes())
    header, table = checkpoints.loads(bytes(content), "it")
    place = int(where * len(content))
    content[place] ^= flip
    try:
        found = checkpoints.loads(bytes(content[:place] if cut else content), "it")
    except lm.FormatError as error:
        assert "damaged" in str(error)
    else:
        assert found[0] == header and np.array_equal(found[1], table, equal_nan=True)


def test_unusable_paths_are_refused_before_any_batch(path, tmp_path, monkeypatch):
    monkeypatch.setattr("longmem_jax.api.inputs.batching.Batches", None)
    (tmp_path / "data.csv").write_text("1\n2\n")
    for bad, message in [
        (tmp_path, "is a folder"),
        (tmp_path / "absent" / "study.npz", "Cannot write"),
        (path / "study.npz", "Cannot write"),
        (tmp_path / "data.csv", "no checkpoint of a study"),
    ]:
        with pytest.raises(lm.LongmemError, match=message):
            run(16, bad)
    assert (tmp_path / "data.csv").read_text() == "1\n2\n"
    monkeypatch.setattr(checkpoints, "VERSION", 0)
    with pytest.raises(lm.FormatError, match="upgrade"):
        run(16, path)


def test_a_full_disk_costs_no_results(path, monkeypatch):
    def full(descriptor):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with pytest.warns(lm.LongmemWarning, match="No space left"):
        same(run(20, path), run(20))
    assert lm.load_study(path).reps == 8 and len(list(path.parent.iterdir())) == 1


def test_version_1_opens_whole_and_resumes(tmp_path):
    wanted = json.loads((SAMPLES / "study-v1.expected.json").read_text())
    pickled = pickle.loads((SAMPLES / "study-v1.pickle").read_bytes())
    for study in (lm.load_study(SAMPLES / "study-v1.npz"), pickled):
        assert (study.n, study.reps, study.seed, study.model) == (64, 8, 5, "ARFIMA(0,d,0)")
        assert study.estimates["d"].tolist() == wanted["d"]
        assert study.bse["d"].tolist() == wanted["se"]
        assert study.diagnostics["llf"].tolist() == wanted["llf"]
        assert_allclose(study.summary()["fisher_sd"], [np.nan, 0.0974621, 0.1767767], rtol=1e-6)
    pickled.save(tmp_path / "copy.npz")
    same(run(12, tmp_path / "copy.npz"), run(12))


def test_a_stored_bootstrap_opens_whole():
    stored = pickle.loads((SAMPLES / "bootstrap-v1.pickle").read_bytes())
    wanted = json.loads((SAMPLES / "study-v1.expected.json").read_text())["bootstrap"]
    assert_allclose(stored.summary().loc["d"], wanted, rtol=1e-12)
