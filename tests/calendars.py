"""A year of trading days, and a series to put on it."""

import pandas as pd

import longmem_jax as lm
from tests.reference import draw

N = 250
WEEKDAYS = pd.bdate_range("2031-01-06", periods=N + 10)
HOLIDAYS = WEEKDAYS[[10, 33, 61, 84, 110, 128, 171, 199, 223, 246]]
TRADING = WEEKDAYS.drop(HOLIDAYS)
Y = draw(lm.ARFIMA(0.2).acvf(N))


def on(times, values=Y):
    return pd.Series(values, times)
