"""Dates as a trend, a season, an hour and a weekday."""

from typing import ClassVar

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Kind
from core.data.dates import DAY
from core.encoders.numbers import NumberEncoder, moments

N_DATE_PARTS = 12


def date_parts(seconds: Array) -> Array:
    """(n,) to n×12: the trend, the season and the hour as points on circles, and the weekday."""
    days = seconds / DAY
    year, day = 2 * np.pi * days / 365.2425, 2 * np.pi * (days % 1)
    weekday = np.floor(days)[:, None] % 7 == np.arange(7)
    parts = np.column_stack([days, np.sin(year), np.cos(year), np.sin(day), np.cos(day), weekday])
    parts[np.isnan(seconds)] = np.nan
    return parts


class DateEncoder(NumberEncoder):
    kinds: ClassVar[tuple[Kind, ...]] = ("date",)

    @staticmethod
    def _expanded(X: Matrix) -> Matrix:
        parts = np.hstack([date_parts(date) for date in dense(X).T])
        return sparse.csr_array(parts) if sparse.issparse(X) else parts

    @staticmethod
    def _moments(X: Matrix) -> tuple[Array, Array]:
        mean, scale = moments(X)
        # A few weeks hardly vary in season; standardised, any later month would be far out.
        cycles = scale.reshape(-1, N_DATE_PARTS)[:, 1:]
        np.minimum(cycles, 1.0, out=cycles)
        return mean, scale
