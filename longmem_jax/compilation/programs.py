"""Functions that are compiled once for each shape of their arguments, and then remembered.

Inside a JAX transformation a `Program` is plain `jax.jit`. Outside one it is looked up in memory,
then on disk, and only then compiled, with the options that suit its use.
"""

import collections
import contextlib
import functools
import gc
import inspect
import itertools
import threading
from collections.abc import Callable, Hashable, Iterator
from concurrent.futures import Future
from pathlib import Path
from typing import Any, Generic, NamedTuple, ParamSpec, TypeVar

import jax
import numpy as np

from longmem_jax.compilation import settings, store, tuning, waiting
from longmem_jax.compilation.threads import in_background

_P = ParamSpec("_P")
_R = TypeVar("_R")

MOST_HELD = 200
"""How many programs stay in memory."""

MOST_MAPS = 45_000
"""How many memory maps are safe. A program takes hundreds, and XLA crashes past Linux's 65,530."""

_BETWEEN_COUNTS = 10  # new programs, since counting the maps takes some milliseconds
_OFTEN = 250  # calls, after which a program that was compiled in haste repays optimisation

_contexts = itertools.count()
_held: collections.OrderedDict[Hashable, Future[Any]] = collections.OrderedDict()
_lock = threading.Lock()

work_done: collections.Counter[Hashable] = collections.Counter()
"""For each shape of problem, the work done by programs that faster ones could replace."""


def forget() -> None:
    """Drop the programs that are held in memory."""
    with _lock:
        _held.clear()
        work_done.clear()


def held() -> list[Hashable]:
    """Return the keys of the programs that are held in memory."""
    with _lock:
        return list(_held)


def memory_maps() -> int:
    """Return how many this process has, or 0 on a system that does not tell."""
    try:
        return Path("/proc/self/maps").read_bytes().count(b"\n")
    except OSError:
        return 0


@jax.jit
def _context() -> jax.Array:
    """Return an empty array whose shape is new whenever JAX would trace a function anew.

    That is under other settings, and after `jax.clear_caches`.
    """
    return jax.lax.full((next(_contexts), 0), False)


