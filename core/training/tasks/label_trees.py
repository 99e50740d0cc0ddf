"""Labels too many for a dense score each: landmarks beside label trees, or beside one ridge."""

from dataclasses import asdict, dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy import sparse

from core.arrays import Array, Matrix
from core.data.splitter import MIN_ROWS_TO_REPORT, N_FOLDS, Split
from core.encoders.weighting import Weighting
from core.learners.label_tree.growing import ALPHA, grow
from core.model.decoders import Decoder
from core.model.label_tree import LabelTrees
from core.model.pipeline import Pipeline
from core.model.row_ridge import RowRidge
from core.model.scorers.trees import TreeScorer
from core.model.scorers.wrappers import wrapped
from core.outputs.scores import Ranked
from core.progress import Progress, part_of
from core.selection import Selection
from core.significance import TO_CLAIM, clearly_better
from core.training.data import Hyperparameters, TrainingData
from core.training.decision import Decision, fit_decision, for_rows
from core.training.errors import PendingAssociations
from core.training.few_rows import RidgeFits, RidgeSettings, out_of_fold, suits_ridge
from core.training.many_labels import select, sparse_coef
from core.training.ranking import ready_for_ranking
from core.training.report.label_trees import tree_findings
from core.training.tasks.protocol import Fitted, Task, Trial
from core.training.tuning.validation import tally_of

# Past this many labels, nearly all rows are plain negatives for each, which a label tree skips.
MAX_DENSE_LABELS = 3000
# Trees err in different places. The fourth still gains a little, and each adds as much to the size.
N_TREES = {"fast": 4, "best": 8}
# The trees that tuning and the report look at. The mean of two scores much as that of more does.
_TRIAL_TREES = 2
# Shares of the decoded score that are tried.
_SHARES = (0.0, 0.1, 0.25, 0.5)
# Held-out rows for thresholds and ranker. Their scores are sparse, so the labels set no bound.
HELD_ROWS = {"fast": 1500, "best": 4000}
# These give P@1 a standard error of 0.01.
REPORT_ROWS = 2500
# A fit that lacks no more than this share of the rows is not worth repeating with them.
_NEGLIGIBLE = 0.04


@dataclass(frozen=True)
class TreeSettings:
    """With `ridge`, that takes the place of the trees."""

    selection: Selection
    share: float
    decision: Decision
    ridge: RidgeSettings | None = None


