"""A series cut into windows: the rows before a moment, and the rows to forecast from it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array, Matrix, dense, has_missing
from core.model.evaluation import even_sample

# Rows × series × (features + steps) that a fit holds: 100 MB in single precision.
MAX_CELLS = 25_000_000
# About how many features a series has beside its own lags.
_OTHER_FEATURES = 50
# So many windows are kept however wide the series is.
_MIN_WINDOWS = 50


@dataclass(frozen=True)
class Windows:
    """`past` is n×lags×k and `future` n×horizon×k, with NaN for what is unknown or withheld.

    `starts` (n,) are the rows at which the futures begin. `calendar` is n×(lags + horizon)×c.
    """

    starts: Array
    past: Array
    future: Array
    calendar: Array | None = None


@dataclass(frozen=True)
class Series:
    """Lagged rows X, n×(lags·k), and the rows Y (n×k) that follow them, in time order.

    `calendar` has the features of the first window's times, of Y's, and of `horizon` more.
    """

    X: Matrix
    Y: Matrix
    horizon: int = 1
    calendar: Array | None = None

    @property
    def lags(self) -> int:
        return int(self.X.shape[1] // self.Y.shape[1])

    def windows(self, first: int, stop: int) -> Windows:
        """Those whose futures reach into these rows of Y, an even sample if there are too many.

        The futures hold no other rows, so a fit on some rows never sees the truth of the rest.
        """
        k, horizon = self.Y.shape[1], self.horizon
        starts = np.arange(max(first - horizon + 1, 0), stop)
        width = self.lags + _OTHER_FEATURES + horizon * (1 if self.calendar is None else 2)
        most = max(MAX_CELLS // (k * width), _MIN_WINDOWS)
        starts = even_sample(starts, most)
        rows = starts[:, None] + np.arange(horizon)
        future = dense(self.Y[np.minimum(rows, stop - 1).ravel()]).astype(np.float64, copy=False)
        future[((rows < first) | (rows >= stop)).ravel()] = np.nan
        past = dense(self.X[starts]).reshape(len(starts), self.lags, k)
        # A cell that training has set aside as wild is still in X.
        earlier = starts[:, None] + np.arange(-self.lags, 0)
        if has_missing(self.Y):
            gaps = np.isnan(dense(self.Y[np.maximum(earlier, 0).ravel()])).reshape(past.shape)
            past = np.where(gaps & (earlier >= 0)[:, :, None], np.nan, past)
        calendar = None
        if self.calendar is not None:
            calendar = self.calendar[starts[:, None] + np.arange(self.lags + horizon)]
        return Windows(starts, past, future.reshape(len(starts), horizon, k), calendar)

    def undated(self) -> Self:
        return type(self)(self.X, self.Y, self.horizon)
