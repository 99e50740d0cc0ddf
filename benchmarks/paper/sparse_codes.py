"""The paper's image features: dense patches, their sparse codes, and each atom's largest use."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import sparse

from core.arrays import Array, unit_rows

SIDE, STRIDE = 10, 5
# The paper leaves these open. Codes cost in proportion to both.
_DIRECTIONS, _ATOMS_A_PATCH = 64, 4
_ROUNDS, _PATCHES_AN_ATOM = 10, 30


def patches(pixels: Array) -> Array:
    """From height × width × 3 to a row for each patch."""
    windows = sliding_window_view(pixels, (SIDE, SIDE), (0, 1))[::STRIDE, ::STRIDE]
    return windows.reshape(-1, 3 * SIDE * SIDE).astype(np.float32) / 255


def sparse_codes(X: Array, atoms: Array) -> tuple[Array, Array]:
    """Orthogonal matching pursuit for all rows at once: the atoms of each, and their weights."""
    chosen, residual = np.empty((len(X), 0), np.intp), X
    for size in range(1, _ATOMS_A_PATCH + 1):
        # By the signed product, or one atom would stand for a colour and for its opposite.
        chosen = np.column_stack([chosen, (residual @ atoms.T).argmax(axis=1)])
        used = atoms[chosen]
        gram = used @ used.transpose(0, 2, 1) + 1e-4 * np.eye(size, dtype=np.float32)
        weights = np.linalg.solve(gram, used @ X[:, :, None])[:, :, 0]
        residual = X - (weights[:, None] @ used)[:, 0]
    return chosen, weights


@dataclass(frozen=True)
class Dictionary:
    """`atoms` are unit rows in the space of the whitened patches."""

    mean: Array
    whitening: Array
    atoms: Array

    @classmethod
    def learn(cls, images: Sequence[Array], n_atoms: int, seed: int = 0) -> Self:
        """By the method of optimal directions: codes and least squares in turn."""
        rng, each = np.random.default_rng(seed), -(-_PATCHES_AN_ATOM * n_atoms // len(images))
        X = np.vstack([rng.choice(patches(image), each) for image in images])
        mean = X.mean(axis=0)
        energy, directions = (it[..., -_DIRECTIONS:] for it in np.linalg.eigh(np.cov(X.T)))
        whitening = (directions / np.sqrt(energy + np.median(energy) + 1e-9)).astype(np.float32)
        X = (X - mean) @ whitening
        atoms = unit_rows(rng.choice(X, n_atoms, replace=False))
        for _ in range(_ROUNDS):
            chosen, weights = sparse_codes(X, atoms)
            starts = np.arange(len(X) + 1) * _ATOMS_A_PATCH
            codes = sparse.csr_array((weights.ravel(), chosen.ravel(), starts), (len(X), n_atoms))
            # The pull toward the last atoms keeps one that no patch used.
            gram = (codes.T @ codes).toarray() + 0.01 * np.eye(n_atoms)
            atoms = unit_rows(np.linalg.solve(gram, codes.T @ X + 0.01 * atoms).astype(np.float32))
        return cls(mean, whitening, atoms)

    def features(self, pixels: Array) -> Array:
        chosen, weights = sparse_codes((patches(pixels) - self.mean) @ self.whitening, self.atoms)
        pooled = np.zeros(len(self.atoms), np.float32)
        np.maximum.at(pooled, chosen, np.abs(weights))
        return pooled
