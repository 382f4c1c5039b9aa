"""Maximum likelihood for any `Model`: the one route from a series to its estimates.

1. `options` holds what was asked, and `problem` turns that and the data into an objective.
2. `likelihoods.choice` picks the engine that computes it.
3. `search` maximises it, by one step rule: from Python for many starts and series at once
   (`search.maxima`), or inside JAX (`mle`).
4. `covariance.hessian` takes a maximum to the estimates and their covariance.
"""
