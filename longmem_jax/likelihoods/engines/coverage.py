"""Which engines cover which processes.

A fast engine reads a family's parameters and never calls `acvf`. A subclass may have other
autocovariances, so each test here asks for the very class, and a subclass gets a general engine.
"""

from typing import Any, NamedTuple

import numpy as np

from longmem_jax.numerics.arrays import Flag, namespace
from longmem_jax.processes.arfima import ARFIMA
from longmem_jax.processes.artfima import ARTFIMA
from longmem_jax.processes.base import Process, Sum, summands
from longmem_jax.processes.cyclical import FEXP
from longmem_jax.processes.differenced import Differenced
from longmem_jax.processes.fbm import FBM
from longmem_jax.processes.fgn import FGN
from longmem_jax.processes.flicker import Flicker
from longmem_jax.processes.fou import FOU
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import parts_of
from longmem_jax.processes.random_walk import RandomWalk
from longmem_jax.processes.variograms import Pinned
from longmem_jax.processes.white_noise import WhiteNoise

_CLOSED_FORM_ORDER = 3  # beyond it Schur's algorithm is as fast; see benchmarks/engines.py
_CONDENSED_ORDER = 5  # beyond it the powers of u in `loewner` are a poor basis
_MARKOV = ARFIMA, ARTFIMA, FGN, FBM, FOU, Flicker, RandomWalk, WhiteNoise
_UNIT_ROOT, _LEAST_ROOM = 1e-3, 3e-12
_LEAST_TEMPERING = 1e-10
_LARGEST_VARIANCE = 1e11  # over that of the innovations; the log-likelihood is then good to 0.01


def plain_arfima(model: Model) -> ARFIMA | None:
    """Return the model as an ARFIMA, if it is one or the differences of one."""
    if isinstance(model, Differenced) and type(model.process) is ARFIMA:
        model = model.lowered()[0][0]
    return model if type(model) is ARFIMA else None


def closed_form(model: Model) -> ARFIMA | None:
    """Return the model as an ARFIMA, if `engines.arfima` is the fastest engine for it."""
    found = plain_arfima(model)
    return found if found and max(len(found.ar), len(found.ma)) <= _CLOSED_FORM_ORDER else None


def filtered_fractional_noise(model: Model) -> ARFIMA | FEXP | None:
    """Return the model if it is fractional noise with a short-memory filter."""
    return model if type(model) is ARFIMA or type(model) is FEXP else None


class SignalAndNoise(NamedTuple):
    """A process as the condensed engine sees it."""

    signal: ARFIMA | FGN
    noise: WhiteNoise | None


def condensed(model: Model) -> SignalAndNoise | None:
    """Return the parts of an ARFIMA or an FGN, with or without white noise; else None."""
    if parts_of(model, RandomWalk):  # whose differences would pass for those of a white noise
        return None
    parts: Any = model.parts if type(model) is Sum else (model,)
    if isinstance(model, Differenced):
        parts = [part for part, _ in model.lowered()]
    noises = [part for part in parts if type(part) is WhiteNoise]
    signals: list[Process] = [part for part in parts if type(part) is not WhiteNoise]
    if len(signals) != 1 or len(noises) > 1:
        return None
    signal, noise = signals[0], noises[0] if noises else None
    if type(signal) is ARFIMA and max(len(signal.ar), len(signal.ma)) <= _CONDENSED_ORDER:
        return SignalAndNoise(signal, noise)
    return SignalAndNoise(signal, noise) if type(signal) is FGN else None


def markov(model: Model) -> bool:
    """Tell whether the variogram is one that the states of `engines.markov` can follow."""
    model = model.process if isinstance(model, Pinned) else model
    parts: Any = model.parts if type(model) is Sum else (model,)
    return all(type(part) in _MARKOV for part in parts)


def tempering_keeps_digits(model: Model) -> Flag:
    """Tell that no ARTFIMA has so little tempering that its variance swamps the innovations."""
    enough: Flag = np.True_
    for part in parts_of(model, ARTFIMA):
        with np.errstate(all="ignore"):
            precision = namespace(part).power(part.lam, 2 * part.d - 1)
        enough = (part.lam > _LEAST_TEMPERING) & (precision * _LARGEST_VARIANCE > 1) & enough
    return enough


def keeps_digits(model: Model) -> Flag:
    """Tell that this is not the corner where a unit MA root cancels a nearly infinite variance.

    Rounding errors there are as large as the likelihood's differences, and would be maximised.
    """
    found = plain_arfima(model)
    if found is None or not np.size(found.ma):
        return np.True_
    room = (1 - 2 * found.d) * (1 - found.ar.sum()) ** 2
    return (1 + found.ma.sum() > _UNIT_ROOT) | (room > _LEAST_ROOM * found.d)


def contrasts_keep_digits(process: Process) -> Flag:
    """Tell that no AR root is so near 1 that the variance of the level swamps the contrasts.

    The restricted likelihood is level in such a root, so a search would run on into the rounding
    errors, which are in proportion to that variance: about Phi(1)^(-1 - 2d) / (1 - 2d).
    """
    parts = summands(process)
    if isinstance(process, Differenced):
        parts = tuple(part for part, _ in process.lowered())
    enough: Flag = np.True_
    for part in parts:
        if isinstance(part, ARFIMA) and np.size(part.ar):
            with np.errstate(all="ignore"):
                precision = (1 - 2 * part.d) * (1 - part.ar.sum()) ** (1 + 2 * part.d)
            enough = (precision * _LARGEST_VARIANCE > 1) & enough
    return enough