@contextlib.contextmanager
def _without_collection() -> Iterator[None]:
    """Tracing makes millions of small objects; searching them for cycles is a fifth of its time."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()


class _Call(NamedTuple):
    """The arguments of one call, taken apart."""

    static: dict[str, Any]
    structure: Any
    leaves: list[Any]
    kind: tuning.Kind


class _Loaded:
    """A program from the store. If it is damaged, or its first call fails, it is compiled again."""

    def __init__(self, loaded: Any, compile_again: Callable[[], Any]) -> None:
        self._loaded = loaded
        self._compile_again: Callable[[], Any] | None = compile_again
        self._trusted: Any = None
        self._lock = threading.Lock()

    def __call__(self, *leaves: Any) -> Any:
        if self._trusted is None and self._loaded is not None:
            with contextlib.suppress(Exception):
                # A call may return before it has run, and would then fail in the caller's hands.
                found = jax.block_until_ready(self._loaded(*leaves))
                self._trust(lambda: self._loaded)
                return found
        if self._compile_again is not None:
            self._trust(self._compile_again)
        return self._trusted(*leaves)

    def _trust(self, program: Callable[[], Any]) -> None:
        with self._lock:
            if self._trusted is None:
                self._trusted = program()
                self._compile_again = None  # which holds the arguments of a call


class Program(Generic[_P, _R]):
    """A function with some static arguments; the others are arrays, or pytrees of them."""

    def __init__(
        self, function: Callable[_P, _R], static: tuple[str, ...], kind: tuning.Kind
    ) -> None:
        functools.update_wrapper(self, function)
        self._function: Callable[..., _R] = function
        self._static, self._kind = static, kind
        self._signature = inspect.signature(function)
        self._plain = jax.jit(function, static_argnames=static)

    @settings.pure
    def __call__(self, *args: _P.args, **kwargs: _P.kwargs) -> _R:
        call = self._taken_apart(args, kwargs)
        traced = any(isinstance(leaf, jax.core.Tracer) for leaf in call.leaves)
        if traced or settings.is_staging() or _debugging():
            return self._plain(*args, **kwargs)
        if call.kind == "brief":
            shapes = self, tuple(call.static.values()), tuple(map(np.shape, call.leaves))
            work_done[shapes] += 1
            call = call._replace(kind="looped") if work_done[shapes] > _OFTEN else call
        return self._executable(call)(*call.leaves)

    def begin(self, kind: tuning.Kind, *args: Any) -> Callable[[], Any]:
        """Begin `compile` on another core; return a function that waits for its result."""
        call = self._taken_apart(args, {})._replace(kind=kind)
        self._begun(call)
        return functools.cache(functools.partial(self._executable, call))

    def compile(self, *args: _P.args, **kwargs: _P.kwargs) -> Any:
        """Return JAX's compiled program for arguments like these, a function of their leaves."""
        return self._executable(self._taken_apart(args, kwargs))

    def _taken_apart(self, args: Any, kwargs: Any) -> _Call:
        given = self._signature.bind(*args, **kwargs).arguments
        defaults = self._signature.parameters
        static = {name: given.pop(name, defaults[name].default) for name in self._static}
        leaves, structure = jax.tree.flatten([{name: x} for name, x in given.items()])
        return _Call(static, structure, leaves, self._kind)

    def _key(self, call: _Call) -> Any:
        types = tuple(map(jax.typeof, call.leaves))
        places = tuple(x.sharding if getattr(x, "committed", False) else None for x in call.leaves)
        # 1, 1.0 and True are equal, and need not trace alike.
        static = tuple((x, type(x)) for x in call.static.values())
        return self, call.kind, static, call.structure, types, places, _context.eval_shape().shape

    def _executable(self, call: _Call) -> Any:
        key, future = self._begun(call)
        if not future.done() or future.exception():
            with waiting.waiting("preparing a program"):
                try:
                    future.result()
                except Exception:
                    with _lock:
                        _held.pop(key, None)
                    raise
        return future.result()

    def _begun(self, call: _Call) -> tuple[Any, Future[Any]]:
        key = self._key(call)
        with _lock:
            if key in _held:
                _held.move_to_end(key)
                return key, _held[key]
        path = store.path_of(key[:-1])
        if path is not None and path.exists():
            return key, self._hold(key, self._reading(call, path))
        return key, self._hold(key, self._compiling(call, path))

    def _hold(self, key: Hashable, future: Future[Any]) -> Future[Any]:
        is_due = len(_held) > 0 and len(_held) % _BETWEEN_COUNTS == 0
        is_crowded = is_due and memory_maps() > MOST_MAPS
        with _lock:
            _held[key] = future
            room = len(_held) // 2 if is_crowded else MOST_HELD
            while len(_held) > room:
                _held.popitem(last=False)
        return future

    def _reading(self, call: _Call, path: Path) -> Future[Any]:
        """Load on another thread."""

        @settings.carried
        def compile_again() -> Any:
            store.discard(path)
            return self._compiling(call, path).result()

        return in_background(lambda: _Loaded(store.read(path), compile_again))

    def _compiling(self, call: _Call, path: Path | None) -> Future[Any]:
        """Trace here, since that needs the interpreter, and compile on another thread."""
        waiting.note_compilation()
        static, structure = call.static, call.structure

        # JAX caches a program for as long as its function lives, so each has one of its own.
        def flat(*leaves: Any) -> _R:
            given = collections.ChainMap(static, *jax.tree.unflatten(structure, leaves))
            bound = inspect.BoundArguments(self._signature, collections.OrderedDict(given))
            return self._function(*bound.args, **bound.kwargs)

        flat.__name__ = getattr(self._function, "__name__", "program")
        with _without_collection():
            lowered = jax.jit(flat).lower(*call.leaves)
        sizes = [x for x in static.values() if type(x) is int]
        longest = max([*sizes, *(n for leaf in call.leaves for n in np.shape(leaf))], default=0)
        options = tuning.options(call.kind, longest)
        return in_background(lambda: store.compile_and_keep(lowered, options, path))


def _debugging() -> bool:
    return any(getattr(jax.config, name) for name in ("jax_disable_jit", "jax_debug_nans"))


def program(
    *static: str, kind: tuning.Kind = "usual"
) -> Callable[[Callable[_P, _R]], Program[_P, _R]]:
    """Make a function a `Program` with these static arguments."""
    return lambda function: Program(function, static, kind)
