"""Whether the data can identify a model, checked before any work starts."""

from collections.abc import Mapping

import numpy as np

from longmem_jax.api.inputs import event_terms
from longmem_jax.api.inputs.design import Design
from longmem_jax.errors import DataError, ModelError
from longmem_jax.likelihoods.inputs import require_gaps
from longmem_jax.options import one_of
from longmem_jax.processes.constraints import Frequencies
from longmem_jax.processes.model import Model
from longmem_jax.processes.parameters import Parameters

_EPS = np.finfo(float).eps
_WIDEST_SCALE = 1e70  # the covariance of sigma2 holds the fourth power of the scale


class NothingToModelError(DataError):
    """The mean and the regression leave nothing of the series."""


def needed(estimates: int) -> int:
    """Return the fewest observed values that a fit takes: two for each estimate."""
    return max(2 * estimates, 3)


def check(
    design: Design,
    process: Model,
    fixed: Mapping[str, float],
    model: str,
    extra: tuple[str, ...] = (),
) -> None:
    """Raise unless the labels are sound and the data can identify the model."""
    labels = design.labels + process.param_names + extra
    if twice := [label for label in labels if labels.count(label) > 1]:
        raise ModelError(
            f"The label {twice[0]!r} is used twice; rename that column of exog"
            + (", or drop it, since the mean is estimated." if twice[0] == "const" else ".")
        )
    for label in fixed:
        one_of("parameter label", label, labels, ModelError)
    _check_ascending(process, fixed)
    if np.isnan(design.data.y).all():
        raise DataError("All values of y are missing; give some observed values.")
    if design.nobs < (least := needed(len(labels) - len(fixed) + len(design.log_scale))):
        raise DataError(
            f"y is too short for {model}: it has {design.nobs} observed values"
            f"{' after differencing' if design.lost else ''}, and needs at least {least}. "
            "Give more data, or a smaller model."
        )
    shortest, reason = process.shortest_series()
    if len(design.y) < shortest:
        raise DataError(
            f"y is too short for its period: it has {len(design.y)} values, and {model} needs "
            f"{reason}. Give more data, or check the period."
        )
    require_events(design, fixed)
    _check_variation(design, fixed)
    require_complete(design, process)


def require_events(design: Design, fixed: Mapping[str, float]) -> None:
    """Raise if a free event changes nothing within the series."""
    if (effects := design.data.effects) is not None:
        data, seen = design.data, ~np.isnan(design.data.y)
        event_terms.require_within(data.events, effects[seen], data.labels[seen], fixed)


def reasons_against(design: Design, model: Model, fixed: Mapping[str, float]) -> list[str]:
    """Raise if the series cannot suit the model; return the reasons why it may not."""
    y = design.y
    seen, regressors = ~np.isnan(y), design.matrix()[:, bool(design.mean) :]
    return model.check_series(y[seen], regressors[seen], bool(design.mean) and "const" not in fixed)


def unseen_terms(design: Design) -> list[str]:
    """Return the events and regressors that only repeat earlier terms, as one yet to come does."""
    data = design.data
    if not (count := len(data.events) + len(data.exog_names)):
        return []
    matrix, unseen = design.matrix()[~np.isnan(design.y)], []
    kept = list(range(len(design.labels) - count))
    for place in range(len(kept), len(design.labels)):
        column, basis = matrix[:, place], np.linalg.qr(matrix[:, kept])[0]
        if np.linalg.norm(column - basis @ (column @ basis)) <= 1e-12 * np.linalg.norm(column):
            unseen.append(design.labels[place])
        else:
            kept.append(place)
    return unseen


def require_complete(design: Design, model: Model) -> None:
    """Raise if the series has gaps that the model cannot take."""
    if not len(gaps := np.flatnonzero(np.isnan(design.data.y))):
        return
    first = design.data.labels[gaps[0]]
    require_gaps(
        model, f"y has {len(gaps)} missing value(s) or absent time(s), the first at {first}. "
    )
    if design.lost and (reason := model.refusals.get("diff with gaps")):
        raise DataError(reason)


def _check_ascending(process: Parameters, fixed: Mapping[str, float]) -> None:
    """Raise unless fixed frequencies leave room for the free ones between them."""
    for labels, constraint in process.parameter_blocks():
        given = [fixed[label] for label in labels if label in fixed]
        if (
            isinstance(constraint, Frequencies)
            and len(given) < len(labels)
            and given != sorted(given)
        ):
            raise ModelError(
                f"The fixed frequencies {given} do not ascend; number them from the lowest."
            )


def _check_variation(design: Design, fixed: Mapping[str, float]) -> None:
    seen = ~np.isnan(design.y)
    y, size = design.y[seen], np.nanmax(np.abs(design.data.y))
    if np.ptp(y) <= 4 * 2 ** len(design.lags) * _EPS * size:
        raise NothingToModelError(
            f"y is constant{' after differencing' if design.lost else ''} (every value is "
            f"{y[0]:g}), so there is nothing to model; check the column."
        )
    if not 1 / _WIDEST_SCALE < np.ptp(y) < _WIDEST_SCALE:
        raise DataError(f"y varies by {np.ptp(y):g}, beyond what float64 can fit; rescale it.")
    if names := design.free_regressors(fixed):
        centred = bool(design.free_mean(fixed))
        _check_rank(design.columns(fixed)[:, seen], names, centred, bool(design.lost))


def _check_rank(columns: np.ndarray, names: list[str], centred: bool, differenced: bool) -> None:
    """Name the regressors that are collinear, or say that together they reproduce y."""
    sizes = np.linalg.norm(columns, axis=1)
    if centred:
        columns = columns - columns.mean(axis=1, keepdims=True)
    spreads = np.linalg.norm(columns, axis=1)
    for name, size, spread in zip(names, sizes[1:], spreads[1:], strict=True):
        if spread <= 100 * _EPS * size:
            raise DataError(
                f"The regressor {name!r} is constant{' after differencing' * differenced}, so it "
                + (
                    "repeats the mean; drop it, or give mean=False."
                    if size
                    else "is zero; drop it."
                )
            )
    scaled = (columns / np.where(spreads > 0, spreads, 1)[:, None]).T
    _, singular, directions = np.linalg.svd(scaled[:, 1:], full_matrices=False)
    if singular[-1] < 1e-11:
        tied = [repr(k) for k, w in zip(names, directions[-1], strict=True) if abs(w) > 1e-6]
        raise DataError(f"The regressors {', '.join(tied)} are collinear; drop one of them.")
    if np.linalg.svd(scaled, compute_uv=False)[-1] < 1e-13:
        raise NothingToModelError(
            "The regressors reproduce y exactly, so there is nothing left to model."
        )
