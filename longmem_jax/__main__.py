"""Run the `longmem` command as `python -m longmem_jax`."""

from longmem_jax.cli.main import run

if __name__ == "__main__":
    run()
