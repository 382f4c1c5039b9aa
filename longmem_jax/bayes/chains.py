"""A whole run: start near the modes, warm up, and draw.

The mass matrix starts as the Hessian at the heaviest mode. During warm-up it becomes the mean of
the Hessian over the posterior, which is the covariance of the gradient. Unlike the covariance of
the draws, that keeps the width of one peak when a chain has visited several.
"""

import dataclasses
import functools
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np

from longmem_jax.bayes import kernel, modes
from longmem_jax.bayes.kernel import Chain, Jumps, StepSize, Trace, Tuning
from longmem_jax.bayes.modes import MOST_MODES, Mode
from longmem_jax.bayes.priors import OrdinaryFit
from longmem_jax.bayes.target import Point, Target, bounded_mask, evaluate
from longmem_jax.likelihoods.choice import choose_engine
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix, in_float64
from longmem_jax.processes.gridded import grid_in_use, grid_needed, has_automatic_grid
from longmem_jax.processes.model import Model, prepared_model

COARSE_SHARE = 0.02
"""The share of the draws that may call for a finer grid than the run has."""
_SMALLEST_GRID, _LARGEST_REFINED, _LARGEST_GRID = 512, 2**13, 2**17
_WINDOWS = (0.15, 0.4, 0.7, 1.0)  # where the stages of warm-up end; the last keeps its mass matrix
_CHECKED = 50  # the draws at which the condensed engine's error is estimated
_TRUST = 5  # the previous mass matrix counts as this many draws for each coordinate
_WORTH_A_CHAIN = 3.0  # in log mass, below the heaviest mode


class Schedule(NamedTuple):
    """The size of a run, and how it is made."""

    draws: int
    warmup: int
    chains: int
    seed: int
    target_accept: float
    vectorised: bool


class Run(NamedTuple):
    """The draws, with chains along the first axis."""

    trace: Trace
    template: Model
    """A process on the grid that was used."""
    coarse: float
    """The share of the draws that call for a finer grid."""


