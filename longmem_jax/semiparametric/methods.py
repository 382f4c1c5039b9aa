"""The estimators by name, with the range in which each can be believed."""

import inspect
from collections.abc import Callable
from typing import Any, NamedTuple

from longmem_jax.semiparametric.contaminated import hou_perron, local_whittle_noise
from longmem_jax.semiparametric.estimate import Estimate
from longmem_jax.semiparametric.log_periodogram import bartlett, gph, gpht, robinson
from longmem_jax.semiparametric.rescaled_range import lo, rs
from longmem_jax.semiparametric.scaling.detrended import dfa, dfa_ladder
from longmem_jax.semiparametric.scaling.ladder import Ladder
from longmem_jax.semiparametric.scaling.wavelets import wavelet, wavelet_ladder
from longmem_jax.semiparametric.whittle import exact_local_whittle, local_whittle


class Method(NamedTuple):
    """An estimator, and the open interval of estimates that raise no doubt."""

    function: Callable[..., Estimate]
    low: float
    high: float
    spectral: bool = True
    """Whether m is a number of frequencies."""
    ladder: Callable[..., Ladder] | None = None
    """For a method with a log-log plot: its scales, from n, m and its options."""
    rival: str | None = None
    """For a method that fits a second component beside the memory: what that is."""

    def takes(self, option: str) -> bool:
        """Tell whether the estimator has this option."""
        return option in inspect.signature(self.function).parameters

    def ladder_of(self, n: int, m: int, options: dict[str, Any]) -> Ladder | None:
        """Return the ladder behind an estimate from m scales, if the method has one."""
        if self.ladder is None:
            return None
        return self.ladder(n, None if "scales" in options else m, **options)


# The ranges are those of asymptotic normality, except where an estimator levels off and so cannot
# leave its range whatever d is: the rescaled range at both ends, and the Bartlett window, which
# leaks, at the lower. Those limits stop short of the level.
METHODS = {
    "local-whittle": Method(local_whittle, -0.5, 0.75),
    "exact-local-whittle": Method(exact_local_whittle, -0.5, 2.0),
    "gph": Method(gph, -0.5, 0.75),
    "bartlett": Method(bartlett, -0.25, 0.5),
    "robinson": Method(robinson, -0.5, 0.75),
    "gpht": Method(gpht, -0.5, 1.5),
    "rs": Method(rs, -0.25, 0.45, spectral=False),
    "lo": Method(lo, -0.25, 0.35, spectral=False),
    "hou-perron": Method(hou_perron, -0.5, 0.75, rival="level shifts or a trend"),
    "local-whittle-noise": Method(local_whittle_noise, 0.01, 0.75, rival="noise"),
    "dfa": Method(dfa, -0.5, 1.2, spectral=False, ladder=dfa_ladder),
    "wavelet": Method(wavelet, -0.5, 1.2, spectral=False, ladder=wavelet_ladder),
}
