"""Each output as a mix of what the landmarks say of it and what its own learner says."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from core.arrays import Array
from core.model.predictors import Predictor
from core.model.scorers.landmarks import LandmarkScorer


@dataclass(frozen=True)
class Mix:
    """Output j is decoded[j]·(its decoded score) + own[j]·(its own score) + offset[j]."""

    decoded: Array
    own: Array
    offset: Array

    def __call__(self, decoded: Array, own: Array, columns: Array | slice = slice(None)) -> Array:
        """`decoded` is n×k, and `own` holds the scores of the outputs `columns`."""
        mixed = decoded * self.decoded
        mixed[:, columns] += own * self.own[columns]
        mixed += self.offset
        return mixed


@dataclass(frozen=True)
class MixedScorer(LandmarkScorer):
    """The landmarks are at `places` among the learnt `columns`."""

    places: Array
    mix: Mix

    @classmethod
    def of(cls, paper: LandmarkScorer, of_all: Predictor, mix: Mix) -> Self:
        """`of_all` scores every output. Only the learners that are heard are kept."""
        columns = np.union1d(paper.columns, np.flatnonzero(mix.own))
        predictor = of_all if len(columns) == len(mix.own) else of_all.only(columns)
        places = np.searchsorted(columns, paper.columns)
        return cls(paper.weighting, predictor, columns, paper.decoder, places, mix)

    def decoded(self, learnt: Array) -> Array:
        columns = slice(None) if len(self.columns) == len(self.mix.own) else self.columns
        return self.mix(self.decoder(learnt[:, self.places]), learnt, columns)

    def learnt(self) -> Array:
        return np.union1d(self.columns[self.places], np.flatnonzero(self.mix.own))
