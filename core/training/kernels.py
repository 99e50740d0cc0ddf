"""Fitting a `KernelFiller`, where validation says that it pays."""

from itertools import product

import numpy as np
from scipy.optimize import nnls

from core.arrays import Array, dense
from core.model.errors import Filling
from core.model.kernels import BLOCK_CELLS, FAR, CurvedFiller, Kernel, KernelFiller, distances
from core.significance import TO_CLAIM, clearly_better
from core.training.data import KernelChoice, TrainingData
from core.training.filling import fit_filler
from core.training.stages import Stages

# A landmark's weight in an output's distance is its linear coefficient to one of these powers.
# The higher one looks at little but the strongest few, and the two err in different ways.
POWERS = (1.0, 2.0)
PENALTIES = (0.1, 1.0, 10.0)
MAX_CENTRES, MIN_CENTRES = 256, 64
MAX_ROWS = 3000
# Rows × centres² × outputs for one kernel: a few seconds. Solving costs as much as so many rows.
_MAX_WORK, _SOLVING_ROWS = 5e10, 2000
# The settings are shared, so a sample of the outputs and of the folds can choose them.
_TUNED_OUTPUTS, _TUNED_FOLDS = 64, 3
# The share of the error that the kernels must remove, since they make a prediction slower.
_LEAST_GAIN = 0.005


class _Rows:
    """A sample of the fitted rows in units of the spread, with the linear map between them."""

    def __init__(self, stages: Stages, landmarks: Array) -> None:
        covariance, splitter = stages.covariance, stages.data.splitter
        filler = fit_filler(stages.Y, covariance, landmarks, splitter, only_landmarks=True)
        self.mean, self.spread, self.landmarks = covariance.mean, filler.spread, landmarks
        self._unit = np.where(self.spread > 0, self.spread, 1)
        pulses = np.full((len(landmarks), len(self.mean)), np.nan)
        pulses[:, landmarks] = np.diag(self.spread[landmarks])
        self.linear = (filler.fill(pulses)[0] / self._unit).astype(np.float32)
        rng = np.random.default_rng(splitter.seed)
        self.Z, self.Y = self.standard(dense(stages.Y[splitter.sample(MAX_ROWS, rng)]))
        work = (len(self.Y) + _SOLVING_ROWS) * len(self.mean)
        most = int(np.clip((_MAX_WORK / work) ** 0.5, MIN_CENTRES, MAX_CENTRES))
        self.centres = self.Z[rng.permutation(len(self.Z))[:most]]

    def standard(self, Y: Array) -> tuple[Array, Array]:
        """The landmarks, with the mean for an unknown one, and all outputs."""
        Y = np.clip((Y - self.mean) / self._unit, -FAR, FAR).astype(np.float32)
        return np.nan_to_num(Y[:, self.landmarks]), Y

    def kernels(self, power: float, penalties: tuple[float, ...], outputs: Array) -> list[Kernel]:
        """Kernel ridge through the centres (Nyström), for each penalty."""
        metric = np.abs(self.linear[:, outputs]).astype(np.float64) ** (2 * power)
        # Two rows are then at a distance of about 1.
        metric = (metric / np.maximum(2 * metric.sum(axis=0), 1e-300)).astype(np.float32)
        metric[metric < 1e-9] = 0
        m = len(self.centres)
        coefs = np.empty((len(penalties), len(outputs), m), np.float32)
        width, height = BLOCK_CELLS // m**2, max(BLOCK_CELLS // (m * max(len(metric), 64)), 1)
        for first in range(0, len(outputs), width):
            some = slice(first, first + width)
            among = np.exp(-distances(self.centres, self.centres, metric[:, some])).astype(float)
            gram, cross = np.zeros_like(among), np.zeros((len(among), m, 1))
            for at in range(0, len(self.Z), height):
                K = np.exp(-distances(self.Z[at : at + height], self.centres, metric[:, some]))
                y = self.Y[at : at + height, outputs[some]].T[:, :, None]
                if np.isnan(y).any():
                    K *= ~np.isnan(y)
                gram += [each.T @ each for each in K]
                cross += K.swapaxes(1, 2) @ np.nan_to_num(y)
            # Centres that coincide leave only rounding errors to tell them apart.
            gram += 1e-5 * np.einsum("jcc->j", gram)[:, None, None] / m * np.eye(m)
            among += 1e-4 * np.eye(m)
            for coef, penalty in zip(coefs, penalties, strict=True):
                coef[some] = np.linalg.solve(gram + penalty * among, cross)[..., 0]
        return [Kernel(metric, coef) for coef in coefs]


def choose_kernels(folds: list[tuple[Stages, Array, TrainingData]]) -> tuple[KernelChoice, ...]:
    """From each fold's stages, landmarks and held-out rows. Empty unless the gain is measurable."""
    errors, changes = [], []
    for stages, landmarks, held in folds[-_TUNED_FOLDS:]:
        rows = _Rows(stages, landmarks)
        others = np.setdiff1d(np.flatnonzero(rows.spread), landmarks)
        if not len(others):
            return ()
        # The largest outputs hold most of the error, so they are the likeliest to be drawn.
        draws = np.random.default_rng(0).exponential(size=len(others)) / rows.spread[others]
        outputs = others[np.argsort(draws)[:_TUNED_OUTPUTS]]
        Z, Y = rows.standard(dense(held.Y))
        linear, known = Z @ rows.linear[:, outputs], ~np.isnan(Y[:, outputs])
        unit = known * rows.spread[outputs] / rows.spread.max()
        kernels = [each for power in POWERS for each in rows.kernels(power, PENALTIES, outputs)]
        errors.append(np.nan_to_num(Y[:, outputs] - linear) * unit)
        changes.append(np.stack([(each(Z, rows.centres) - linear) * unit for each in kernels], -1))
    error = np.concatenate([each.ravel() for each in errors])
    change = np.concatenate([each.reshape(-1, each.shape[-1]) for each in changes])

    by_power = np.split(np.arange(change.shape[1]), len(POWERS))
    pairs = [list(pair) for pair in product(*by_power)]
    fits = [nnls(change[:, pair], error) for pair in pairs]
    pair, (shares, _) = min(zip(pairs, fits, strict=True), key=lambda each: each[1][1])
    shares = np.where(shares < 0.05, 0, shares / max(shares.sum(), 1))
    gains = np.concatenate(
        [
            (e**2 - (e - c[..., pair] @ shares) ** 2).sum(axis=1)
            for e, c in zip(errors, changes, strict=True)
        ]
    )
    if not clearly_better(gains, TO_CLAIM, _LEAST_GAIN * (error @ error) / len(gains)):
        return ()
    chosen = zip(POWERS, pair, shares.tolist(), strict=True)
    return tuple(
        KernelChoice(p, PENALTIES[i % len(PENALTIES)], share) for p, i, share in chosen if share
    )


def with_kernels(
    stages: Stages, landmarks: Array, choices: tuple[KernelChoice, ...], linear: Filling
) -> Filling:
    if not choices:
        return linear
    rows, kernels = _Rows(stages, landmarks), []
    for choice in choices:
        (kernel,) = rows.kernels(choice.power, (choice.penalty,), np.arange(len(rows.mean)))
        kernels.append(Kernel(kernel.metric, kernel.coef * np.float32(choice.share)))
    replaced = rows.linear * np.float32(sum(choice.share for choice in choices))
    return CurvedFiller(
        linear, KernelFiller(landmarks, rows.spread, rows.centres, kernels, replaced)
    )
