"""What importing does, and what gets installed."""

import os
import re
import runpy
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


def test_a_fit_with_its_summary_and_forecast_does_not_wait_for_scipy():
    code = """
import sys, longmem_jax as lm
res = lm.fit(lm.datasets.nile())
str(res.summary()), res.get_forecast(5).summary_frame()
print(sorted({"scipy.special", "scipy.optimize", "scipy.linalg", "scipy.stats"} & set(sys.modules)))
"""
    assert python(code) == "[]"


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


@pytest.fixture
def installed(tmp_path):
    """Unpack a wheel, and return what makes `python` use it."""
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", str(tmp_path)]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(tmp_path / "site")
        assert {"longmem_jax/py.typed", "longmem_jax/datasets/NOTICE"} <= set(wheel.namelist())
    return {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path / "site")}}


def test_the_wheel_works_outside_the_checkout(installed, tmp_path):
    code = "import longmem_jax as lm; print(lm.__file__, len(lm.datasets.nile()))"
    assert python(code, **installed) == f"{tmp_path / 'site' / 'longmem_jax' / '__init__.py'} 663"


@pytest.mark.slow
def test_the_wheel_runs_the_examples_of_the_adapters(installed):
    page = (ROOT / "docs" / "pipelines.md").read_text()
    code, shown = (
        re.findall(rf"```{kind}\n(.*?)```", page, re.DOTALL) for kind in ("python", "text")
    )
    assert python("\n".join(code), **installed).split() == " ".join(shown).split()


@pytest.mark.parametrize("library", ["sklearn", "sktime"])
def test_an_adapter_names_what_to_install(library, monkeypatch):
    for name in [library, *(x for x in sys.modules if x.startswith(f"{library}."))]:
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(ImportError, match="pip install"):
        runpy.run_path(str(ROOT / "longmem_jax" / f"{library}.py"))
