"""What empty inputs cost a row: wider intervals, and a warning where such a gap is unusual."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from scipy import sparse

from core.arrays import Array, dense, has_missing
from core.data.dataset import Table, in_numbers
from core.data.names import list_names
from core.model.estimate import Estimate
from core.outputs.scores import as_dense

# From rows and their known outputs to the estimate that is served.
Estimator = Callable[[Table, Array | None], Estimate]

# Rows × outputs that are estimated at once.
_BLOCK_CELLS = 2_000_000


@dataclass(frozen=True)
class Gaps:
    """`unusual` marks the columns of numbers, and `levels` names the categories, that varied in
    training and were hardly ever empty.

    `values` holds each numeric column's mean, and then some rows of values that it might have;
    `levels` has as many for each of its categories, after an empty one. Labels need none.
    """

    unusual: Array
    values: Array | None
    levels: list[tuple[str, list[str | None]]]

    def warnings(self, table: Table) -> Iterator[tuple[int, str]]:
        lacking: dict[int, list[str]] = {}
        if has_missing(table.numbers):
            names = [column.name for column in in_numbers(table.columns)]
            for i, j in zip(*(table.numbers != table.numbers).nonzero(), strict=True):
                if self.unusual[j]:
                    lacking.setdefault(int(i), []).append(names[j])
        for name, _ in self.levels:
            for i in np.flatnonzero(_empty(table.strings[name])).tolist():
                lacking.setdefault(i, []).append(name)
        effect = "" if self.values is None else " Its intervals are wider for that."
        for i, names in lacking.items():
            lack = f"The row lacks {list_names(names)}, which training rows nearly always had"
            yield i, f"{lack}, so the answer is for a typical value and may be far off.{effect}"

    def widened(self, estimate: Estimate, table: Table, estimator: Estimator) -> Estimate:
        """Its intervals also allow for how the answers vary with the values that a row lacks."""
        if self.values is None:
            return estimate

        def bounds(coverage: float) -> tuple[Array, Array]:
            lower, upper = estimate.bounds(coverage)
            if not len(rows := self._incomplete(table)):
                return lower, upper
            values, known = as_dense(estimate.values)[rows], estimate.known
            step = max(_BLOCK_CELLS // (self._n_tries * max(values.shape[1], 1000)), 1)
            variances = [
                self._variances(table, known, rows[at : at + step], estimator)
                for at in range(0, len(rows), step)
            ]
            more = NormalDist().inv_cdf((1 - coverage) / 2) ** 2 * np.concatenate(variances)
            for ends, sign in ((lower, -1), (upper, 1)):
                wider = values + sign * np.sqrt((ends[rows] - values) ** 2 + more)
                ends[rows] = np.where(more > 0, estimate.kind.clipped(wider), ends[rows])
            return lower, upper

        return replace(estimate, bounds=bounds)

    @property
    def _n_tries(self) -> int:
        return 0 if self.values is None else len(self.values)

    def _incomplete(self, table: Table) -> Array:
        gaps = np.asarray((table.numbers != table.numbers).sum(axis=1)).ravel()
        return np.flatnonzero(sum((_empty(table.strings[name]) for name, _ in self.levels), gaps))

    def _variances(
        self, table: Table, known: Array | None, rows: Array, estimator: Estimator
    ) -> Array:
        """Rows × k, about the answer for the columns' means. That answer is not the one served,
        which may also have learnt something from the gap itself.
        """
        assert self.values is not None
        repeated, tries = rows.repeat(self._n_tries), np.tile(np.arange(self._n_tries), len(rows))
        copies = table.take(repeated)
        numbers, strings = dense(copies.numbers), dict(copies.strings)
        numbers = np.where(np.isnan(numbers), self.values[tries], numbers)
        for name, levels in self.levels:
            tried = np.array(levels, object)[tries]
            strings[name] = np.where(_empty(strings[name]), tried, strings[name])
        like_table = sparse.csr_array if sparse.issparse(table.numbers) else np.asarray
        copies = replace(copies, numbers=like_table(numbers), strings=strings)
        answers = as_dense(estimator(copies, None if known is None else known[repeated]).values)
        answers = answers.reshape(len(rows), self._n_tries, -1)
        return np.asarray(np.mean((answers[:, 1:] - answers[:, :1]) ** 2, axis=1))


def _empty(cells: Array) -> Array:
    return np.array([not cell for cell in cells], bool)