class LabelTreeTask(Task[TreeSettings]):
    def __init__(self, data: TrainingData) -> None:
        # A ranker takes as long to answer as the trees do. Profiles make up for the rows and
        # weights that trees skip, and would add nothing to a full learner.
        thorough = data.options.effort == "best"
        ranked = thorough or data.naming is not None
        self.data = ready_for_ranking(data, with_profiles=thorough) if ranked else data
        self._n_trees = data.fixed.n_trees or N_TREES[data.options.effort]

    @staticmethod
    def takes(data: TrainingData) -> bool:
        too_many = data.n_outputs > MAX_DENSE_LABELS or not data.fits_whole
        return too_many and data.options.own != "none" and not data.kind.continuous

    def split(self) -> Split:
        return self.data.splitter.hold_out(REPORT_ROWS)

    def try_out(self, rows: Array, progress: Progress) -> Trial[TreeSettings]:
        return self._tuned(self.data.take(rows), min(_TRIAL_TREES, self._n_trees), progress)

    def fit(self, settings: TreeSettings, progress: Progress) -> Fitted:
        data = self._for_ridge(self.data) if settings.ridge else self.data
        if settings.ridge:
            progress("learning every label", 0.0)
            weighting = _weighting(data)
            ridge = RidgeFits(data, weighting.apply(data.X)).fit(settings.ridge)
            scorer = _scorer(weighting, ridge, data.Y, settings.selection)
        else:
            scorer = _grown(data, None, settings.selection, self._n_trees, progress)
        decision = for_rows(data, settings.decision)
        return self._fitted(data, scorer, replace(settings, decision=decision))

    def tune_and_fit(self, progress: Progress) -> Fitted:
        data = self.data
        if _NEGLIGIBLE * data.n_rows >= HELD_ROWS[data.options.effort]:
            return self._tuned(data, self._n_trees, progress).fitted
        trees = min(_TRIAL_TREES, self._n_trees)
        settings = self._tuned(data, trees, part_of(progress, 0.0, 0.4)).settings
        return self.fit(settings, part_of(progress, 0.4, 1.0))

    def remarks(self, fitted: Fitted, report: dict[str, Any]) -> dict[str, Any]:
        data, used = self.data, {"learner": "svm", "decoder": "refit", "max_error": None}
        warnings = [
            f"With {data.n_outputs:,} labels, own learners are label trees, which use {name} "
            f"{value!r} and not {getattr(data.options, name)!r}. To keep your choice, set "
            "own_learners to 'none'."
            for name, value in used.items()
            if getattr(data.options, name) not in ("auto", None, value)
        ]
        return {"warnings": warnings}

    def _tuned(self, data: TrainingData, n_trees: int, progress: Progress) -> Trial[TreeSettings]:
        """The trees are grown on most rows, and the others choose the share and the thresholds."""
        progress("selecting landmarks", 0.0)
        most = HELD_ROWS[data.options.effort]
        fitted, held = data.splitter.hold_out_keeping(data.Y, most)
        if data.naming:
            # The ranker must meet terms that no fitted row has.
            fitted, held = data.splitter.hold_out(most)
        selection = select(replace(data, Y=data.Y[fitted]))
        scorer = _grown(data, fitted, selection, n_trees, part_of(progress, 0.1, 0.9))
        progress("choosing the thresholds", 0.9)
        own, ridge, folds = scorer.own_scores(data.X[held]), None, None
        if suits_ridge(self.data) and len(held) >= MIN_ROWS_TO_REPORT:
            fits = RidgeFits(data, scorer.weighting.apply(data.X))
            rival, rows = fits.best(held, partial(_merits, data, data.Y[held]))
            gains = rows - _merits(data, data.Y[held], own)
            # It scores every row out of fold for nothing, so all of them teach the ranker. A
            # vocabulary needs that; without one, the slower model must show that it is better.
            if not clearly_better(-gains) if data.naming else clearly_better(gains, TO_CLAIM):
                data, ridge, learnt = self._for_ridge(data), rival, fits.fit(rival)
                scorer = _scorer(scorer.weighting, learnt, data.Y, selection)
                held, folds = np.arange(data.n_rows), data.splitter.folds(N_FOLDS)
                own = out_of_fold(learnt, folds)
        Y, merits = data.Y[held], None
        for share in _SHARES:
            rows = _merits(data, Y, replace(scorer, share=share).decoded(own))
            if merits is not None and not clearly_better(rows - merits):
                break
            scorer, merits = replace(scorer, share=share), rows
        decision = fit_decision(data, "refit", held, scorer.decoded(own), folds)
        settings = TreeSettings(selection, scorer.share, decision, ridge)
        findings = partial(tree_findings, scorer, decision, Y, own)
        return Trial(settings, self._fitted(data, scorer, settings), findings)

    @staticmethod
    def _for_ridge(data: TrainingData) -> TrainingData:
        """Beside the ridge's own time, a ranker's hardly counts."""
        return data if data.names else ready_for_ranking(data)

    def _fitted(self, data: TrainingData, scorer: TreeScorer, settings: TreeSettings) -> Fitted:
        selection, decision, errors = (
            settings.selection,
            settings.decision,
            PendingAssociations(data.Y),
        )
        pipeline = Pipeline(
            wrapped(replace(scorer, share=settings.share), ranker=decision.ranker),
            decision.kind,
            selection.landmarks,
            data.mean,
            Decoder(scorer.coef, np.zeros(data.n_outputs, np.float32)),
            errors,
            errors,
        )
        params = Hyperparameters(
            standardize=bool(data.fixed.standardize), budget=data.options.budget
        )
        chosen = {
            "learner": "svm",
            "weighting": scorer.weighting.kind,
            "own_learners": int((pipeline.sources == "own").sum()),
            "alpha": data.fixed.alpha or ALPHA,
            "label_trees": self._n_trees,
            "decoded_share": settings.share,
        }
        if settings.ridge:
            chosen |= {"learner": "ridge", "label_trees": 0} | asdict(settings.ridge)
        fitted = Fitted(pipeline, selection.weights, chosen | decision.chosen, params)
        return fitted.selected(data, selection)


def _grown(
    data: TrainingData, rows: Array | None, selection: Selection, n_trees: int, progress: Progress
) -> TreeScorer:
    Y, weighting = data.Y if rows is None else data.Y[rows], _weighting(data)
    trees = grow(
        weighting.apply(data.X if rows is None else data.X[rows]),
        Y,
        n_trees,
        data.fixed.alpha or ALPHA,
        data.splitter.seed,
        lambda share: progress("learning every label", share),
    )
    return _scorer(weighting, trees, Y, selection)


def _scorer(
    weighting: Weighting, learners: LabelTrees | RowRidge, Y: Matrix, selection: Selection
) -> TreeScorer:
    own, landmarks = (Y == 1).sum(axis=0) > 0, selection.landmarks
    return TreeScorer(weighting, learners, own, landmarks, sparse_coef(Y, landmarks))


def _merits(data: TrainingData, Y: Matrix, scores: Ranked) -> Array:
    return tally_of(data.kind.tuned(Y, scores), data.mean, Y, scores).by_row(data.metric)


def _weighting(data: TrainingData) -> Weighting:
    """Counts get TF-IDF. Other sparse rows stay as they are, since the trees scale them anyway."""
    X, kind = data.X, data.weightings[0]
    if sparse.issparse(X) and (
        kind == "plain" or (not data.fixed.weighting and (X.data % 1).any())
    ):
        return Weighting.none(X.shape[1])
    return Weighting.fit(X, kind)
