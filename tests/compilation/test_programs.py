"""Programs in memory and on disk, the compiler's options, and the note on a long wait."""

import concurrent.futures
import gc
import io
import os
import shutil
import subprocess
import sys
import time
import types
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.experimental.compilation_cache import compilation_cache
from numpy.testing import assert_allclose, assert_array_equal

import longmem_jax as lm
from longmem_jax.compilation import fingerprint, programs, store, tuning, waiting
from longmem_jax.compilation.packing import pack
from longmem_jax.numerics.arrays import floats
from tests import peers

NOISE = lm.ARFIMA(0.3)
RHO = 0.3 / 0.7  # its first autocorrelation


def rho(n=7):
    """Run one of the package's programs, as a new process would."""
    programs.forget()
    acvf = np.asarray(NOISE.acvf(n))
    return acvf[1] / acvf[0]


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LONGMEM_CACHE_DIR", str(tmp_path))
    return tmp_path / "programs"


def test_a_stored_program_is_not_compiled_again_and_no_setting_changes(folder, compilations):
    before = dict(jax.config.values)
    assert_allclose(rho(), RHO)
    assert compilations and len(list(folder.iterdir())) == 1
    compilations.clear()
    assert_allclose(rho(), RHO)
    assert compilations == []
    assert dict(jax.config.values) == before and gc.isenabled()


