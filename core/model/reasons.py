"""The words and columns behind a row's labels."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from core.abandonment import stop_if_abandoned
from core.arrays import Array, Matrix
from core.data.dataset import Table
from core.encoders.features import FeatureEncoder
from core.encoders.finder import Finder
from core.encoders.parts import Part
from core.errors import InputError
from core.model.estimate import Estimate
from core.model.scorers.protocol import Scorer
from core.model.scorers.rows import Row
from core.outputs.scores import as_dense

# As many as a reader takes in at a glance.
MAX_INPUTS = 10


@dataclass(frozen=True)
class Reasons:
    encoder: FeatureEncoder
    scorer: Scorer
    named: Callable[[int], dict[str, str]]
    finder: Finder | None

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
            stop_if_abandoned()
            row = Row(self.encoder, table.take(slice(i, i + 1)), X[i : i + 1])
            inputs = inputs_behind(self.scorer, row, labels)
            entries = zip(labels.tolist(), scores.tolist(), inputs, strict=True)
            reasons = [{**self.named(j), "score": s, "inputs": why} for j, s, why in entries]
            if self.finder:
                for reason, match in zip(
                    reasons, self.finder.shown(row.table, labels), strict=True
                ):
                    reason |= {"match": match} if match else {}
            rows.append(reasons)
        return rows

    def _labels(
        self, estimate: Estimate, top_k: int, threshold: float | None
    ) -> Iterator[tuple[Array, Array]]:
        """Each row's labels, the best first, with their probabilities."""
        if top_k:
            best = estimate.best(top_k)
            yield from zip(best.columns, best.values, strict=True)
            return
        on = sparse.csr_array(estimate.predictions(threshold))
        expected = estimate.expected()
        for i in range(on.shape[0]):
            labels = on[i : i + 1].nonzero()[1]
            scores = as_dense(expected[i : i + 1])[0, labels]
            order = np.argsort(-scores, kind="stable")
            yield labels[order], scores[order]


def inputs_behind(scorer: Scorer, row: Row, labels: Array) -> list[list[dict[str, Any]]]:
    """The inputs that count most for each label."""
    if not len(labels):
        return []
    parts, weights = scorer.contributions(row, labels)
    return [_largest(parts, column) for column in weights.T]


def _largest(parts: list[Part], weights: Array) -> list[dict[str, Any]]:
    """Those that count most either way, from the most in favour to the most against."""
    largest = np.argsort(-np.abs(weights), kind="stable")[:MAX_INPUTS]
    return [
        {"input": word or column, "column": column, "weight": float(weights[i])}
        for i in sorted(largest[weights[largest] != 0], key=lambda i: -weights[i])
        for column, word in [parts[i]]
    ]
