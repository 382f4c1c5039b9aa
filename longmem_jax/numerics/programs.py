"""Compilation, which is what a user waits for first."""

import contextlib
import functools
import inspect
import threading
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, Generic, ParamSpec, TypeVar

import jax
import numpy as np

from longmem_jax.numerics.arrays import is_traced

if TYPE_CHECKING:
    from longmem_jax.numerics.store import Store

_P = ParamSpec("_P")
_R = TypeVar("_R")

_Options = tuple[tuple[str, int | str], ...]

# These are no stable interface, so they are probed. On a CPU the first halves compile time at
# equal run time.
_QUICK: _Options = (("xla_cpu_use_fusion_emitters", False),)
# This halves it again, at three or four times the run time.
_HURRIED: _Options = (*_QUICK, ("xla_backend_optimization_level", 0))
# Calls into YNNPACK cost more than XLA's own loops on the small arrays of a batch of fits.
_BATCHED: _Options = (*_QUICK, ("xla_cpu_experimental_ynn_fusion_type", ""))
_OPTIONS = {  # by the kind of program: as a rule, and when `hurried`
    "usual": (_QUICK, _QUICK),
    "brief": (_QUICK, _HURRIED),
    "batched": (_BATCHED, _BATCHED),
}
_SMALLEST_BUCKET = 256
_store: "Store | None" = None
_hurried = False


@functools.cache
def _accepted(options: _Options) -> bool:
    try:
        jax.jit(lambda: None, compiler_options=dict(options)).lower().compile()
    except Exception:
        return False
    return True


def keep_in(store: "Store | None") -> None:
    """Keep outermost programs in `store`. Only the package's own processes may then be used."""
    global _store
    _store = store


@contextlib.contextmanager
def hurried(wanted: bool = True) -> Iterator[None]:
    """Leave "brief" programs unoptimised, for data on which they run far faster than they compile.

    It holds for all threads, and changes results by rounding.
    """
    global _hurried
    before, _hurried = _hurried, wanted
    try:
        yield
    finally:
        _hurried = before


class Program(Generic[_P, _R]):
    """`jax.jit` of a function, which compiles faster, or not at all, when it is the outermost."""

    def __init__(self, function: Callable[_P, _R], static: tuple[str, ...], kind: str) -> None:
        functools.update_wrapper(self, function)
        self._function, self._static = function, static
        self._plain = jax.jit(function, static_argnames=static)
        self._kind = kind
        self._tuned = {
            options: jax.jit(function, static_argnames=static, compiler_options=dict(options))
            for options in set(_OPTIONS[kind])
        }

    @property
    def _options(self) -> _Options:
        return _OPTIONS[self._kind][_hurried]

    @property
    def _outermost(self) -> Any:
        return self._tuned[self._options] if _accepted(self._options) else self._plain

    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        # Under an outer jit even concrete arguments are staged, and so is device_put.
        if is_traced((args, kwargs)) or is_traced(jax.device_put(np.False_)):
            return self._plain(*args, **kwargs)
        if _store is None:
            return self._outermost(*args, **kwargs)
        compiled, arrays = self._stored(_store, args, kwargs)
        return compiled(**arrays)

    def _stored(self, store: "Store", args: Any, kwargs: Any) -> tuple[Any, dict[str, Any]]:
        bound = inspect.signature(self._function).bind(*args, **kwargs)
        bound.apply_defaults()
        arrays = dict(bound.arguments)
        options = [arrays.pop(name) for name in self._static]
        leaves, structure = jax.tree.flatten(arrays)
        types = [jax.typeof(leaf) for leaf in leaves], jax.dtypes.canonicalize_dtype(float)
        name = self._function.__module__, self._function.__name__
        key = (name, options, structure, types, self._options)
        return store.fetch(key, lambda: self._outermost.lower(**bound.arguments).compile()), arrays

    def compile(self, *args: _P.args, **kwargs: _P.kwargs) -> Any:
        """Return the program for arguments like these, as a function of those not static."""
        return self._outermost.lower(*args, **kwargs).compile()

    @contextlib.contextmanager
    def compiling(self, *args: _P.args, **kwargs: _P.kwargs) -> Iterator[None]:
        """Compile for arguments like these on another core, while the block runs."""
        wide = jax.dtypes.canonicalize_dtype(float) == np.float64

        def work() -> None:
            # An error here comes again, in the caller's thread, when the program is called.
            with contextlib.suppress(Exception), jax.enable_x64(bool(wide)):
                if _store is None:
                    self.compile(*args, **kwargs)
                else:
                    self._stored(_store, args, kwargs)

        thread = threading.Thread(target=work)
        thread.start()
        try:
            yield
        finally:
            thread.join()


def program(*static: str, kind: str = "usual") -> Callable[[Callable[_P, _R]], Program[_P, _R]]:
    """Make a function a `Program` with these static arguments, of a kind in `_OPTIONS`."""
    return lambda function: Program(function, static, kind)


def in_float64(function: Callable[_P, _R]) -> Callable[_P, _R]:
    """Make `function` compute in float64, and leave the caller's setting as it was."""

    @functools.wraps(function)
    def call(*args: _P.args, **kwargs: _P.kwargs) -> _R:
        with jax.enable_x64(True):
            return function(*args, **kwargs)

    return call


def bucket(n: int, smallest: int = _SMALLEST_BUCKET) -> int:
    """Return the size to pad `n` to, 2^k or 3 * 2^k, so that near lengths share a program."""
    power = 1 << (max(n, smallest) - 1).bit_length()
    return 3 * power // 4 if max(n, smallest) <= 3 * power // 4 else power
