"""Finding the season of rows that have no times."""

import numpy as np

from core.arrays import Matrix, dense, known_moments

# Rows without times have a season if their autocorrelation climbs back by this much after a dip.
_PROMINENCE = 0.1
# Cells of the latest rows that a season is sought in.
_SEASON_CELLS = 4_000_000


def find_season(Y: Matrix) -> int | None:
    """The lag, in rows, of the first clear peak in the series' mean autocorrelation."""
    Y = dense(Y[-max(_SEASON_CELLS // Y.shape[1], 100) :]).astype(np.float64)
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
