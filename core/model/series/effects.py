"""What inputs that are known in advance, such as prices, add to each series."""

from dataclasses import dataclass

import numpy as np

from core.arrays import Array

# An input this many spreads from its mean has no more effect beyond.
_FAR = 8.0


@dataclass(frozen=True)
class Effects:
    """Of the p inputs in `names`, a series sees the q that its row of `columns` (k×q) lists, with
    −1 for one that it lacks. `mean` and `spread` are (p,), and `coef` is k×f.
    """

    names: list[str]
    columns: Array
    mean: Array
    spread: Array
    coef: Array

    def features(self, inputs: Array) -> Array:
        """From n×length×p to n×length×k×f: each input, its square, its value a row earlier, and its
        mean over all series. A missing input counts as its mean, and adds nothing.
        """
        z = np.clip((inputs - self.mean) / self.spread, -_FAR, _FAR)
        z = np.concatenate([z, np.full((*z.shape[:2], 1), np.nan)], axis=2)[:, :, self.columns]
        bend, z = np.nan_to_num(z * z - 1) / 4, np.nan_to_num(z)
        before = np.concatenate([np.zeros_like(z[:, :1]), z[:, :-1]], axis=1)
        everywhere = np.broadcast_to(z.mean(axis=2, keepdims=True), z.shape)
        return np.concatenate([z, bend, before, everywhere], axis=3)

    def __call__(self, inputs: Array) -> Array:
        """n×length×k. One history at a time, since the features are many times its size."""
        each = (np.einsum("tkf,kf->tk", self.features(it[None])[0], self.coef) for it in inputs)
        return np.stack(list(each))
