"""Run the named benchmarks, or all of them, and print a Markdown table for each."""

import argparse
import compileall
import importlib
import os
import pkgutil
import platform
from pathlib import Path

import jax

import longmem_jax as lm


def hardware() -> str:
    """Describe the machine and the versions."""
    processor, info = platform.processor() or platform.machine(), Path("/proc/cpuinfo")
    if info.exists():
        lines = (line for line in info.read_text().splitlines() if line.startswith("model name"))
        processor = next(lines, f": {processor}").split(": ")[1]
    return (
        f"{processor}, {os.cpu_count()} cores, JAX on {jax.devices()[0].device_kind}; Python "
        f"{platform.python_version()}, JAX {jax.__version__}, longmem-jax {lm.__version__}"
    )


def main() -> None:
    """Each module of this folder, but for the harness, has a `run` that yields rows."""
    modules = pkgutil.iter_modules([str(Path(__file__).parent)])
    names = [module.name for module in modules if module.name not in ("__main__", "harness")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(names))
    chosen = parser.parse_args().names or names
    if unknown := set(chosen) - set(names):
        parser.error(f"unknown benchmark {unknown.pop()!r}; choose from {', '.join(names)}")
    os.environ["LONGMEM_CACHE_DIR"] = ""  # so that a first call is a first call
    compileall.compile_dir(Path(lm.__file__).parent, quiet=1)  # as pip has done for the peers
    jax.config.update("jax_enable_x64", True)
    print(hardware())
    for name in chosen:
        print(f"\n## {name}\n\n| What | Measured | Target | From |\n| --- | --- | --- | --- |")
        for row in importlib.import_module(f"benchmarks.{name}").run():
            print(f"| {' | '.join(row)} |", flush=True)


if __name__ == "__main__":
    main()
