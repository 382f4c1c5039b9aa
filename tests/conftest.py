import atexit
import contextlib
import importlib
import json
import os
import tempfile
import warnings
from pathlib import Path

import jax
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings

from longmem_jax.compilation import programs, tuning
from longmem_jax.compilation import settings as jax_settings

os.environ["MPLBACKEND"] = "Agg"
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # for the workers, whose idle threads would spin
if "PYTEST_XDIST_WORKER" not in os.environ:  # the workers share one new store of programs
    _STORE = tempfile.TemporaryDirectory(ignore_cleanup_errors=True)
    atexit.register(_STORE.cleanup)
    os.environ["LONGMEM_CACHE_DIR"] = _STORE.name
jax.config.update("jax_enable_x64", True)
settings.register_profile(
    "quick",
    derandomize=True,
    deadline=None,
    max_examples=25,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("quick")


def pytest_addoption(parser):
    parser.addoption("--unoptimised", action="store_true", help="compile quickly, to slower code")
    parser.addoption("--accelerator-forms", action="store_true", help="run a GPU's forms on a CPU")


def pytest_configure(config):
    """Most of the suite's time is compilation, of programs that then run once."""
    if config.getoption("--unoptimised"):
        os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"  # for the processes that tests start
        jax.config.update("jax_disable_most_optimizations", True)
        tuning._OPTIONS["looped"] = tuning._OPTIONS["looped"] | {
            "xla_backend_optimization_level": 2
        }
        tuning._OPTIONS |= dict.fromkeys(["usual", "batched"], tuning._OPTIONS["brief"])


def pytest_xdist_setupnodes():
    """ArviZ's first import of a day writes a file, and fails if two workers do so at once."""
    with warnings.catch_warnings(action="ignore"), contextlib.suppress(ImportError):
        importlib.import_module("arviz")


SHARED = Path(__file__).parents[2] / "shared" / "data"


def _shared(name):
    if not (SHARED / name).exists():
        pytest.skip(f"the reference file {name} is not here")
    return SHARED / name


@pytest.fixture(scope="session")
def shared_file():
    """Find a file that cannot be bundled; skip the test where it is absent."""
    return _shared


@pytest.fixture(scope="session")
def real_series():
    """Read a reference series that cannot be bundled; skip the test where it is absent."""
    return lambda name: pd.read_csv(_shared(name))["value"].to_numpy(float)


@pytest.fixture(scope="session")
def peers():
    """Reference fits of the series that cannot be bundled. For the rest, see tests/peers.py."""
    return json.loads(_shared("peer_results.json").read_text())["entries"]


@pytest.fixture(autouse=True, scope="module")
def _release_programs():
    """Each compiled kernel takes memory maps, of which Linux allows a process about 65,000."""
    yield
    if programs.memory_maps() > 25_000:
        jax.clear_caches()
        programs.forget()


@pytest.fixture(autouse=True)
def _no_work_done():
    """Which programs a test uses must not depend on the tests before it."""
    programs.work_done.clear()


_FORMS = jax.make_user_context("of this machine")


@pytest.fixture
def accelerator_forms(monkeypatch):
    """A context in which the CPU runs what a GPU would, and shares no trace with other tests."""

    @contextlib.contextmanager
    def forced():
        with monkeypatch.context() as patch, _FORMS("of an accelerator"):
            patch.setattr(jax.lax, "platform_dependent", lambda *x, cpu, default: default(*x))
            patch.setattr(jax_settings, "on_cpu", lambda: False)
            patch.setenv("LONGMEM_CACHE_DIR", "")
            yield

    return forced


@pytest.fixture(autouse=True)
def _forms_of_the_run(request):
    if not request.config.getoption("--accelerator-forms"):
        yield
        return
    with request.getfixturevalue("accelerator_forms")():
        yield


@pytest.fixture
def compilations():
    """A list that grows by one with each compilation."""
    seen = []

    def listen(name, *args, **kwargs):
        if "backend_compile" in name:
            seen.append(name)

    jax.monitoring.register_event_duration_secs_listener(listen)
    yield seen
    jax.monitoring.unregister_event_duration_listener(listen)
