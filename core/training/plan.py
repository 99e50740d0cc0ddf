"""The plan: outputs in the order in which to measure them, with the error left at each step."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.selection import Covariance, LandmarkPath
from core.selection.gram import invert_lower, stable_cholesky
from core.training.data import Hyperparameters, TrainingData
from core.training.filling import fit_filler


@dataclass(frozen=True)
class PlanSize:
    """The bounds on a plan's steps, on the rows that order it, on the cells that judge it, and on
    the outputs of a model that has one. `polish` adds the exchange pass to the order.
    """

    steps: int
    rows: int
    cells: int
    outputs: float
    polish: bool


MEASURING = PlanSize(2048, 10**9, 2_000_000, np.inf, polish=True)
# A model with features has a plan only on the side, so that one may take a fraction of a second.
ON_THE_SIDE = PlanSize(100, 2000, 300_000, 5000, polish=False)
# A plan has twice as many steps as the model has landmarks, and at least these.
MIN_STEPS = 64


def make_plan(
    data: TrainingData,
    params: Hyperparameters,
    landmarks: Array,
    size: PlanSize,
    trial: tuple[Array, Array, Array] | None,
) -> list[dict[str, Any]] | None:
    """For each step: `index`, `cost`, `total_cost` and `relative_mse`.

    An order that has seen the report's rows would flatter itself on them. So the errors are those
    of the order that the other rows give, at the same total cost. `trial` holds those rows, the
    report's, and the landmarks of the former. Without it, the errors are None.
    """
    if data.n_outputs > size.outputs:
        return None
    length = min(max(2 * len(landmarks), MIN_STEPS), size.steps, data.constraints.most)
    order = _Order(data, params, landmarks, length, size).outputs
    costs = data.constraints.costs
    errors = [None] * len(order)
    if trial:
        fitted, held, tuned = trial
        earlier = _Order(data.take(fitted), params, tuned, length, size)
        left = earlier.errors(dense(data.Y[held[-max(size.cells // data.n_outputs, 50) :]]))
        # A free output is a step too.
        prices = costs + 1e-6 * (costs.max() or 1)
        spent = np.cumsum(prices[order]), np.r_[0, np.cumsum(prices[earlier.outputs])]
        errors = np.interp(*spent, np.r_[1, left]).tolist()
    steps = zip(order.tolist(), np.cumsum(costs[order]).tolist(), errors, strict=True)
    return [
        {"index": j, "cost": float(costs[j]), "total_cost": round(total, 10), "relative_mse": error}
        for j, total, error in steps
    ]


def missed_error(data: TrainingData, report: dict[str, Any]) -> list[str]:
    """A warning if the rows that chose nothing do not bear `max_error` out."""
    wanted, found = data.options.max_error, report["metrics"].get("relative_mse")
    if wanted is not None and not report["metrics"]:
        return ["There are too few rows to check that max_error holds on new ones."]
    if wanted is None or found is None or found <= wanted + 1e-9:
        return []
    return [
        f"The landmarks reach max_error {wanted:g} in validation, but their relative MSE on the "
        f"report's {report['n_rows']:,} rows is {found:.3g}. Ask for less to leave a margin."
    ]


class _Order:
    def __init__(
        self,
        data: TrainingData,
        params: Hyperparameters,
        landmarks: Array,
        length: int,
        size: PlanSize,
    ) -> None:
        if data.n_rows > size.rows:
            data = data.take(data.splitter.sample(size.rows, np.random.default_rng(0)))
        self._data, self._covariance, self._count = data, Covariance(data.Y), len(landmarks)
        path = LandmarkPath(
            self._covariance,
            standardize=params.standardize,
            constraints=data.constraints,
            lift=params.lift,
        )
        self.outputs = path.order(landmarks, length, polish=size.polish)

    def errors(self, Y: Array) -> Array:
        """The relative MSE of filling in these rows (n×k) after each step."""
        covariance, order = self._covariance, self.outputs
        centred = Y - covariance.mean
        unit = np.sqrt(np.where(covariance.diagonal > 0, covariance.diagonal, 1))
        each = unit if self._data.metric == "r2" else 1.0
        scale = each * (np.sqrt(np.nansum((centred / each) ** 2)) or 1.0)
        correlations = covariance.rows(order) / unit[order, None] / unit
        unmeasured, centred = ~np.isnan(Y), np.nan_to_num(centred)
        errors, start, ratios = np.empty(len(order)), 0, {}
        # The shrinkage that suits a set is validated for each doubling, and serves the steps to it.
        for stop in sorted(
            {len(order), *(min(max(self._count >> i, 1), len(order)) for i in range(4))}
        ):
            chosen = order[:stop]
            filler = fit_filler(
                self._data.Y, covariance, np.sort(chosen), self._data.splitter, True
            )
            L = stable_cholesky(
                correlations[:stop, chosen] + filler.landmark_shrinkage * np.eye(stop)
            )
            effects = invert_lower(L) @ correlations[:stop] * unit / scale
            news = _innovations((Y - covariance.mean)[:, chosen] / unit[chosen], L)
            left = centred / scale - news[:, :start] @ effects[:start]
            for step in range(start, stop):
                unmeasured[:, order[step]] = False
                left -= np.outer(news[:, step], effects[step])
                left *= unmeasured
                errors[step] = np.vdot(left, left)
            start = stop
            # Unknown cells mislead the steps above, so there the filler itself sets the level.
            known = np.where(np.isin(np.arange(len(unit)), chosen), Y - covariance.mean, np.nan)
            left = (centred - filler.fill(known)[0]) * unmeasured / scale
            ratios[stop - 1] = np.vdot(left, left) / errors[stop - 1] if errors[stop - 1] else 1.0
        return errors * np.interp(np.arange(len(order)), list(ratios), list(ratios.values()))


def _innovations(Z: Array, L: Array) -> Array:
    """What each column of Z (n×m) adds to those before it, Z·L⁻ᵀ. An unknown cell adds nothing."""
    news = np.zeros(Z.shape)
    for j in range(len(L)):
        news[:, j] = np.nan_to_num((Z[:, j] - news[:, :j] @ L[j, :j]) / L[j, j])
    return news
