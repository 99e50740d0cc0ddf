"""How much each input matters to a model's answers."""

from typing import Any

import numpy as np

from core.arrays import Array, dense
from core.data.dataset import in_numbers
from core.encoders.features import FeatureEncoder
from core.encoders.numbers import NumberEncoder
from core.model.pipeline import Pipeline
from core.outputs.scores import as_dense
from core.training.data import TrainingData

# So many pairs of rows give a share to about a tenth of its size; many inputs get fewer.
_PAIRS, _LEAST_PAIRS, _ALL_PAIRS = 400, 50, 5000


def ranked_inputs(data: TrainingData, pipeline: Pipeline) -> list[dict[str, Any]]:
    """Each input's total Sobol index, by Jansen's formula: half the mean squared change in an
    answer when the input takes another row's value, over that answer's variance.

    It is averaged over the outputs. Inputs that act together each count their joint effect.
    """
    assert data.encoder is not None
    X, features = dense(data.X), _features_of(data.encoder)
    count = int(np.clip(_ALL_PAIRS // len(features), _LEAST_PAIRS, _PAIRS))
    rng = np.random.default_rng(int(data.options.seed))
    rows, donors = X[np.resize(rng.permutation(len(X)), count)], rng.integers(len(X), size=count)
    answers = as_dense(pipeline.estimate(rows).values)
    varies = np.ptp(answers, axis=0) > 1e-9 * np.abs(answers).max(axis=0)
    weights = varies / np.where(varies, 2 * answers.var(axis=0), 1) / max(varies.sum(), 1)
    shares = {}
    for name, columns in features.items():
        changed = rows.copy()
        changed[:, columns] = X[donors][:, columns]
        change = as_dense(pipeline.estimate(changed).values) - answers
        shares[name] = float(np.einsum("ij,ij->j", change, change) @ weights / count)
    order = sorted(shares, key=lambda name: -shares[name])
    return [{"name": name, "importance": shares[name]} for name in order]


def _features_of(encoder: FeatureEncoder) -> dict[str, Array]:
    """Each input column's places among the encoded features."""
    owners = [] if encoder.scaled else [column.name for column in encoder.columns]
    numeric = [column.name for column in in_numbers(encoder.columns)]
    for each in encoder.encoders:
        if isinstance(each, NumberEncoder):
            owners += [numeric[j] for j in each.positions.repeat(each.width // len(each.positions))]
        else:
            owners += [getattr(each, "column", "")] * each.width
    return {c.name: np.flatnonzero(np.array(owners) == c.name) for c in encoder.columns}
