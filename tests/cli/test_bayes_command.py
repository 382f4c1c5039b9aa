import json

import pandas as pd
import pytest
from numpyro import distributions as dist

import longmem_jax as lm
from longmem_jax.cli.main import main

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
    }


@pytest.mark.filterwarnings("always::longmem_jax.ConvergenceWarning")
def test_a_short_run_prints_its_table_and_warns(command, capsys):
    assert main([*command, "--draws", "20", "--warmup", "20"]) == 0
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()[4:]] == ["const", "trend.1", "d", "sigma2"]
    assert err.startswith("longmem: warning: ")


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
    ],
)
def test_bad_input_gives_one_line(flags, message, capsys):
    assert main(["bayes", *flags]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
