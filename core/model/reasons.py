"""The words and columns behind a row's labels."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import Table
from core.encoders.features import FeatureEncoder
from core.encoders.parts import Part, take_apart
from core.errors import InputError
from core.model.label_tree import LabelTrees
from core.model.pipeline import Estimate, Pipeline
from core.model.predictors import LinearPredictor, apply_link, squared_lengths
from core.outputs.scores import as_dense

# As many as a reader takes in at a glance.
MAX_INPUTS = 10
# Leaving a part out costs a prediction, so only a row's largest parts are tried.
MAX_LEFT_OUT = 200


@dataclass(frozen=True)
class Reasons:
    encoder: FeatureEncoder
    pipeline: Pipeline
    names: list[str]

    def __call__(
        self,
        table: Table | None,
        X: Matrix,
        estimate: Estimate,
        top_k: int,
        threshold: float | None,
    ) -> list[list[dict[str, Any]]]:
        """For each row, encoded in X (n×d): its `top_k` labels or, for 0, those that are on."""
        if table is None:
            raise InputError("reasons are found among a row's inputs; send inputs, or omit them.")
        rows = []
        for i, (labels, scores) in enumerate(self._labels(estimate, top_k, threshold)):
            row = slice(i, i + 1)
            inputs = inputs_behind(self.encoder, self.pipeline, table.take(row), X[row], labels)
            entries = zip(labels.tolist(), scores.tolist(), inputs, strict=True)
            rows.append(
                [{"name": self.names[j], "score": s, "inputs": why} for j, s, why in entries]
            )
        return rows

    def _labels(
        self, estimate: Estimate, top_k: int, threshold: float | None
    ) -> Iterator[tuple[Array, Array]]:
        """Each row's labels, the best first, with their probabilities."""
        if top_k:
            best = self.pipeline.best(estimate, top_k)
            yield from zip(best.columns, best.values, strict=True)
            return
        on = sparse.csr_array(self.pipeline.predictions(estimate, threshold))
        expected = self.pipeline.expected(estimate)
        for i in range(on.shape[0]):
            labels = on[i : i + 1].nonzero()[1]
            scores = as_dense(expected[i : i + 1])[0, labels]
            order = np.argsort(-scores, kind="stable")
            yield labels[order], scores[order]


def inputs_behind(
    encoder: FeatureEncoder, pipeline: Pipeline, row: Table, x: Matrix, labels: Array
) -> list[list[dict[str, Any]]]:
    """For a table of one row, encoded as x (1×d): the inputs that count most for each label."""
    if not len(labels):
        return []
    parts, changes, base = _weighted_parts(encoder, pipeline, row, x)
    if not parts:
        return [[] for _ in labels]
    predictor, decoder = pipeline.predictor, pipeline.decoder
    if isinstance(predictor, LinearPredictor) and not (decoder.network or decoder.hard):
        weights = _shares(pipeline, predictor, changes, base)[:, labels]
    elif isinstance(predictor, LabelTrees):
        weights = predictor.shares(_whole(changes, base), changes, labels)
    else:
        weights = _losses(pipeline, changes, base, labels, bool(sparse.issparse(x)))
    return [_largest(parts, column) for column in weights.T]


def _weighted_parts(
    encoder: FeatureEncoder, pipeline: Pipeline, row: Table, x: Matrix
) -> tuple[list[Part], Matrix, Matrix]:
    """The p parts, what each adds to the learners' row (p×d), and that row without any (1×d)."""
    assert pipeline.weighting is not None
    weigh, nothing = pipeline.weighting.apply, sparse.csr_array(x.shape)
    if not encoder.scaled:
        weighted = sparse.csr_array(weigh(x))
        cells = weighted.data, weighted.indices, np.arange(weighted.nnz + 1)
        parts = [Part(encoder.columns[j].name) for j in weighted.indices]
        return parts, sparse.csr_array(cells, shape=(len(parts), x.shape[1])), nothing
    parts, terms = take_apart(encoder, row, x)
    base, values = sparse.csr_array(weigh(nothing)), dense(x)[0]
    # A column may be reshaped on the way, so the parts that share it are all stretched alike.
    rise = dense(weigh(x))[0] - dense(base)[0]
    terms.data *= np.divide(rise, values, out=np.zeros(len(rise)), where=values != 0)[terms.indices]
    return parts, terms, base


def _shares(pipeline: Pipeline, linear: LinearPredictor, changes: Matrix, base: Matrix) -> Array:
    """p×k. Each column sums to the label's score less the score of a row without any part.

    A learner's margin is a sum over the parts. Its link stretches them all alike, and what
    follows is linear.
    """
    kind = linear.coef.dtype
    margins = (changes.astype(kind) @ linear.coef).astype(np.float64)
    start = (base.astype(kind) @ linear.coef + linear.intercept).astype(np.float64)
    rise = margins.sum(axis=0)
    rise[np.abs(rise) < 1e-6] = 1e-6
    before, after = apply_link(np.vstack([start, start + rise]), linear.link)
    learnt = np.vstack([before, before + margins * (after - before) / rise])
    scores = as_dense(pipeline.decoded(learnt))
    return scores[1:] - scores[0]


def _losses(
    pipeline: Pipeline, changes: Matrix, base: Matrix, labels: Array, is_sparse: bool
) -> Array:
    """p×len(labels): how far each label's score falls when one part is left out."""
    tried = np.argsort(-squared_lengths(changes), kind="stable")[:MAX_LEFT_OUT]
    whole = _whole(changes, base)
    rows = sparse.vstack([whole, whole[np.zeros(len(tried), int)] - changes[tried]], format="csr")
    scores = as_dense(pipeline.first_scores(rows if is_sparse else dense(rows)))[:, labels]
    losses = np.zeros((changes.shape[0], len(labels)))
    losses[tried] = scores[0] - scores[1:]
    return losses


def _whole(changes: Matrix, base: Matrix) -> Matrix:
    return base + sparse.csr_array(changes.sum(axis=0)[None])


def _largest(parts: list[Part], weights: Array) -> list[dict[str, Any]]:
    """Those that count most either way, from the most in favour to the most against."""
    largest = np.argsort(-np.abs(weights), kind="stable")[:MAX_INPUTS]
    return [
        {"input": word or column, "column": column, "weight": float(weights[i])}
        for i in sorted(largest[weights[largest] != 0], key=lambda i: -weights[i])
        for column, word in [parts[i]]
    ]
