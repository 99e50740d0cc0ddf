"""A series model's part of the report, with what to know before relying on its forecasts."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import dense
from core.data.clock import Clock
from core.data.dataset import Dataset
from core.data.dates import spell_dates
from core.model import Model
from core.model.series.forecaster import Forecaster
from core.progress import Progress
from core.training.data import TrainingData
from core.training.series.forecasting import fit_forecaster

# The latest rows go into the report, as a history to try, if they hold no more values than this.
_MAX_LATEST_CELLS = 20_000
# A forecast has to beat a rule of thumb by this share to count as better.
_CLEAR = 0.01


def with_forecasts(model: Model, data: TrainingData, dataset: Dataset, progress: Progress) -> Model:
    """The model with a forecaster, and with that one's figures in its report."""
    clock = None if dataset.times is None else Clock.fit(dataset.times)
    forecaster, figures = fit_forecaster(data, clock, dataset.times, progress)
    report = model.report
    section = figures or {"horizon": forecaster.horizon, "season": None, "steps": []}
    steps, mse = section["steps"], report["metrics"].get("mse")
    if steps and not forecaster.dated:
        steps[0] |= {"rmse": None if mse is None else mse**0.5, "coverage": None}
    for key in ("rmse", "last_value_rmse", "seasonal_rmse"):
        values = [step[key] for step in steps]
        whole = values and None not in values
        section[key] = float(np.sqrt(np.mean(np.square(values)))) if whole else None
    section |= {"calendar": forecaster.dated is not None, "latest": _latest(dataset)}
    warnings = [*report["warnings"], *_warnings(section, forecaster, dataset.lags)]
    report = report | {"forecast": section, "warnings": warnings}
    return replace(model, forecaster=forecaster, report=report)


def _latest(dataset: Dataset) -> dict[str, Any] | None:
    lags, k = dataset.lags, dataset.Y.shape[1]
    if lags * k > _MAX_LATEST_CELLS:
        return None
    rows = np.vstack([dense(dataset.features.numbers[-1:]).reshape(lags, k), dense(dataset.Y[-1:])])
    latest = {"history": [[v if v == v else None for v in row] for row in rows[1:].tolist()]}
    if dataset.times is None or len(dataset.times) < lags:
        return latest
    return latest | {"times": spell_dates(dataset.times[-lags:])}


def _warnings(section: dict[str, Any], forecaster: Forecaster, lags: int) -> list[str]:
    ours, last, seasonal = (section[key] for key in ("rmse", "last_value_rmse", "seasonal_rmse"))
    warnings = []
    if forecaster.horizon > 1 and not section["steps"]:
        warnings.append("There are too few rows to check the forecasts or their intervals.")
    if ours and forecaster.horizon > 1 and ours > (1 - _CLEAR) * last:
        warnings.append(
            "The forecasts are no better than repeating the last row "
            f"(RMSE {ours:.4g} against {last:.4g})."
        )
    if ours and seasonal is not None and seasonal < (1 - _CLEAR) * min(ours, last):
        season = section["season"]
        remedy = f" Upload with lags of {season} or more." if lags < season else ""
        if remedy and not forecaster.clock:
            remedy = f"{remedy[:-1]}, or with a column of times."
        warnings.append(
            f"Repeating the value of {season} rows earlier beats the forecasts "
            f"(RMSE {seasonal:.4g} against {ours:.4g}).{remedy}"
        )
    return warnings
