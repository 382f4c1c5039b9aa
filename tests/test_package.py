"""What importing does, and what gets installed."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import longmem_jax as lm

ROOT = Path(__file__).parents[1]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_importing_is_light_and_float32_warns_once():
    code = """
import sys, warnings, jax
before = dict(jax.config.values)
import longmem_jax as lm
assert dict(jax.config.values) == before
assert not {"pandas", "matplotlib", "numpyro", "arviz", "sklearn", "sktime"} & set(sys.modules)
with warnings.catch_warnings(record=True) as seen:
    warnings.simplefilter("always")
    y = lm.datasets.nile().to_numpy()
    lm.loglik(lm.ARFIMA(0.3), y)
    found = lm.mle(lm.ARFIMA(), y)
print([w.category.__name__ for w in seen], found.loglik.dtype, found.converged, end=" ")
print(f"{found.process.d:.3f}")
"""
    assert python(code, cwd=ROOT) == "['PrecisionWarning'] float32 True 0.393"


@pytest.mark.parametrize(
    "module",
    [
        lm,
        lm.likelihoods,
        lm.constraints,
        lm.datasets,
        lm.classical,
        lm.estimators,
        lm.semiparametric,
        lm.volatility,
        lm.bayes,
    ],
)
def test_public_names_exist_and_are_documented(module):
    assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


def test_the_wheel_works_outside_the_checkout(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert {"longmem_jax/py.typed", "longmem_jax/datasets/NOTICE"} <= set(wheel.namelist())
    code = "import longmem_jax as lm; print(lm.__file__, len(lm.datasets.nile()))"
    found = python(code, cwd=tmp_path, env=os.environ | {"PYTHONPATH": str(tmp_path / "site")})
    assert found == f"{tmp_path / 'site' / 'longmem_jax' / '__init__.py'} 663"
