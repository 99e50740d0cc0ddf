"""A pipeline as nested plain data, and back.

The keys of `PARTS` and their classes' field names are the stored format. A class may move or be
renamed freely; a new field needs a default, and any other change a new format version and
an entry in `legacy.py`.
"""

from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np
from scipy import sparse

from core.data.clock import Clock
from core.data.month_days import MonthDay
from core.data.time_terms import TimeTerms
from core.encoders.finder import Finder
from core.encoders.names import Names
from core.encoders.shaping import Shaping
from core.encoders.weighting import Weighting
from core.model.anchor import Anchor
from core.model.associations import Associations
from core.model.checker import Checker
from core.model.decoders import Decoder
from core.model.dynamics import Dynamics
from core.model.errors import Errors
from core.model.filling import Filler
from core.model.forest import ForestPredictor, Trees
from core.model.gaps import Gaps
from core.model.kernels import CurvedFiller, Kernel, KernelFiller
from core.model.label_tree import LabelTrees
from core.model.legacy import FORMER_PARTS
from core.model.lexicon import Lexicon
from core.model.naming import NamedRanker
from core.model.pipeline import Pipeline
from core.model.predictors import Blend, KernelPredictor, Layers, LinearPredictor, NetworkPredictor
from core.model.processes import Box, Covariances, Processes, Variances
from core.model.ranker import Habits, Ranker
from core.model.row_ridge import RowRidge
from core.model.scale import Scale
from core.model.scorers.landmarks import LandmarkScorer
from core.model.scorers.mean import MeanScorer
from core.model.scorers.mixed import Mix, MixedScorer
from core.model.scorers.trees import TreeScorer
from core.model.scorers.wrappers import Anchored, Reranked
from core.model.series.blend import BlendedForecaster, Habit, Recipe
from core.model.series.effects import Effects
from core.model.series.forecaster import Forecaster, Steps
from core.model.series.members.pooled import Pooled
from core.model.series.members.related import Related
from core.model.series.members.smoothing import Smoothing
from core.model.series.members.theta import Theta
from core.model.series.shared import SharedAnchor, SharedLearner, Views
from core.model.series.totals import Totals
from core.model.series.widths import Widths
from core.model.smoother import Smoother
from core.model.spread import Spread
from core.outputs.angles import Angles, WithAngles
from core.outputs.calibration import Calibration
from core.outputs.categories import Categories
from core.outputs.intervals import Intervals
from core.outputs.kinds import Labels, Numbers
from core.outputs.links import Links
from core.outputs.ranges import Ranges
from core.outputs.thresholds import Thresholds

PARTS: dict[str, type] = {
    "chain": Pipeline,
    "landmark_scorer": LandmarkScorer,
    "mixed_scorer": MixedScorer,
    "tree_scorer": TreeScorer,
    "mean_scorer": MeanScorer,
    "anchored": Anchored,
    "reranked": Reranked,
    "weighting": Weighting,
    "shaping": Shaping,
    "anchor": Anchor,
    "linear": LinearPredictor,
    "kernel": KernelPredictor,
    "network": NetworkPredictor,
    "trees": Trees,
    "forest": ForestPredictor,
    "blend": Blend,
    "box": Box,
    "process_covariances": Covariances,
    "processes": Processes,
    "process_variances": Variances,
    "spread": Spread,
    "input_gaps": Gaps,
    "decoder": Decoder,
    "mix": Mix,
    "label_trees": LabelTrees,
    "associations": Associations,
    "ranker": Ranker,
    "names": Names,
    "habits": Habits,
    "row_ridge": RowRidge,
    "finder": Finder,
    "lexicon": Lexicon,
    "named_ranker": NamedRanker,
    "calibration": Calibration,
    "cut": Thresholds,
    "labels": Labels,
    "numbers": Numbers,
    "ranges": Ranges,
    "links": Links,
    "categories": Categories,
    "errors": Errors,
    "filler": Filler,
    "intervals": Intervals,
    "layers": Layers,
    "output_kernel": Kernel,
    "kernel_filler": KernelFiller,
    "curved_filler": CurvedFiller,
    "scale": Scale,
    "checker": Checker,
    "dynamics": Dynamics,
    "smoother": Smoother,
    "angles": Angles,
    "numbers_with_angles": WithAngles,
    "clock": Clock,
    "time_terms": TimeTerms,
    "month_day": MonthDay,
    "views": Views,
    "shared": SharedLearner,
    "shared_anchor": SharedAnchor,
    "widths": Widths,
    "steps": Steps,
    "forecaster": Forecaster,
    "blended_forecaster": BlendedForecaster,
    "habit": Habit,
    "recipe": Recipe,
    "smoothing": Smoothing,
    "theta": Theta,
    "pooled": Pooled,
    "related": Related,
    "effects": Effects,
    "totals": Totals,
}
_TAGS = {part: tag for tag, part in PARTS.items()}
# What Python spends on a string beside its letters, with its entries in a list and an index.
_STRING_BYTES = 120


def to_plain(value: Any) -> Any:
    if is_dataclass(value):
        state = {field.name: to_plain(getattr(value, field.name)) for field in fields(value)}
        return {"part": _TAGS[type(value)], **state}
    if sparse.issparse(value):
        value = value.tocsr()
        arrays = {name: getattr(value, name) for name in ("data", "indices", "indptr")}
        return {"part": "csr", "shape": list(map(int, value.shape)), **arrays}
    if isinstance(value, dict):
        return {key: to_plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(each) for each in value]
    if isinstance(value, np.ndarray):
        return np.ascontiguousarray(value)
    return value.item() if isinstance(value, np.generic) else value


def from_plain(state: Any, double: bool = False) -> Any:
    """`double` widens single precision, whose rounding depends on the batch and the processor."""
    if isinstance(state, list):
        return [from_plain(each, double) for each in state]
    if isinstance(state, np.ndarray):
        # A plain view of a memory map is shared just the same, and is quicker to compute with.
        return np.asarray(state, np.float64 if double and state.dtype == np.float32 else None)
    if not isinstance(state, dict):
        return state
    values = {key: from_plain(each, double) for key, each in state.items() if key != "part"}
    if state["part"] == "csr":
        arrays = values["data"], values["indices"], values["indptr"]
        return sparse.csr_array(arrays, shape=tuple(values["shape"]))
    return (PARTS | FORMER_PARTS)[state["part"]](**values)


def size_of(value: Any) -> int:
    """About how many bytes of memory a value takes."""
    if is_dataclass(value):
        return sum(size_of(getattr(value, field.name)) for field in fields(value))
    if sparse.issparse(value):
        return size_of([value.data, value.indices, value.indptr])
    if isinstance(value, dict):
        return size_of(list(value.values()))
    if isinstance(value, list | tuple):
        return sum(map(size_of, value))
    if isinstance(value, str):
        return _STRING_BYTES + len(value)
    return int(getattr(value, "nbytes", 8))
