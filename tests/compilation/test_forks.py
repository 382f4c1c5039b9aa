"""Pools of processes."""

import os
import subprocess
import sys

import pytest

POOLS = """
import multiprocessing, warnings, longmem_jax as lm

def rho(d):
    return float(lm.ARFIMA(d).acf(2)[1])

def fit(_):
    return lm.fit(lm.datasets.nile())

def in_pool(method, function):
    with multiprocessing.get_context(method).Pool(1) as pool:
        try:
            print(pool.apply_async(function, [0.2]).get(timeout=120))
        except lm.LongmemError as error:
            print(error)

if __name__ == "__main__":
    warnings.simplefilter("ignore")
    in_pool("fork", rho)
    rho(0.2)
    in_pool("fork", rho)
    in_pool("fork", fit)
    in_pool("spawn", rho)
    print(rho(0.2))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
@pytest.mark.long
def test_a_fork_after_jax_has_started_raises_and_other_pools_work(tmp_path):
    (tmp_path / "pools.py").write_text(POOLS)
    said = subprocess.check_output([sys.executable, tmp_path / "pools.py"], text=True)
    early_fork, pure, friendly, spawned, parent = said.splitlines()
    assert [float(x) for x in (early_fork, spawned, parent)] == pytest.approx([0.2 / 0.8] * 3)
    assert pure == friendly and "forked" in pure and '"spawn"' in pure
