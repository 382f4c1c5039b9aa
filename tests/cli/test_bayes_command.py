import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from numpyro import distributions as dist

import longmem_jax as lm
from longmem_jax.cli.main import main
from tests.examples import N
from tests.reference import draw

NILE = lm.datasets.nile().iloc[-200:]


@pytest.fixture
def command(tmp_path):
    NILE.to_csv(file := str(tmp_path / "nile.csv"))
    return ["bayes", file, "--prior", "d=uniform(0, 0.5)", "--trend", "1", "--fix", "sigma2=4900"]


@pytest.mark.long
def test_json_holds_the_summary_of_sample_posterior(command, capsys):
    assert main([*command, "--seed", "3", "--alpha", "0.1", "--json"]) == 0
    out, err = capsys.readouterr()
    content = json.loads(out)
    prior = {"d": dist.Uniform(0.0, 0.5)}
    post = lm.sample_posterior(NILE, priors=prior, trend=1, fixed={"sigma2": 4900}, seed=3)
    pd.testing.assert_frame_equal(pd.DataFrame(content.pop("summary")).T, post.summary(0.1))
    check = pd.DataFrame(content.pop("predictive_check")).T.rename_axis("statistic")
    pd.testing.assert_frame_equal(check, post.predictive_check())
    assert err == ""
    assert content == {
        "model": "ARFIMA(0,d,0)",
        "method": "exact",
        "nobs": 200,
        "fixed": {"sigma2": 4900},
        "divergences": post.divergences,
        "converged": True,
        "chains": 4,
        "draws": 1000,
        "warmup": 500,
        "seed": 3,
        "alpha": 0.1,
        "periods": {},
    }


@pytest.mark.filterwarnings("always::longmem_jax.ConvergenceWarning")
def test_a_short_run_prints_its_table_and_warns(command, capsys):
    assert main([*command, "--draws", "20", "--warmup", "20"]) == 0
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()[4:8]] == [
        "const",
        "trend.1",
        "d",
        "sigma2",
    ]
    assert out.splitlines()[7] == "sigma2 is fixed at 4900."
    assert "longmem: warning: " in err


@pytest.mark.long
@pytest.mark.filterwarnings("ignore::longmem_jax.ConvergenceWarning")
def test_the_whole_workflow_agrees_with_python(tmp_path, capsys):
    noise = draw(lm.GEXP([0.4], [2 * np.pi / 12]).acvf(N))
    y = pd.Series(
        np.exp(noise), pd.date_range("2000", periods=N, freq="MS", name="month"), name="y"
    )
    y.to_csv(file := str(tmp_path / "y.csv"))
    sizes = {"chains": 1, "draws": 100, "warmup": 60}
    command = ["bayes", file, "--model", "GEXP(1,0)", "--prior", "c.1=Uniform(0,0.5)"]
    command += [f"--{name}={x}" for name, x in sizes.items()]
    asked = ["--transform", "log", "--evidence", "--compare", "GEXP(0,0)", "--steps", "2"]
    assert main([*command, *asked, "--simulate", "3", "--json"]) == 0
    content = json.loads(capsys.readouterr().out)
    prior = {"c.1": dist.Uniform(0.0, 0.5)}
    post = lm.sample_posterior(y, "GEXP(1,0)", priors=prior, transform="log", **sizes)
    assert_allclose(content["log_evidence"]["value"], post.log_evidence().value)
    assert content["comparison"]["GEXP(1,0)"]["probability"] > 0.99
    assert content["periods"]["omega.1"]["unit"] == "months"
    assert content["forecast"]["time"] == ["2008-01-01", "2008-02-01"]
    assert_allclose(content["forecast"]["median"], post.forecast(2)["median"])
    paths = post.simulate(2, repetitions=3, anchor="end")
    assert_allclose(content["simulations"]["series"], paths.T)

    assert main([*command, *asked, "--plot", str(tmp_path / "a.png"), "--show", "forecast"]) == 0
    out = capsys.readouterr().out
    for words in (" months, 95% in [", "The log evidence is", "probability_se", "2008-02-01"):
        assert words in out
    command = ["bayes", file, "--model", "GEXP(0,0)", "--chains=1", "--draws=20", "--warmup=20"]
    assert main([*command, "--plot", str(tmp_path / "b.png"), "--show", "check"]) == 0
    assert "fails the predictive check on" in capsys.readouterr().out
    assert main([*command, "--simulate", "2"]) == 0
    lines = capsys.readouterr().out.splitlines()
    assert (lines[0], len(lines)) == ("month,y1,y2", N + 1)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--prior", "d"], "LABEL=LAW"),
        (["--prior", "d=0.3"], "write it like Uniform(0,0.5)"),
        (["--prior", "d=Unifrom(0,0.5)"], "prior family"),
        (["--prior", "d=Uniform(0)"], "Uniform(low,high)"),
        (["--prior", "d=Uniform(0.4,0.1)"], "Uniform"),
        (["--prior", "const=Normal(0,-1)"], "Normal(loc,scale)"),
        (["--prior", "const=Normal(nan,1)"], "Normal(loc,scale)"),
        (["--prior", "d=Normal(0,1)"], "d lies in (-0.5, 0.5)"),
        (["--prior", "H=Beta(2,2)"], "prior label 'H'"),
        (["--prior", "d=Uniform(0,0.5)"] * 2, "given twice"),
        (["--diff", "auto"], "is for fit"),
        (["--chains", "0"], "chains"),
        (["--alpha", "2"], "--alpha"),
        (["--steps", "0"], "--steps"),
        (["--show", "check"], "add --plot"),
        (["--simulate", "2", "--evidence"], "add --json"),
        (["--compare", "GARCH(1,1)"], "no evidence"),
        (["--log", "--transform", "0.5"], "use one of them"),
    ],
)
def test_bad_input_gives_one_line(flags, message, capsys):
    assert main(["bayes", *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
