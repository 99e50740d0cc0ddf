"""From label scores to probabilities."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array, Matrix
from core.outputs.scores import Ranked, Scores, listed, truth_for


@dataclass(frozen=True)
class Calibration:
    """One rising, piecewise linear map for all labels, so that it never reorders a row."""

    scores: Array
    probabilities: Array

    @classmethod
    def fit(cls, Y: Matrix, held_out: Scores) -> Self:
        """Isotonic regression on bins of held-out scores (n×k), the finest among the top scores."""
        from scipy.optimize import isotonic_regression

        Y, scores = truth_for(held_out, Y), listed(held_out)
        ranked = np.sort(scores[~np.isnan(Y)]).astype(np.float64)
        if not len(ranked):
            return cls(np.array([0.0, 1.0]), np.array([0.0, 1.0]))
        sizes = np.maximum(15 * 1.25 ** np.arange(80), np.sqrt((Y == 1).sum()))
        ends = np.minimum(sizes, max(len(ranked) / 20, 15)).cumsum().astype(int)
        edges = np.unique([ranked[0], *ranked[-ends[ends < len(ranked)]]])
        starts = np.searchsorted(ranked, edges)
        counts = np.diff(starts, append=len(ranked))
        centres = np.add.reduceat(ranked, starts) / counts
        bins = np.searchsorted(edges, scores[Y == 1], side="right") - 1
        # Two imagined cells a bin that agree with the score steady small bins.
        hits = np.bincount(bins, minlength=len(edges)) + 2 * np.clip(centres, 0.001, 0.999)
        fitted = isotonic_regression(hits / (counts + 2), weights=counts)
        blocks = fitted.blocks[:-1]
        x = np.add.reduceat(centres * counts, blocks) / np.add.reduceat(counts, blocks)
        y = fitted.x[blocks]
        # A label that a row does not list scores 0, and has no chance.
        lowest = min(x[0], 0) - (1e-9 if isinstance(held_out, Ranked) else 0.5)
        return cls(np.r_[lowest, x, max(x[-1], 1) + 0.25], np.r_[0.0, y, 1.0])

    def __call__(self, scores: Array) -> Array:
        """Cell by cell, in the precision of the scores."""
        return np.interp(scores, self.scores, self.probabilities).astype(scores.dtype)
