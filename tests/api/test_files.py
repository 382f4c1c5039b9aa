import os
from pathlib import Path

import pytest

from longmem_jax.api.files import write_atomically

pytestmark = pytest.mark.skipif(not Path("/dev/fd").exists(), reason="no names for descriptors")


def test_standard_output_is_written_to_and_not_replaced(capfd):
    write_atomically("/dev/stdout", "{}")
    os.write(1, b"after\n")
    assert capfd.readouterr().out == "{}\nafter\n"


def test_a_pipe_is_written_to():
    out, into = os.pipe()
    write_atomically(f"/dev/fd/{into}", "{}")
    os.close(into)
    with os.fdopen(out) as pipe:
        assert pipe.read() == "{}"