def run(target: Target, ordinary: OrdinaryFit, plan: Schedule, report: Callable[[int], Any]) -> Run:
    """Sample the posterior. `report` is told of each batch of iterations, over all chains."""
    engine = choose_engine(target.prior.template, target.sample, target.method)
    if engine.fallback and bounded_mask(target.factors).any():
        engine = engine.fallback  # a bounded coefficient changes the columns at each step

    def sample_with(engine: Engine) -> Run:
        on_engine = dataclasses.replace(target, sample=engine.sample, method=engine.method)
        return _run(on_engine, ordinary, plan, report)

    def redo(fallback: Engine) -> Run:
        report(-plan.chains * (plan.warmup + plan.draws))
        return sample_with(fallback)

    def error() -> Any:
        rows = found.trace.params.reshape(-1, found.trace.params.shape[-1])
        some = _processes(target, rows[:: 1 + len(rows) // _CHECKED])
        return np.max([engine.error(prepared_model(process)) for process in some])

    found = sample_with(engine)
    return engine.checked(error, lambda: found, redo)


def _run(
    target: Target, ordinary: OrdinaryFit, plan: Schedule, report: Callable[[int], Any]
) -> Run:
    rng, template = np.random.default_rng(plan.seed), target.prior.template
    automatic = has_automatic_grid(template)
    starts = modes.starts(target.prior, ordinary)
    if automatic:
        target = target.with_grid(_grid_for(starts))
    found = modes.find(target, starts, ordinary)
    if automatic:
        peaks = _processes(target, np.array([mode.point.params for mode in found]))
        target = target.with_grid(_grid_for(peaks))
    chains = [Chain(p, _step_size(np.log(0.5))) for p in _first_points(target, found, plan, rng)]
    mass, jumps = found[0].hessian, _jumps(target, found)

    def tuning(adapting: bool) -> Tuning:
        root = np.linalg.cholesky(mass)
        inverse = np.linalg.inv(root)
        return Tuning(inverse.T @ inverse, root, jumps, plan.target_accept, adapting)

    ends = np.unique(np.round(plan.warmup * np.array([0, *_WINDOWS])).astype(int))
    for count, end in zip(np.diff(ends), ends[1:], strict=True):
        chains, trace = _stage(target, tuning(True), chains, count, plan, rng, report)
        step = _step_size(np.median([chain.step.average for chain in chains]))
        chains = [Chain(chain.point, step) for chain in chains]
        if end < plan.warmup:
            gradients = trace.gradient[:, count // 10 :].reshape(-1, len(mass))
            trust = _TRUST * len(mass)
            mass = (trust * mass + gradients.T @ gradients) / (trust + len(gradients))
        grid = grid_in_use(target.prior.template)
        if automatic and grid < _LARGEST_REFINED and _coarse(target, trace) > COARSE_SHARE / 2:
            target = target.with_grid(
                2 * grid if end > ends[1] else min(4 * grid, _LARGEST_REFINED)
            )
    trace = _stage(target, tuning(False), chains, plan.draws, plan, rng, report)[1]
    return Run(trace, target.prior.template, _coarse(target, trace))


def _step_size(log_step: Any) -> StepSize:
    return StepSize(*np.array([log_step, log_step, log_step, 0, 0]))


def _grid_for(processes: list[Model]) -> int:
    needed = max(grid_needed(process) for process in processes)
    return min(max(needed, _SMALLEST_GRID), _LARGEST_GRID)


def _processes(target: Target, params: Matrix) -> list[Model]:
    return [target.prior.template.with_params(row[len(target.factors) :]) for row in params]


def _coarse(target: Target, trace: Trace) -> float:
    if not (grid := grid_in_use(target.prior.template)):
        return 0.0
    params = trace.params.reshape(-1, trace.params.shape[-1])
    some = _processes(target, params[:: 1 + len(params) // 1000])
    return float(np.mean([grid_needed(process) > grid for process in some]))


def _first_points(
    target: Target, found: list[Mode], plan: Schedule, rng: np.random.Generator
) -> list[Point]:
    """Scatter the chains around the modes that matter, so that R-hat shows if they stay apart."""
    heavy = [mode for mode in found if mode.log_mass > found[0].log_mass - _WORTH_A_CHAIN]
    points = []
    for i in range(plan.chains):
        mode = heavy[i % len(heavy)]
        root = np.linalg.cholesky(mode.hessian)
        offset = np.linalg.solve(root.T, rng.normal(size=len(root)))
        trials = (evaluate(target, mode.point.z + offset / 2**k) for k in range(10))
        fair = (p for p in trials if float(p.energy) < mode.point.energy + 10 + 2 * len(root))
        points.append(jax.device_get(next(fair, mode.point)))
    return points


def _jumps(target: Target, found: list[Mode]) -> Jumps:
    rows = found + found[:1] * (MOST_MODES - len(found))
    # Laplace's masses are rough, so the lighter modes are proposed more often than they deserve.
    log_weights = np.array([(mode.log_mass - found[0].log_mass) / 2 for mode in rows])
    log_weights[len(found) :] = -np.inf
    roots = np.linalg.cholesky([mode.hessian for mode in rows])
    prior, z = target.prior, found[0].point.z
    slopes = np.exp(np.array([prior.factors[i].log_slope(z[i]) for i in prior.locations]))
    return Jumps(
        log_weights - np.logaddexp.reduce(log_weights),
        np.array([mode.point.z for mode in rows]),
        roots,
        np.linalg.inv(roots),
        np.minimum(np.pi / int(target.sample.length) / slopes, 1),
    )


def _stage(
    target: Target,
    tuning: Tuning,
    chains: list[Chain],
    count: int,
    plan: Schedule,
    rng: np.random.Generator,
    report: Callable[[int], Any],
) -> tuple[list[Chain], Trace]:
    """Advance every chain by `count` iterations: as one batch, or each in a thread."""
    (target, tuning), traces = jax.device_put((target, tuning)), []

    @in_float64  # the setting is local to a thread
    def alone(size: int, chain: Chain, seed: np.ndarray) -> tuple[Chain, Trace]:
        return jax.device_get(kernel.advance(target, tuning, size, chain, seed))

    if not plan.vectorised:
        alone(0, chains[0], np.zeros(2, np.uint32))  # or each thread would compile its own
    with ThreadPoolExecutor(min(plan.chains, os.cpu_count() or 1)) as pool:
        for done in range(0, count, kernel.BATCH):
            size = int(min(kernel.BATCH, count - done))
            seeds = rng.integers(2**32, size=(plan.chains, 2), dtype=np.uint32)
            if plan.vectorised:
                found = jax.device_get(
                    kernel.advance_together(target, tuning, size, _stack(chains), seeds)
                )
            else:
                found = _stack(list(pool.map(functools.partial(alone, size), chains, seeds)))
            chains = [jax.tree.map(lambda x, i=i: x[i], found[0]) for i in range(plan.chains)]
            traces.append(Trace(*(rows[:, :size] for rows in found[1])))
            report(size * plan.chains)
    return chains, jax.tree.map(lambda *parts: np.concatenate(parts, axis=1), *traces)


def _stack(trees: list[Any]) -> Any:
    return jax.tree.map(lambda *leaves: np.stack(leaves), *trees)
