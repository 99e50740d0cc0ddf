"""The error of each step of a forecast, beside the last value and the value a season earlier."""

from typing import Any

import numpy as np

from core.arrays import Array, dense, known_moments
from core.data.clock import Clock
from core.model.series.forecaster import Steps
from core.outputs.kinds import OutputKind
from core.training.series.windows import Series, Windows

COVERAGE = 0.9
# Rows without times have a season if their autocorrelation climbs back by this much after a dip.
_PROMINENCE = 0.1
# Cells of the latest rows that a season is sought in.
_SEASON_CELLS = 4_000_000


def forecast_report(
    kind: OutputKind,
    series: Series,
    stop: int,
    held: Windows,
    judged: Steps | None,
    clock: Clock | None,
) -> dict[str, Any]:
    """`judged` has seen only the rows before `stop`, and `held` are the windows after it."""
    season = clock.season if clock else find_season(series, stop)
    season = season if season and season <= stop else None
    mean = known_moments(series.Y[:stop])[0]
    last = np.tile(mean, (len(held.past), 1))
    for row in held.past.swapaxes(0, 1):
        last = np.where(np.isnan(row), last, row)
    known = ~np.isnan(held.future)

    def by_step(cells: Array) -> Array:
        return cells.sum(axis=(0, 2), where=known) / np.maximum(known.sum(axis=(0, 2)), 1)

    def rmse(guess: Array) -> list[float | None]:
        return np.sqrt(by_step((guess - held.future) ** 2)).tolist()

    nothing: list[float | None] = [None] * series.horizon
    columns = {"rmse": nothing, "coverage": nothing, "last_value_rmse": rmse(last[:, None])}
    if judged:
        forecast, lower, upper = judged(kind, held.past, held.calendar, COVERAGE)
        inside = (lower <= held.future) & (held.future <= upper)
        columns |= {"rmse": rmse(forecast), "coverage": by_step(inside).tolist()}
    columns["seasonal_rmse"] = nothing
    if season:
        # A step further off than a season takes the latest value at its place in the cycle.
        rows = held.starts[:, None] + np.arange(series.horizon) % season - season
        earlier = dense(series.Y[np.maximum(rows, 0).ravel()]).reshape(held.future.shape)
        usable = ~np.isnan(earlier) & (rows >= 0)[:, :, None]
        columns["seasonal_rmse"] = rmse(np.where(usable, earlier, last[:, None]))
    steps = [
        {"step": step + 1, **{key: values[step] for key, values in columns.items()}}
        for step in range(series.horizon)
    ]
    return {"horizon": series.horizon, "season": season, "steps": steps}


def find_season(series: Series, stop: int) -> int | None:
    """The lag, in rows, of the first clear peak in the series' mean autocorrelation."""
    start = max(stop - max(_SEASON_CELLS // series.Y.shape[1], 100), 0)
    Y = dense(series.Y[start:stop]).astype(np.float64)
    n, Z = len(Y), np.nan_to_num(Y - known_moments(Y)[0])
    # A trend would drown the cycle.
    slope = np.linspace(-1, 1, n)
    Z -= np.outer(slope, slope @ Z / (slope @ slope))
    power = (np.abs(np.fft.rfft(Z, 2 * n, axis=0)) ** 2).sum(axis=1)
    if not power.any():
        return None
    products = np.fft.irfft(power)[: n // 3 + 2]
    correlation = products / products[0] * n / (n - np.arange(len(products)))
    rise = np.where(correlation > 0, correlation - np.minimum.accumulate(correlation), 0)
    peaks = np.where(rise > _PROMINENCE + 2 / np.sqrt(n), correlation, 0)
    # Multiples of a season peak as high as it does, so only the first high peak counts.
    first = int(np.argmax(peaks >= 0.8 * peaks.max()))
    best = first + int(np.argmax(peaks[first : first + first // 2 + 1]))
    # At the end of the range, the climb may not be over.
    return best if 1 < best < len(rise) - 1 and correlation[best] > 2 * _PROMINENCE else None
