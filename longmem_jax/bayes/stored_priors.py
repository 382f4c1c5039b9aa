"""A user's priors as plain data: the name of a NumPyro distribution, and its arguments."""

import inspect
from typing import Any

import numpy as np
from numpyro import distributions


def dump_prior(prior: Any) -> dict[str, Any] | None:
    """Return what `load_prior` reads; None unless it is made of NumPyro's families and numbers."""
    try:
        return _dumped(prior)
    except (AttributeError, TypeError, ValueError):
        return None


def _dumped(prior: Any) -> dict[str, Any]:
    kind, arguments = type(prior), {}
    if _family(kind.__name__) is not kind:
        raise TypeError(f"{kind.__name__} is a family of the user's own")
    for name in inspect.signature(kind.__init__).parameters:
        if name not in ("self", "validate_args"):
            value = getattr(prior, name)
            is_law = isinstance(value, distributions.Distribution)
            arguments[name] = _dumped(value) if is_law else np.asarray(value, float).tolist()
    return {"family": kind.__name__, "arguments": arguments}


def load_prior(stored: dict[str, Any] | None) -> Any:
    """Invert `dump_prior`. It gives None too for a family that this NumPyro cannot build."""
    if stored is None:
        return None
    try:
        arguments = {
            name: load_prior(x) if isinstance(x, dict) else np.array(x, float)[()]
            for name, x in stored["arguments"].items()
        }
        return _family(stored["family"])(**arguments)
    except (AssertionError, AttributeError, TypeError, ValueError):
        return None


def _family(name: str) -> Any:
    """Classes are looked up, so that reading a file runs no other code that it names."""
    kind = getattr(distributions, name)
    if not (isinstance(kind, type) and issubclass(kind, distributions.Distribution)):
        raise TypeError(f"{name} is no distribution")
    return kind


def is_improper(prior: Any) -> bool:
    """Tell whether the prior is one of NumPyro's that do not integrate to 1."""
    if isinstance(prior, distributions.ImproperUniform | distributions.MaskedDistribution):
        return True
    return hasattr(prior, "base_dist") and is_improper(prior.base_dist)
