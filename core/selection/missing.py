"""The covariance of outputs some of whose values are unknown.

Estimating each pair from the rows where both are known is unbiased, but its errors are as large
as the noise that tells a landmark from the outputs it feeds. So the unknown cells are filled from
the leading principal components, and only what those leave over is estimated pair by pair.
"""

import numpy as np

from core.arrays import Array, Matrix, dense
from core.selection.gram import blocks

# Rounds of finding components and filling in, and steps in each; more change little.
ROUNDS = 3
FILL_STEPS = 6
# Each step costs rows × outputs × components.
MAX_COMPONENTS = 256
# With this many rows for each output, the first components are already as good as any.
AMPLE_ROWS = 10
# Errors below this share of the noise do less harm than filling in, which has a slight bias.
HARMLESS = 0.25


def completed_covariance(Y: Matrix, mean: Array) -> Array:
    """A positive semi-definite k×k estimate whose diagonal is the variance of the known values."""
    n, k = Y.shape
    products, together = np.zeros((k, k)), np.zeros((k, k))
    for block in blocks(n, k):
        Z = dense(Y[block]) - mean
        unknown = np.isnan(Z)
        Z[unknown] = 0
        known = (~unknown).astype(np.float32)
        products += Z.T @ Z
        together += known.T @ known
    counts = np.maximum(np.diag(together), 1)
    spread = np.sqrt(np.diag(products) / counts)
    unit = np.where(spread > 0, spread, 1)
    # A pair seldom known together would otherwise magnify the few products it has.
    together = np.maximum(together, np.outer(counts, counts) / n)

    values, vectors = np.linalg.eigh(products / unit / unit[:, None] / together)
    for _ in range(1 if n >= AMPLE_ROWS * k else ROUNDS):
        components, noise = _components(values, vectors, n)
        if -values[0] <= HARMLESS * noise:
            break
        C = np.zeros((k, k))
        inflation = 1 / together - 1 / n
        for block in blocks(n, k):
            filled, rest = _fill((dense(Y[block]) - mean) / unit, components)
            C += (filled.T @ filled) / n + (rest.T @ rest) * inflation
        values, vectors = np.linalg.eigh(C)

    root = vectors * np.sqrt(np.maximum(values, 0))
    root *= (spread / np.maximum(np.linalg.norm(root, axis=1), 1e-12))[:, None]
    return root @ root.T


def _components(values: Array, vectors: Array, n: int) -> tuple[Array, float]:
    """F such that z·F·Fᵀ is a row's signal, and the variance of the noise beside it."""
    k = len(values)
    # Negative eigenvalues are pure estimation error, and show how far such error reaches.
    strong = int((values > max(1, -values[0])).sum())
    rank = min(strong, k // 2, n // 4, MAX_COMPONENTS)
    noise = max(float(values[: k - rank].mean()), 0)
    return vectors[:, k - rank :] * np.sqrt(1 - noise / values[k - rank :]), noise


def _fill(Z: Array, components: Array) -> tuple[Array, Array]:
    """Z with its NaNs filled, and what the components leave of its known cells."""
    unknown = np.isnan(Z)
    Z[unknown] = 0
    F, hidden = components.astype(np.float32), unknown.astype(np.float32)
    observed = Z.astype(np.float32) @ F
    signal = observed @ F.T
    for _ in range(FILL_STEPS):
        signal *= hidden
        signal = (observed + signal @ F) @ F.T
    Z += signal * hidden
    return Z, Z - signal
