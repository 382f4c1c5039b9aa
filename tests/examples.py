"""One process of each kind, for the contracts that they all share."""

import jax.numpy as jnp
import numpy as np

import longmem_jax as lm

N = 96  # tests share this length, and so their compiled programs
GAPS = np.isin(np.arange(N), [0, 1, 7, 17, 40, 41, 42, N - 1], invert=True)  # true where observed


class AR1(lm.Process):
    """A user's own process."""

    phi: float = lm.parameter(0.0, lm.constraints.Interval(-1, 1))
    sigma2: float = lm.parameter(1.0, lm.constraints.Variance())

    def acvf(self, n):
        powers = jnp.cumprod(jnp.full(n, self.phi).at[0].set(1))
        return self.sigma2 / (1 - self.phi**2) * powers

    def spectral_density(self, omega):
        return self.sigma2 / (2 * jnp.pi * (1 - 2 * self.phi * jnp.cos(omega) + self.phi**2))


ARFIMA11 = lm.ARFIMA(d=0.3, ar=[0.5], ma=[0.2], sigma2=1.5)
PROCESSES = {
    "fractional noise": lm.ARFIMA(d=0.35, sigma2=2.0),
    "ARFIMA": ARFIMA11,
    "SARFIMA": lm.SARFIMA(-0.1, 0.25, 5, [0.3], [], [0.4], [-0.2], 0.7),
    "GEXP": lm.GEXP([0.3, -0.2], [0.7, 2.0], [0.5, -0.3], sigma2=1.2),
    "GARMA": lm.GARMA([0.25], [1.1], [0.4], [0.3], a=0.2, b=0.15),
    "FEXP": lm.FEXP(-0.25, [0.75], 2.0),
    "SFEXP": lm.SFEXP(0.1, 0.2, 4, [0.75]),
    "FGN": lm.FGN(0.8, 2.0),
    "white noise": lm.WhiteNoise(3.0),
    "sum": lm.ARFIMA(0.35) + lm.WhiteNoise(0.5),
    "own": AR1(0.6, 0.8),
}
