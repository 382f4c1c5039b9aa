"""A whole run: start near the modes, warm up, and draw.

The mass matrix starts as the Hessian at the heaviest mode. During warm-up it becomes the mean of
the Hessian over the posterior, which is the covariance of the gradient. Unlike the covariance of
the draws, that keeps the width of one peak when a chain has visited several.

A posterior with one peak needs little of that. Once its mass matrix has settled, warm-up ends, and
one jump in each iteration is enough to find any other peak.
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
from longmem_jax.bayes.kernel import MOST_MODES, Chain, Jumps, StepSize, Trace, Tuning
from longmem_jax.bayes.modes import Mode
from longmem_jax.bayes.priors import OrdinaryFit
from longmem_jax.bayes.target import Point, Target
from longmem_jax.compilation import settings
from longmem_jax.likelihoods.engines.engine import Engine
from longmem_jax.numerics.arrays import Matrix
from longmem_jax.processes.gridded import grid_in_use, grid_needed, has_automatic_grid
from longmem_jax.processes.model import Model, prepared_model

COARSE_SHARE = 0.02
"""The share of the draws that may call for a finer grid than the run has."""
_SMALLEST_GRID, _LARGEST_REFINED, _LARGEST_GRID = 2**10, 2**13, 2**17
_WINDOWS = (0.1, 0.2, 0.4, 0.7, 1.0)  # where the stages of warm-up end
_SHORTEST_WARMUP = 100
_ALIKE = 1.5  # the largest ratio of two variances
_ONE_PEAK = 7.0  # standard deviations
_STEPS_PER_FREQUENCY = 2
_CHECKED = 50  # the draws at which a fast engine's error is estimated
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
    target: Target
    """On the grid and the engine that were used."""
    coarse: float
    """The share of the draws that call for a finer grid."""


def run(target: Target, ordinary: OrdinaryFit, plan: Schedule, report: Callable[[int], Any]) -> Run:
    """Sample the posterior. `report` is told of each batch of iterations, over all chains."""
    engine = target.fastest_engine()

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
    rng, automatic = np.random.default_rng(plan.seed), has_automatic_grid(target.prior.template)
    starts = modes.starts(target.prior, ordinary, target.sample.spacing.step)
    if automatic:
        target = target.with_grid(_grid_for(starts))
    found = modes.find(target, starts, ordinary)
    if automatic:
        peaks = _processes(target, np.array([mode.point.params for mode in found]))
        target = target.with_grid(_grid_for(peaks))
    chains = [Chain(p, StepSize.at(np.log(0.5))) for p in _first_points(target, found, plan, rng)]
    mass, jumps = found[0].hessian, _jumps(target, found)

    def stage(count: int, adapting: bool) -> tuple[list[Chain], Trace]:
        root = np.linalg.cholesky(mass)
        inverse = np.linalg.inv(root)
        tuning = Tuning(inverse.T @ inverse, root, jumps, plan.target_accept, adapting)
        return _stage(target, tuning, chains, count, plan, rng, report)

    ends = np.unique(np.round(plan.warmup * np.array([0, *_WINDOWS])).astype(int))
    weight = _TRUST * len(mass)
    for count, end in zip(np.diff(ends), ends[1:], strict=True):
        chains, trace = stage(count, adapting=True)
        step = StepSize.at(np.median([chain.step.average for chain in chains]))
        chains = [Chain(chain.point, step) for chain in chains]
        target = _refined(target, trace) if automatic else target
        gradients = trace.gradient[:, count // 10 :].reshape(-1, len(mass))
        better = (weight * mass + gradients.T @ gradients) / (weight + len(gradients))
        settled = end >= _SHORTEST_WARMUP and _are_alike(mass, better)
        if settled and _has_one_peak(target, found, trace):
            jumps = jumps._replace(per_iteration=1, fresh_share=0.5)
            report((plan.warmup - end) * plan.chains)
            break
        if end < plan.warmup:  # the last stage keeps the mass matrix that its step size suits
            mass, weight = better, weight + len(gradients)
    trace = stage(plan.draws, adapting=False)[1]
    return Run(trace, target, _coarse(target, trace))


def _are_alike(mass: np.ndarray, other: np.ndarray) -> bool:
    """Tell whether two mass matrices give every direction about the same variance."""
    ratios = np.linalg.eigvals(np.linalg.solve(mass, other)).real
    return bool(ratios.min() > 1 / _ALIKE and ratios.max() < _ALIKE)


def _has_one_peak(target: Target, found: list[Mode], trace: Trace) -> bool:
    """Tell whether there is one mode, and every frequency has stayed near it."""
    locations, (mode, *others) = target.prior.locations, found
    spreads = np.sqrt(np.diag(np.linalg.inv(mode.hessian)))
    distances = np.abs(trace.z - mode.point.z) / spreads
    return not others and bool(np.all(distances[..., locations] < _ONE_PEAK))


def _grid_for(processes: list[Model]) -> int:
    needed = max(grid_needed(process) for process in processes)
    return min(max(needed, _SMALLEST_GRID), _LARGEST_GRID)


def _refined(target: Target, trace: Trace) -> Target:
    """Return the target on a finer grid, if the AR roots of the draws call for one."""
    grid = grid_in_use(target.prior.template)
    if grid < _LARGEST_REFINED and _coarse(target, trace) > COARSE_SHARE / 2:
        return target.with_grid(min(4 * grid, _LARGEST_REFINED))
    return target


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
    at, points = kernel.evaluator(target), []
    for i in range(plan.chains):
        mode = heavy[i % len(heavy)]
        root = np.linalg.cholesky(mode.hessian)
        offset = np.linalg.solve(root.T, rng.normal(size=len(root)))
        trials = (at(mode.point.z + offset / 2**k) for k in range(10))
        fair = (p for p in trials if float(p.energy) < mode.point.energy + 10 + 2 * len(root))
        points.append(next(fair, mode.point))
    return points


def _jumps(target: Target, found: list[Mode]) -> Jumps:
    rows = found + found[:1] * (MOST_MODES - len(found))
    # Laplace's masses are rough, so the lighter modes are proposed more often than they deserve.
    log_weights = np.array([(mode.log_mass - found[0].log_mass) / 2 for mode in rows])
    log_weights[len(found) :] = -np.inf
    roots = np.linalg.cholesky([mode.hessian for mode in rows])
    prior, z = target.prior, found[0].point.z
    slopes = np.exp(np.array([prior.factors[i].log_slope(z[i]) for i in prior.locations]))
    count = 1 + _STEPS_PER_FREQUENCY * len(slopes)
    return Jumps(
        log_weights - np.logaddexp.reduce(log_weights),
        np.array([mode.point.z for mode in rows]),
        roots,
        np.linalg.inv(roots),
        np.minimum(np.pi / int(target.sample.length) / slopes, 1),
        per_iteration=count,
        fresh_share=1 / count,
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

    @settings.carried
    def alone(size: int, chain: Chain, seed: np.ndarray) -> tuple[Chain, Trace]:
        return jax.device_get(kernel.advance(target, tuning, size, chain, seed))

    if not plan.vectorised:
        alone(0, chains[0], np.zeros(2, np.uint32))  # or each thread would compile a new grid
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