def test_an_empty_variable_turns_the_store_off(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.setenv("LONGMEM_CACHE_DIR", "")
    assert_allclose(rho(), RHO)
    assert list(tmp_path.iterdir()) == []


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX permissions")
def test_a_folder_that_others_can_write_is_not_used(folder):
    folder.mkdir()
    folder.chmod(0o777)
    assert_allclose(rho(), RHO)
    assert list(folder.iterdir()) == []


@pytest.mark.parametrize("damage", ["cut", "empty", "flipped", "swapped"])
def test_a_damaged_entry_costs_only_time(folder, damage, compilations):
    rho(8)
    (other,) = folder.iterdir()
    rho()
    (entry,) = set(folder.iterdir()) - {other}
    content = entry.read_bytes()
    flipped = content[:500] + bytes([content[500] ^ 1]) + content[501:]
    changed = {"cut": content[:100], "empty": b"", "flipped": flipped}
    entry.write_bytes(changed.get(damage, other.read_bytes()))
    programs.forget()
    assert NOISE.acvf(7).shape == (7,)
    compilations.clear()
    assert_allclose(rho(), RHO)
    assert compilations == []  # it was mended


@pytest.fixture
def jax_cache(tmp_path):
    """Turn JAX's own cache on, for programs however small."""
    wanted = {
        "jax_compilation_cache_dir": str(tmp_path / "jax"),
        "jax_persistent_cache_min_compile_time_secs": 0,
    }
    before = {name: getattr(jax.config, name) for name in wanted}

    def update(values):
        for name, value in values.items():
            jax.config.update(name, value)
        compilation_cache.reset_cache()

    update(wanted)
    yield tmp_path / "jax"
    update(before)


def test_a_program_from_the_cache_of_jax_is_not_stored(folder, jax_cache):
    rho()
    (entry,) = folder.iterdir()
    entry.unlink()
    assert_allclose([rho(), rho()], RHO)
    assert list(folder.iterdir()) == [] and list(jax_cache.iterdir())


@pytest.mark.parametrize("n", [7, 100_000], ids=["at once", "asynchronously"])
def test_a_stored_program_that_fails_when_called_is_compiled_again(folder, n, compilations):
    rho(n)
    (entry,) = folder.iterdir()
    store._write(entry, store.read(entry))  # which loses its kernels
    with pytest.raises(jax.errors.JaxRuntimeError, match="not found"):
        np.asarray(store.read(entry)(*jax.tree.leaves(floats(NOISE))))
    assert_allclose(rho(n), RHO)
    compilations.clear()
    assert_allclose(rho(n), RHO)
    assert compilations == []  # it was mended


@pytest.mark.long
def test_fits_work_with_the_cache_of_jax_after_ours_is_lost(folder, tmp_path, monkeypatch):
    def fit():
        code = "import longmem_jax as lm; print(lm.fit(lm.datasets.nile()).params['d'])"
        return float(subprocess.check_output([sys.executable, "-c", code]))

    monkeypatch.setenv("JAX_COMPILATION_CACHE_DIR", str(tmp_path / "jax"))
    monkeypatch.setenv("JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS", "0")
    first = fit()
    shutil.rmtree(folder)
    assert_allclose(
        [first, fit(), fit()], peers.R_ARFIMA["ARFIMA(0,d,0)"]["params"]["d"], atol=1e-3
    )


@pytest.mark.skipif(getattr(os, "getuid", int)() == 0, reason="needs POSIX permissions, not root")
def test_a_folder_that_cannot_be_entered_costs_only_time(folder):
    folder.mkdir(mode=0o000)
    assert_allclose(rho(), RHO)
    folder.chmod(0o700)


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs POSIX users")
def test_a_user_without_a_home_has_no_store(tmp_path, monkeypatch):
    for name in ("HOME", "XDG_CACHE_HOME", "LONGMEM_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr("pwd.getpwuid", {}.__getitem__)
    monkeypatch.chdir(tmp_path)
    assert_allclose(rho(), RHO)
    assert store.path_of("a key") is None and list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("home", "stored"), [(".", 1), ("another", 0)])
def test_windows_uses_only_a_folder_in_the_users_profile(folder, home, stored, monkeypatch):
    monkeypatch.delattr(os, "getuid", raising=False)
    monkeypatch.setattr(Path, "home", lambda: folder.parent / home)
    assert_allclose(rho(), RHO)
    assert len(list(folder.iterdir())) == stored


def test_a_full_disk_costs_only_time_and_leaves_nothing(folder, monkeypatch):
    def half_written(path, content):
        path.touch()
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(Path, "write_bytes", half_written)
    assert_allclose(rho(), RHO)
    assert list(folder.iterdir()) == []


def test_the_store_drops_what_was_used_longest_ago(folder, monkeypatch):
    rho(5)
    (old,) = folder.iterdir()
    os.utime(old, (0, 0))
    monkeypatch.setattr(store, "_MOST_BYTES", 1.5 * old.stat().st_size)
    rho(6)
    assert len(list(folder.iterdir())) == 1 and not old.exists()


@pytest.mark.long
def test_two_processes_share_a_new_store(folder):
    code = (
        "import jax, longmem_jax as lm; jax.config.update('jax_enable_x64', True)\n"
        "print([float(lm.ARFIMA(0.3).acvf(n)[0]) for n in (3, 4, 5)])"
    )
    with concurrent.futures.ThreadPoolExecutor() as pool:
        said = list(pool.map(subprocess.check_output, [[sys.executable, "-c", code]] * 2))
    assert said[0] == said[1] and [x.suffix for x in folder.iterdir()] == [".program"] * 3


def namesake(factor, module):
    class ARFIMA(lm.ARFIMA):
        def unchecked_acvf(self, n):
            return factor * jnp.ones(n)

    ARFIMA.__module__, ARFIMA.__qualname__ = module, "ARFIMA"
    return ARFIMA(0.3)


@pytest.mark.parametrize("module", ["__main__", lm.ARFIMA.__module__])
def test_a_users_class_never_gets_anothers_program(folder, module):
    rho()
    assert [float(namesake(factor, module).acvf(7)[0]) for factor in (2, 3)] == [2, 3]
    assert len(list(folder.iterdir())) == 1


def test_the_name_of_a_program_covers_libraries_processor_and_settings(monkeypatch):
    def name():
        fingerprint._machine.cache_clear()
        return fingerprint.digest(("a program", 1))

    names, version = [name()], fingerprint.importlib.metadata.version
    with monkeypatch.context() as patch:
        newer = lambda x: "99" if x == "numpyro" else version(x)  # noqa: E731
        patch.setattr(fingerprint.importlib.metadata, "version", newer)
        names.append(name())
        patch.setattr(fingerprint, "_processor", lambda: ["another"])
        names.append(name())
    with jax.default_matmul_precision("bfloat16"):
        names.append(name())
    assert len(set(names)) == 4 and name() == names[0]
    if sys.platform == "linux":
        assert any(fact.startswith(("flags", "Features")) for fact in fingerprint._processor())


@pytest.mark.skipif(sys.platform != "linux", reason="counts Linux's memory maps")
@pytest.mark.long
def test_programs_past_the_bound_give_their_memory_maps_back(folder, monkeypatch):
    def maps_after(lengths):
        for n in lengths:
            NOISE.acvf(n)
        gc.collect()
        return programs.memory_maps()

    monkeypatch.setattr(programs, "MOST_HELD", 6)
    programs.forget()
    empty, full = maps_after([]), maps_after(range(10, 16))
    assert maps_after(range(16, 28)) - full < (full - empty) / 2
    assert len(programs.held()) == 6
    monkeypatch.setattr(programs, "MOST_HELD", 200)
    monkeypatch.setattr(programs, "MOST_MAPS", full)
    assert maps_after(range(28, 39)) - full < full - empty
    assert len(programs.held()) == 5


def test_each_compiler_option_is_probed_alone(monkeypatch):
    known = tuning.options("brief")
    assert "xla_backend_optimization_level" in known
    monkeypatch.setitem(tuning._OPTIONS, "brief", {"xla_no_such_option": True} | known)
    assert tuning.options("brief") == known


def test_long_arrays_get_threads_and_optimisation():
    assert tuning.options("looped", 500)["xla_cpu_multi_thread_eigen"] is False
    assert "xla_cpu_multi_thread_eigen" not in tuning.options("looped", 1_000_000)
    assert tuning.options("brief", 1_000_000) == tuning.options("usual")


@pytest.mark.parametrize("count", [1, 5])
def test_packing_keeps_values_shapes_and_types(count):
    rng = np.random.default_rng(0)
    tree = {
        "matrix": rng.normal(size=(count, 2, 3)),
        "pair": (rng.integers(2**52, size=count), rng.random(count) < 0.5),
        "empty": np.zeros((count, 0)),
        "not finite": np.tile([np.nan, -np.inf], (count, 1)),
    }
    packed = pack(tree, (count,))
    assert packed.values.shape == (count, 10)
    jax.tree.map(lambda a, b: assert_array_equal(a, b, strict=True), packed.unpacked(), tree)
    last = jax.jit(lambda x: pack(x.row(count - 1).unpacked()))(packed)
    assert last.types == packed.types
    assert_array_equal(last.values, packed.values[-1])


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize("place", ["terminal", "notebook", "pipe"])
def test_a_long_wait_is_explained_once_to_a_person(place, monkeypatch):
    monkeypatch.setattr(waiting, "PATIENCE", 0.2)
    monkeypatch.setattr(sys, "stderr", Terminal() if place == "terminal" else io.StringIO())
    if place == "notebook":
        shell = types.SimpleNamespace(get_ipython=lambda: types.SimpleNamespace(kernel=1))
        monkeypatch.setitem(sys.modules, "IPython", shell)
    with waiting.waiting("a short task"):
        pass
    with waiting.silence(), waiting.waiting("a task with a bar"):
        time.sleep(0.3)
    with waiting.waiting("fitting the model"), waiting.waiting("a part of it"):
        waiting.note_compilation()
        time.sleep(1)
    said = sys.stderr.getvalue().splitlines()
    assert len(said) == (place != "pipe")
    assert all("fitting the model" in line and "compiles" in line for line in said)
