"""The covariance of outputs some of whose values are unknown."""

import numpy as np

from core.arrays import Array, Matrix, dense
from core.selection.gram import blocks


def completed_covariance(Y: Matrix, mean: Array) -> tuple[Array, Array]:
    n, k = Y.shape
    products, counts = np.zeros((k, k)), np.zeros((k, k))
    for block in blocks(n, k):
        centred = dense(Y[block]) - mean
        known = (~np.isnan(centred)).astype(np.float32)
        np.nan_to_num(centred, copy=False)
        products += centred.T @ centred
        counts += known.T @ known
    G = products / np.maximum(counts, 1)
    spread = np.sqrt(np.diag(G))
    unit = np.where(spread > 0, spread, 1)
    values, vectors = np.linalg.eigh(G / unit / unit[:, None])
    F = vectors * np.sqrt(np.maximum(values, 0))
    F *= (spread / np.maximum(np.linalg.norm(F, axis=1), 1e-12))[:, None]
    return mean, F @ F.T
