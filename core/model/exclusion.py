"""An estimate that never gives some labels, and leaves the others as they were."""

from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.names import list_names
from core.errors import InputError
from core.model.estimate import Estimate
from core.outputs.scores import Ranked, Scores, listed, top

if TYPE_CHECKING:
    from core.model.model import Model


def excluding(model: "Model", estimate: Estimate, names: tuple[str, ...]) -> Estimate:
    if not names:
        return estimate
    kind, out = estimate.kind, np.zeros(len(model.output_names), bool)
    if kind.continuous:
        raise InputError("exclude applies to labels, and this model gives numbers; omit it.")
    out[[model.matching.find(name, "exclude: ") for name in names]] = True
    if kind.categories and len(values := np.flatnonzero(out & ~kind.categories.others(len(out)))):
        raise InputError(
            f"exclude has {list_names([model.output_names[j] for j in values])}, but a category "
            "always gets its likeliest value; omit it, and read `scores` for the next best."
        )
    return Excluding(**{it.name: getattr(estimate, it.name) for it in fields(estimate)}, out=out)


@dataclass(frozen=True)
class Excluding(Estimate):
    """The labels that are `out` (k,) are off, score 0, and are not among the best."""

    out: Array = field(kw_only=True)

    def predictions(self, threshold: float | None = None) -> Matrix:
        answers = self._plain().predictions(threshold)
        if not sparse.issparse(answers):
            return answers * ~self.out
        answers = sparse.csr_array(answers, copy=True)
        answers.data[self.out[answers.indices]] = 0
        answers.eliminate_zeros()
        return answers

    def n_without_labels(self, threshold: float | None) -> None:
        return None

    def expected(self, scores: Scores | None = None) -> Scores:
        values = self._plain().expected(scores)
        if isinstance(values, Ranked):
            return values.reordered(values.values * ~self.out[values.columns])
        return np.asarray(values * ~self.out)

    def best(self, count: int) -> Ranked:
        n_out, n_listed = int(self.out.sum()), listed(self.values).shape[1]
        count = min(count, len(self.out) - n_out)
        best = self._plain().best(min(count + n_out, max(n_listed, count)))
        if (~self.out[best.columns]).sum(axis=1).min(initial=count) < count:
            best = self._plain().best(count + n_out)
        return top(best.reordered(np.where(self.out[best.columns], -1, best.values)), count)

    def _plain(self) -> Estimate:
        return Estimate(**{it.name: getattr(self, it.name) for it in fields(Estimate)})
