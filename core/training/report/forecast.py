"""The error of each step of a forecast, beside the last value and the value a season earlier."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.model.estimate import Estimate
from core.model.evaluation import Served
from core.model.series.members.seasons import mean_of
from core.model.series.protocol import Forecasts
from core.outputs.scores import as_dense
from core.training.data import TrainingData
from core.training.report.exam import Exam, Findings
from core.training.report.rivals import constant_rule
from core.training.report.summary import COVERAGE
from core.training.series.seasons import find_season

_COLUMNS = {"last_value": "last_value_rmse", "last_season": "seasonal_rmse"}
_ERRORS = ("rmse", "mae", "mase")
_NO_CREDIT = (
    "These forecasts come from a blend of forecasters. Landmarks do not serve them, so they are "
    "not judged here."
)


def empty_section(horizon: int) -> dict[str, Any]:
    return {"horizon": horizon, "season": None, "steps": [], "series": []} | dict.fromkeys(
        ["rmse", "mase", *_COLUMNS.values()]
    )


def forecast_findings(
    data: TrainingData,
    forecaster: Forecasts,
    of_landmarks: Callable[[Exam], Findings] | None,
    exam: Exam,
) -> Findings:
    """`data` holds the rows before the exam's. `of_landmarks` is for forecasts that they give."""
    clock, horizon = forecaster.clock, forecaster.horizon
    season = clock.season if clock else find_season(data.Y)
    season = season if season and season <= data.n_rows else None
    rules = {"last_value": list(_repeated(data, exam, None))}
    if season:
        rules["last_season"] = list(_repeated(data, exam, season))
    if of_landmarks:
        findings = of_landmarks(exam)
    else:
        kind = constant_rule(exam, dense(data.Y[-exam.held.n_rows :]))
        mean: Array = exam.mean.astype(kind.dtype)
        constant = (
            replace(block, estimate=Estimate(np.tile(mean, (len(block.rows), 1)), kind))
            for block in exam.blocks
        )
        findings = Findings({kind.trivial_answer: exam.judged(constant)}, lambda _: _NO_CREDIT)
    findings.baselines |= {name: exam.judged(blocks) for name, blocks in rules.items()}

    section: dict[str, Any] = empty_section(horizon) | {"season": season}
    section["steps"] = [dict.fromkeys(_COLUMNS.values()) | {"step": i + 1} for i in range(horizon)]
    for key, blocks in {"rmse": exam.blocks, **{_COLUMNS[n]: rules[n] for n in rules}}.items():
        *by_step, whole = _means(exam, blocks, horizon, _squared_errors)
        section[key] = whole and whole**0.5
        for step, mse in zip(section["steps"], by_step, strict=True):
            step[key] = mse and mse**0.5
    covered = _means(exam, exam.blocks if data.kind.continuous else [], horizon, _inside)
    for step, share in zip(section["steps"], covered, strict=False):
        step["coverage"] = share
    findings.sections["forecast"] = section | _by_series(data, exam, season or 1)
    findings.warnings += _warnings(exam, findings, section, forecaster)
    return findings


def _repeated(data: TrainingData, exam: Exam, season: int | None) -> Iterator[Served]:
    """Each line as the latest value in its history, or as that of a `season` before if known."""
    held, k = exam.held, data.n_outputs
    last = np.tile(exam.mean, (held.n_rows, 1))
    for lag in range(data.lags):
        row = dense(held.X[:, lag * k : (lag + 1) * k])
        last = np.where(np.isnan(row), last, row)
    recent = np.vstack([dense(data.Y[-season:]), dense(held.Y)]) if season else None
    for block in exam.blocks:
        origins = block.rows - block.steps
        values = last[origins]
        if season and recent is not None:
            # A step further off than a season takes the latest value at its place in the cycle.
            earlier = recent[origins + block.steps % season]
            values = np.where(np.isnan(earlier), values, earlier)
        yield replace(block, estimate=Estimate(values, data.kind))


def _by_series(data: TrainingData, exam: Exam, season: int) -> dict[str, Any]:
    """MASE is the mean absolute error over that of repeating the last season in earlier rows."""
    Y = np.vstack([dense(data.X[:1]).reshape(data.lags, -1), dense(data.Y)])
    scale = mean_of(np.abs(Y[season:] - Y[:-season]), 0)[0]
    counts, sizes, squares = np.zeros((3, data.n_outputs))
    for block in exam.blocks:
        errors = np.abs(as_dense(block.estimate.expected()) - dense(exam.held.Y[block.rows]))
        counts += (~np.isnan(errors)).sum(axis=0)
        sizes += np.nansum(errors, axis=0)
        squares += np.nansum(errors**2, axis=0)
    counts[counts == 0] = np.nan
    mase = sizes / counts / np.where(scale > 0, scale, np.nan)
    figures = np.c_[np.sqrt(squares / counts), sizes / counts, mase].tolist()
    series = [
        {"name": name} | {key: v if v == v else None for key, v in zip(_ERRORS, row, strict=True)}
        for name, row in zip(exam.names, figures, strict=True)
    ]
    return {"mase": None if np.isnan(mase).all() else float(np.nanmean(mase)), "series": series}


def _squared_errors(estimate: Estimate, Y: Array) -> Array:
    return np.square(as_dense(estimate.expected()) - Y)


def _inside(estimate: Estimate, Y: Array) -> Array:
    lower, upper = estimate.bounds(COVERAGE)
    return np.asarray((lower <= Y) & (upper >= Y))


def _means(
    exam: Exam, blocks: list[Served], horizon: int, cells: Callable[[Estimate, Array], Array]
) -> list[float | None]:
    """Over the known cells of each step, and last over those of all steps."""
    sums, counts = np.zeros((2, horizon))
    for block in blocks:
        Y = dense(exam.held.Y[block.rows])
        known = ~np.isnan(Y)
        sums += np.bincount(block.steps, cells(block.estimate, Y).sum(axis=1, where=known), horizon)
        counts += np.bincount(block.steps, known.sum(axis=1), horizon)
    pairs = zip([*sums, sums.sum()], [*counts, counts.sum()], strict=True)
    return [float(total / count) if count else None for total, count in pairs]


def _warnings(
    exam: Exam, findings: Findings, section: dict[str, Any], forecaster: Forecasts
) -> list[str]:
    ours, last, seasonal = (section[key] for key in ("rmse", *_COLUMNS.values()))
    gaps = {name: exam.gap(exam.model, each) for name, each in findings.baselines.items()}
    warnings = []
    if ours and forecaster.horizon > 1 and gaps["last_value"].leaning <= 0:
        warnings.append(
            "The forecasts are not measurably better than repeating the last row "
            f"(RMSE {ours:.4g} against {last:.4g})."
        )
    if seasonal is not None and seasonal < last and gaps["last_season"].leaning < 0:
        season = section["season"]
        remedy = f" Upload with lags of {season} or more." if exam.held.lags < season else ""
        if remedy and not forecaster.clock:
            remedy = f"{remedy[:-1]}, or with a column of times."
        warnings.append(
            f"Repeating the value of {season} rows earlier beats the forecasts "
            f"(RMSE {seasonal:.4g} against {ours:.4g}).{remedy}"
        )
    return warnings
