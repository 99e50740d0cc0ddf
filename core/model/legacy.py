"""Today's objects from the parts that artifact formats 1 and 2, and their pickles, stored."""

from dataclasses import replace
from typing import Any

import numpy as np

from core.model.kernels import CurvedFiller
from core.model.pipeline import Pipeline
from core.model.scorers.landmarks import LandmarkScorer
from core.model.scorers.mean import MeanScorer
from core.model.scorers.mixed import Mix, MixedScorer
from core.model.scorers.protocol import Scorer
from core.model.scorers.trees import TreeScorer
from core.model.scorers.wrappers import wrapped
from core.outputs.kinds import Labels, Numbers


def pipeline_from(**parts: Any) -> Pipeline:
    """These formats had one field for every part that any model might have."""
    if "kind" not in parts:
        # Format 1 told labels from numbers by their calibration.
        calibration, metric = parts["calibration"], parts["metric"]
        parts["kind"] = (
            Labels(metric, calibration, parts["cut"]) if calibration else Numbers(metric)
        )
    alone: Any = parts.get("without_inputs")
    if kernels := parts.get("kernels"):
        alone = replace(alone, filler=CurvedFiller(alone.filler, kernels))
    return Pipeline(
        wrapped(_scorer(parts), parts["anchor"], parts.get("ranker")),
        parts["kind"],
        parts["landmarks"],
        parts["mean"],
        parts.get("relation") or parts["decoder"],
        parts.get("with_inputs"),
        alone,
    )


def _scorer(parts: dict[str, Any]) -> Scorer:
    learners = parts["weighting"], parts["predictor"]
    landmarks, decoder, mix = parts["landmarks"], parts["decoder"], parts.get("mix")
    if parts["predictor"] is None:
        return MeanScorer(parts["mean"])
    if mix is None:
        return LandmarkScorer(*learners, landmarks, decoder)
    if isinstance(mix, Mix):
        # Dropping the learners that are not heard would copy arrays that processes share.
        return MixedScorer(*learners, np.arange(len(mix.own)), decoder, landmarks, mix)
    return TreeScorer(*learners, mix["own"], landmarks, decoder.coef, mix["share"])


# What builds each part that is no longer written, by its tag.
FORMER_PARTS: dict[str, Any] = {"pipeline": pipeline_from, "ranked_mix": dict}
