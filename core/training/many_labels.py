"""Landmarks among very many labels, and the sparse maps between labels."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.selection import Constraints, Selection
from core.training.data import Hyperparameters, TrainingData
from core.training.stages import Stages

# Every label has its own learner here, so the count decides no accuracy and is not searched for.
# This many are a list that can still be read.
COUNT = 128
# Landmarks are selected among the commonest labels. A rare one explains few rows of any other.
_CANDIDATES = 1024
# Smaller links between labels are mostly chance, and would make the maps dense.
_LEAST_COEFFICIENT = 0.01
_LABELS_AT_ONCE = 2048


def select(data: TrainingData) -> Selection:
    """Its `landmarks` are columns of all of Y; its `coef` covers only the candidates."""
    options, rules, count = data.options, data.constraints, None
    if options.n_landmarks != "auto":
        count = options.n_landmarks
    elif options.lambda1 is None and options.budget is None:
        count = min(max(COUNT, rules.fewest), rules.most)
    first = np.lexsort((-data.kind.support(data.Y), ~rules.allowed, ~rules.required))
    kept = np.sort(first[: max(_CANDIDATES, 2 * (count or rules.fewest))])
    rules = Constraints(rules.costs[kept], rules.required[kept], rules.allowed[kept])
    standardize = bool(data.fixed.standardize)
    params = Hyperparameters(count=count, budget=options.budget, standardize=standardize)
    stages = Stages(replace(data, Y=data.Y[:, kept], constraints=rules), params)
    selection = stages.selection(params)
    return replace(selection, landmarks=kept[selection.landmarks])


def sparse_coef(Y: Matrix, landmarks: Array) -> Matrix:
    """Least squares of the labels Y (CSR, n×k) on the landmarks, without its slightest weights."""
    on = sparse.csc_array(Y == 1, dtype=np.float32)
    chosen = on[:, landmarks].T
    inverse = np.linalg.inv((chosen @ chosen.T).toarray() + 1e-3 * np.eye(len(landmarks)))
    blocks = []
    for labels in _blocks(on):
        coef = (inverse @ (chosen @ on[:, labels])).astype(np.float32)
        blocks.append(sparse.csr_array(np.where(abs(coef) >= _LEAST_COEFFICIENT, coef, 0)))
    return sparse.hstack(blocks, format="csr")


def _blocks(Y: Matrix) -> Iterator[slice]:
    return (slice(at, at + _LABELS_AT_ONCE) for at in range(0, Y.shape[1], _LABELS_AT_ONCE))
