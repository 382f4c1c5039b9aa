"""Run the other packages, and print the numbers of tests/peers.py: `python -m tests.run_peers`.

It needs pyelw, arch, and R with fracdiff and waveslim. The numbers of R's arfima and longmemo are
not among those that it prints; their calls stand beside them.
"""

import subprocess

import pyelw
from arch import arch_model
from arch.data import sp500

from tests import peers

PYELW = {
    "LW": pyelw.LW(),
    "TwoStepELW": pyelw.TwoStepELW(),
    "ELW, mean_est='mean'": pyelw.ELW(mean_est="mean"),
    "ELW": pyelw.ELW(),
}
EXACTLY = "method = 'ML', optim.control = list(reltol = 1e-14)"
FITTED = "[c('coef', 'sigma2', 'loglik')]"


def in_r(label, call, **vectors):
    """Print the value of an R expression in these vectors."""
    script = ""
    for name, values in vectors.items():
        numbers = ",\n".join(repr(float(value)) for value in values)
        script += f"{name} <- c({numbers.replace('nan', 'NA')})\n"
    script += f"print(unlist({call}), digits = 10)\n"
    print(f"\n{label}: {call}", flush=True)
    subprocess.run(["Rscript", "-"], input=script, text=True, check=True)


def main():
    for name, y in peers.SERIES.items():
        in_r(name, "fracdiff::fdGPH(y)[c('d', 'sd.as')]", y=y)
        for estimator, peer in PYELW.items():
            fitted = peer.fit(y)
            print(f"{estimator}: m = {fitted.m_}, d = {fitted.d_hat_:.8f}, se = {fitted.ase_:.6f}")
    in_r("nile", "fracdiff::fracdiff(y)$d", y=peers.NILE)

    call = f"arima(y, c(1, 0, 1), xreg = x, {EXACTLY}){FITTED}"
    in_r("gaps and a regressor", call, y=peers.WITH_GAPS, x=peers.REGRESSOR)
    call = f"arima(y, c(1, 0, 0), list(order = c(1, 0, 0), period = 12), {EXACTLY}){FITTED}"
    in_r("seasons", call, y=peers.SEASONAL)

    in_r("a cycle", "waveslim::spp.sdf(f, d = 0.3, fG = 0.1)", f=peers.FREQUENCIES)
    in_r("a cycle", "waveslim::spp.var(d = 0.3, fG = 0.1)")
    in_r("seasonal memory", "waveslim::sfd.sdf(f, s = 12, d = 0.3)", f=peers.FREQUENCIES)

    returns = 100 * sp500.load()["Adj Close"].pct_change().dropna()
    figarch = arch_model(returns, vol="FIGARCH").fit(disp="off")
    print("\nFIGARCH", figarch.params.to_dict(), figarch.loglikelihood)
    print(figarch.forecast(horizon=5).variance.iloc[-1].tolist())


if __name__ == "__main__":
    main()
