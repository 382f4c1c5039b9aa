"""What other packages compute on the bundled Nile, and on series that are made here.

`python -m tests.run_peers` prints these numbers again, but for those of R's arfima and longmemo.
R is version 4.2.2. Parameters have this library's labels, and its sign of the moving average.
"""

import numpy as np
from scipy.signal import lfilter

import longmem_jax as lm

NILE = lm.datasets.nile().to_numpy()
_TIMES = np.arange(len(NILE))
# NumPy promises never to change the stream of RandomState.
_NOISE = np.random.RandomState(0).standard_normal((5, len(NILE)))


def _integrated(noise, d):
    """Return (1 - B)^(-d) noise, from a past of zeros."""
    weights = np.cumprod(np.r_[1, (_TIMES[1:] - 1 + d) / _TIMES[1:]])
    return lfilter(weights, 1, noise)


SERIES = {
    "nile": NILE,
    "antipersistent": _integrated(_NOISE[0], -0.3),
    "non-stationary": 5 + _integrated(_NOISE[1], 0.8),
}
REGRESSOR = _NOISE[2]
WITH_GAPS = 10 + 2 * REGRESSOR + lfilter([1, 0.3], [1, -0.6], _NOISE[3])
WITH_GAPS[(_TIMES % 50 < 2) | (_TIMES // 20 == 16)] = np.nan
SEASONAL = 3 + lfilter([1], np.convolve([1, -0.4], np.r_[1, np.zeros(11), -0.6]), _NOISE[4])
FREQUENCIES = np.array([0.01, 0.09, 0.11, 0.3, 0.49])
"""In cycles per step."""

# R's arfima 1.8-1 (Veenstra and McLeod) on the Nile: arfima(y, order = c(p, 0, q)). It divides
# sigma2 by n less the number of other parameters. llf is its loglik - n (1 + log(2 pi)) / 2.
R_ARFIMA = {
    "ARFIMA(0,d,0)": {
        "params": {"const": 1148.134, "d": 0.39264285, "sigma2": 4908.6884},
        "bse": {"d": 0.029936},
        "llf": -3757.960981,
    },
    "ARFIMA(1,d,0)": {
        "params": {"const": 1148.1335, "d": 0.3545277, "ar.L1": 0.066030137, "sigma2": 4909.8832},
        "bse": {"d": 0.046116, "ar.L1": 0.06145},
        "llf": -3757.359872,
    },
    "ARFIMA(1,d,1)": {
        "params": {
            "const": 1148.1334,
            "d": 0.36469879,
            "ar.L1": -0.38548946,
            "ma.L1": 0.44496076,
            "sigma2": 4911.8801,
        },
        "bse": {"d": 0.041275, "ar.L1": 0.576, "ma.L1": 0.54436},
        "llf": -3757.033279,
    },
}
# arfima(y, lmodel = "g")
R_ARFIMA_FGN = {"H": 0.83147738, "se": 0.024564, "llf": -3757.464319}
# predict(arfima(y, order = c(0, 0, 0)), n.ahead = 10): the forecast and its exact deviation.
R_ARFIMA_FORECAST = [
    (1134.7861, 70.070178),
    (1144.5420, 75.283894),
    (1149.4779, 77.688758),
    (1152.4706, 79.182179),
    (1154.4542, 80.240544),
    (1155.8417, 81.048883),
    (1156.8480, 81.696757),
    (1157.5967, 82.233790),
    (1158.1643, 82.690133),
    (1158.6004, 83.085371),
]

# R's longmemo 1.1-4 (Beran and Maechler) on the Nile:
# H - 1/2 of WhittleEst(y, model = "fARIMA", p = 0, q = 0).
R_LONGMEMO_D = 0.39916883

# R's fracdiff 1.5-2 (Fraley, Maechler and others): fracdiff(y) on the Nile, and fdGPH(y).
R_FRACDIFF_D = 0.39327442
R_FRACDIFF_GPH = {
    "m": 25,
    "se": 0.157017,
    "d": {"nile": 0.50382937, "antipersistent": -0.06409266, "non-stationary": 1.05885880},
}

# pyelw 1.0.2 (Blevins): LW().fit(y), and so on.
PYELW_LW = {
    "m": 68,
    "se": 0.060634,
    "d": {"nile": 0.40904432, "antipersistent": -0.21592426, "non-stationary": 0.86578914},
}
PYELW_TWO_STEP_ELW = {
    "m": 68,
    "se": 0.060634,
    "d": {"nile": 0.40745847, "antipersistent": -0.19580197, "non-stationary": 0.85972071},
}
PYELW_ELW_LESS_MEAN = {  # ELW(mean_est="mean")
    "m": 68,
    "se": 0.060634,
    "d": {"nile": 0.40745845, "antipersistent": -0.19580196, "non-stationary": 0.86017365},
}
PYELW_ELW = {
    "m": 68,
    "se": 0.060634,
    "d": {"nile": 0.01704175, "antipersistent": -0.17731773, "non-stationary": 0.82516933},
}

# R's own arima(), with method = "ML" and optim.control = list(reltol = 1e-14).
R_ARIMA_WITH_GAPS = {  # arima(WITH_GAPS, c(1, 0, 1), xreg = REGRESSOR)
    "params": {
        "const": 9.8815568,
        "x1": 1.9479726,
        "ar.L1": 0.64189016,
        "ma.L1": 0.33413000,
        "sigma2": 0.91483789,
    },
    "llf": -852.307789,
}
R_ARIMA_SEASONAL = {  # arima(SEASONAL, c(1, 0, 0), list(order = c(1, 0, 0), period = 12))
    "params": {
        "const": 2.7322692,
        "ar.L1": 0.43508881,
        "ar.S.L12": 0.62172409,
        "sigma2": 0.94032582,
    },
    "llf": -923.396244,
}

# R's waveslim 1.8.4 (Whitcher), at FREQUENCIES. Its densities are 2 pi times this library's.
R_WAVESLIM_CYCLE = {  # spp.sdf(f, d = 0.3, fG = 0.1) and spp.var(d = 0.3, fG = 0.1)
    "density": [1.7926334666, 4.9049716406, 4.6567205262, 0.6170338627, 0.4625948634],
    "variance": 1.585446792,
}
R_WAVESLIM_SEASONAL = {  # sfd.sdf(f, s = 12, d = 0.3)
    "density": [1.2016697591, 1.5205024611, 0.7302562969, 0.6799206122, 1.2016697591],
}

# arch 9.0.0 (Sheppard), on the percentage returns of the S&P 500 that it ships:
# arch_model(returns, vol="FIGARCH").fit(), and its forecast(horizon=5).
ARCH_FIGARCH = {
    "params": {
        "const": 0.05847177,
        "omega": 0.03475460,
        "phi": 0.08628164,
        "d": 0.54160593,
        "beta": 0.55098480,
    },
    "llf": -6925.659409,
    "variance_forecast": [4.0922323, 3.6451492, 3.4614950, 3.3671323, 3.2983370],
}
