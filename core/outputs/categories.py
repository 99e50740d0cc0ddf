"""Outputs that together stand for one column of the user's, of which exactly one is on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix, dense
from core.data.dataset import category_output
from core.outputs.links import fit_softmax, softmax_of
from core.outputs.scores import Ranked, Scores


@dataclass(frozen=True)
class Categories:
    """The column `names[i]` has the `values[i]`, which are the outputs `members[i]`.

    Each column's commonest value comes first, and so is the answer where the scores have none.
    Where `weights[i]` is set, its m scores go through a softmax of that (m + 1)×m linear map.
    """

    names: list[str]
    values: list[list[str]]
    members: list[Array]
    weights: list[Array | None]

    @classmethod
    def of(
        cls, columns: Mapping[str, Sequence[str]], outputs: Sequence[str], shares: Array
    ) -> Self | None:
        """`shares` (k,) says how often each of the named `outputs` is on."""
        place = {name: j for j, name in enumerate(outputs)}
        values, members = [], []
        for name, found in columns.items():
            indices = np.array([place[category_output(name, value)] for value in found])
            order = np.argsort(-shares[indices], kind="stable")
            values.append([found[i] for i in order])
            members.append(indices[order])
        return cls(list(columns), values, members, [None] * len(members)) if columns else None

    def with_links(self, Y: Matrix, scores: Array) -> Self:
        """With a softmax for each category where that wins on held-out rows (both n×k)."""
        weights = [fit_softmax(dense(Y[:, each]), scores[:, each]) for each in self.members]
        return replace(self, weights=weights)

    def linked(self, scores: Array, values: Array) -> Array:
        """`values`, but for what the softmaxes make of `scores` (both n×k)."""
        values = values.copy()
        for members, weights in zip(self.members, self.weights, strict=True):
            if weights is not None:
                values[:, members] = softmax_of(scores[:, members], weights)
        return values

    def others(self, n_outputs: int) -> Array:
        """(k,) booleans: the outputs that belong to no category."""
        return ~np.isin(np.arange(n_outputs), np.concatenate(self.members))

    def normalised(self, shares: Array) -> Array:
        """`shares` (n×k, none negative in a category), with each category's summing to 1."""
        shares = shares.copy()
        for members in self.members:
            own = shares[:, members]
            own[~own.any(axis=1)] = 1
            shares[:, members] = own / own.sum(axis=1, keepdims=True)
        return shares

    def best(self, scores: Scores) -> Array:
        """n × categories: each row's output with the highest score in each."""
        if not isinstance(scores, Ranked):
            return np.column_stack([each[scores[:, each].argmax(axis=1)] for each in self.members])
        rows, best = np.arange(len(scores)), []
        for members in self.members:
            own = np.isin(scores.columns, members)
            first = scores.columns[rows, own.argmax(axis=1)]
            best.append(np.where(own.any(axis=1), first, members[0]))
        return np.column_stack(best)

    def silenced(self, scores: Scores) -> Scores:
        """The scores with 0 for the outputs of categories, which then sway no other label."""
        if not isinstance(scores, Ranked):
            return np.asarray(scores * self.others(scores.shape[1]))
        values = scores.values * self.others(scores.width)[scores.columns]
        return scores.reordered(values)

    def with_one_on(self, answers: Matrix, scores: Scores) -> Matrix:
        """The labels `answers` (n×k), with just the best of each category on."""
        best, (n, k) = self.best(scores), answers.shape
        rows = np.repeat(np.arange(n), best.shape[1])
        on = sparse.csr_array((np.ones(best.size, answers.dtype), (rows, best.ravel())), (n, k))
        kept = answers * self.others(k).astype(answers.dtype)
        return sparse.csr_array(kept + on) if sparse.issparse(answers) else kept + on.toarray()
