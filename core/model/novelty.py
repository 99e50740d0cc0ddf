"""How a model does on the terms that its training rows had, and on those that they lacked."""

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.dataset import Dataset
from core.model.evaluation import Served, evaluate, from_rows
from core.outputs.scores import top

if TYPE_CHECKING:
    from collections.abc import Iterator

    from core.model.model import Model

_RANK = 5


def by_novelty(model: "Model", dataset: Dataset) -> tuple[dict[str, float], dict[str, Any]]:
    """The metrics of a model with a vocabulary, and figures for its `seen` and `unseen` terms."""
    k = len(model.output_names)
    true, given, right, ranked = np.zeros((4, k), int)

    def counted(model: "Model", dataset: Dataset, Y: Matrix, rows: Array) -> "Iterator[Served]":
        for block in from_rows(model, dataset, Y, rows):
            truth = sparse.csr_array(Y[block.rows][:, :k] == 1)
            on = sparse.csr_array(block.estimate.predictions())
            best = top(block.estimate.values, _RANK).columns
            found = truth[np.repeat(np.arange(len(best)), best.shape[1]), best.ravel()]
            np.add.at(true, truth.nonzero()[1], 1)
            np.add.at(given, on.nonzero()[1], 1)
            np.add.at(right, (on * truth).nonzero()[1], 1)
            np.add.at(ranked, best.ravel(), found)
            yield block

    metrics, seen = evaluate(model, dataset, counted).metrics(), model.by_output["support"] > 0

    def figures(terms: Array) -> dict[str, Any]:
        n_true, hits = int(true[terms].sum()), right[terms].sum()
        return {
            "n_terms": int(np.count_nonzero(true[terms])),
            "n_true": n_true,
            "precision": _share(hits, given[terms].sum()),
            "recall": _share(hits, n_true),
            "recall_at_5": _share(ranked[terms].sum(), n_true),
        }

    return metrics, {"seen": figures(seen), "unseen": figures(~seen)}


def _share(part: int, whole: int) -> float | None:
    return float(part / whole) if whole else None
