"""Maximum likelihood for any `Model`, its covariances, and information.

A `problem` says what is searched for, and its `surface` gives the likelihood there. The
`optimizer` has one rule for a step, which `mle` loops over inside JAX, and `search` from Python for
all starts at once. Both end in `conclusion`.
"""
