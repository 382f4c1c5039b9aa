"""A user's text is text in every plot."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure

import longmem_jax as lm
from longmem_jax.api.plots import diagnostics, studies

NAME = "$x^$"


def shown(draw):
    figure = Figure()
    ax = draw(figure.subplots())
    figure.savefig(io.BytesIO(), format="svg")
    texts = [ax.title, ax.xaxis.label, *ax.get_legend().get_texts()]
    return [text.get_text().replace(r"\$", "$").strip() for text in texts]


def test_the_name_of_a_series():
    y = lm.datasets.nile().rename(NAME)
    assert shown(lambda ax: lm.plot_d(y, m=[20, 30], ax=ax))[0] == f"{NAME}: local-whittle"


@pytest.mark.parametrize("name", [NAME, "_mine"])
def test_the_names_in_a_study(name):
    fits = pd.DataFrame({"method": name, name: np.arange(9.0)})
    rows = pd.DataFrame({"true": [4.0], "fisher_sd": [1.0]})
    texts = shown(lambda ax: studies.distributions(fits, name, rows, 9, name, ax))
    assert texts[:3] == [name, f"estimate of {name}", name]


def test_the_names_of_a_model_and_its_parameter():
    drops = pd.Series([-1.0, 0, -1], pd.Index([0.1, 0.2, 0.3], name=NAME))
    texts = shown(lambda ax: diagnostics.profile(drops, 0.2, 0.1, 1, 0.05, NAME, ax))
    assert texts[:2] == [NAME, NAME]
