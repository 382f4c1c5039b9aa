"""Several devices, several hosts, and lowering for a GPU."""

import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import pytest
from jax import export

import longmem_jax as lm
from longmem_jax.api.studies.plan import as_plan
from longmem_jax.likelihoods.registry import METHODS

STUDY = "lm.monte_carlo(lm.ARFIMA(0.3), 64, {}, seed=1, batch_size=8, checkpoint={})"
HOST = f"""
import sys, jax, longmem_jax as lm
port, rank, folder = sys.argv[1], int(sys.argv[2]), sys.argv[3]
address = "127.0.0.1:" + port
jax.distributed.initialize(
    address, 2, rank, coordinator_bind_address=address, cluster_detection_method="deactivate"
)
assert jax.device_count() == 4
path = folder + ("/elsewhere" if rank else "") + "/shared.npz"
{STUDY.format(10, "path")}
{STUDY.format(21, "path")}.save(f"{{folder}}/host{{rank}}.npz")
try:
    {STUDY.format(21, "folder")}
except lm.OptionError as error:
    print(error)
"""


@pytest.fixture(scope="module")
def alone():
    return lm.monte_carlo(lm.ARFIMA(0.3), 64, 21, seed=1).estimates


@pytest.mark.long
def test_the_command_on_three_devices_gives_the_results_of_one(alone, tmp_path):
    line = "monte-carlo --model ARFIMA(0,0.3,0) -n 64 --reps 21 --seed 1 --devices 3 --estimates"
    code = (
        "import sys, jax; from longmem_jax.cli.main import main\n"
        "assert main(sys.argv[1:]) == 0 and jax.device_count() == 3"
    )
    subprocess.run([sys.executable, "-c", code, *line.split(), tmp_path / "e.csv"], check=True)
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "e.csv"), alone, rtol=1e-8)


@pytest.mark.long
def test_two_hosts_give_the_results_of_one(alone, tmp_path):
    with socket.socket() as free:
        free.bind(("127.0.0.1", 0))
        port = str(free.getsockname()[1])
    direct = {k: x for k, x in os.environ.items() if not k.lower().endswith("_proxy")}
    hosts = [
        subprocess.Popen(
            [sys.executable, "-c", HOST, port, str(rank), tmp_path],
            env=direct | {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"},
            stdout=subprocess.PIPE,
            text=True,
        )
        for rank in range(2)
    ]
    try:
        said = [host.communicate(timeout=600)[0] for host in hosts]
    finally:
        for host in hosts:
            host.kill()
    assert [host.returncode for host in hosts] == [0, 0]
    assert all("is a folder" in text for text in said)
    for name in ("host0", "host1", "shared"):
        found = lm.load_study(tmp_path / f"{name}.npz").estimates
        pd.testing.assert_frame_equal(found, alone, rtol=1e-8)


SECOND_DEVICE = """
import warnings, jax, numpy as np, longmem_jax as lm
from longmem_jax.compilation import programs
from tests.entry_points import FRIENDLY, NOISE, OF_A_SERIES, Y

warnings.simplefilter("ignore", lm.LongmemWarning)
first, second = jax.devices()
used, compiled, call = set(), [], jax.stages.Compiled.__call__

def watched(program, *leaves):
    found = call(program, *leaves)
    used.update(place for x in jax.tree.leaves(found) for place in x.devices())
    return found

jax.stages.Compiled.__call__ = watched
jax.monitoring.register_event_duration_secs_listener(
    lambda name, *_, **__: compiled.append(name) if "backend_compile" in name else None
)

def on(device, function, y):
    used.clear()
    found = jax.tree.leaves(function(y))
    used.update(place for x in found if isinstance(x, jax.Array) for place in x.devices())
    assert used == {device}, (function, used)
    return np.concatenate([np.ravel(x) for x in found])

placed = jax.device_put(Y, second)
pure = [OF_A_SERIES[x] for x in ("loglik", "forecast", "fracdiff", "gph", "kashyap_eom")]
for function in [*pure, FRIENDLY["estimate_d"], lambda y: lm.fit(y).params]:
    wanted = on(first, function, Y)
    with jax.default_device(second):
        np.testing.assert_allclose(on(second, function, Y), wanted, rtol=1e-9)
    np.testing.assert_allclose(on(second, function, placed), wanted, rtol=1e-9)
    programs.forget(), compiled.clear()
    np.testing.assert_allclose(on(second, function, placed), wanted, rtol=1e-9)
    assert compiled == [], function  # its programs were stored
assert (2 * lm.loglik(NOISE, placed)).devices() == {second}
on(second, lambda y: jax.grad(lambda d: lm.loglik(lm.ARFIMA(d), y))(0.3), placed)
on(second, lambda y: jax.vmap(lambda d: lm.loglik(lm.ARFIMA(d), y))(np.zeros(2)), placed)
on(first, lambda y: jax.jit(lambda x: x + lm.loglik(NOISE, y))(jax.device_put(0, first)), placed)
with jax.default_device(second):
    on(second, FRIENDLY["sample_posterior"], Y)
    print(*on(second, FRIENDLY["monte_carlo"], Y))
with jax.set_mesh(jax.make_mesh((2,), ("own",))):
    print(*FRIENDLY["monte_carlo"](Y))
"""


@pytest.mark.long
def test_the_default_device_and_placed_data_are_followed(alone):
    said = subprocess.check_output(
        [sys.executable, "-c", SECOND_DEVICE],
        env=os.environ | {"JAX_NUM_CPU_DEVICES": "2", "JAX_ENABLE_X64": "1"},
        cwd=Path(__file__).parents[3],
    )
    studies = np.array(said.split(), float).reshape(2, -1)
    np.testing.assert_allclose(studies, [alone["d"]] * 2, rtol=1e-8)


def assert_lowers_for_cuda(function, *arguments):
    text = export.export(jax.jit(function), platforms=["cuda"])(*arguments).mlir_module()
    assert "stablehlo." in text
    assert re.findall(r"callback|lapack|stablehlo\.(?:send|recv|infeed|outfeed)", text) == []


@pytest.mark.parametrize("method", METHODS)
def test_each_likelihood_and_its_gradient_lower_for_cuda(method):
    process = lm.ARFIMA(0.3, [0.5], [0.2])
    value = jax.value_and_grad(lambda x, y: lm.loglik(process.with_params(x), y, method))
    assert_lowers_for_cuda(value, process.params, np.ones(300))


@pytest.mark.long
def test_mle_and_a_batch_of_a_study_lower_for_cuda():
    cyclical = lm.GEXP(c=[0.3], omega=[1.0], g=[0.5])
    assert_lowers_for_cuda(lambda y: lm.mle(cyclical, y, exog=np.arange(64.0)).params, np.ones(64))
    plan = as_plan(lm.ARFIMA(0.3, [0.5]), 64, ["exact"], True, 0.1, 0)
    batch = jax.vmap(lambda number: plan.replication(plan.truth, number))
    assert_lowers_for_cuda(batch, np.arange(4, dtype=np.uint32))
