"""The paper's method. `Stages` does each step, and all else in training tunes or adds to these."""

from core.model.scorers.landmarks import LandmarkScorer
from core.training.data import Hyperparameters
from core.training.stages import Stages


def select_learn_decode(stages: Stages, params: Hyperparameters) -> LandmarkScorer:
    landmarks = stages.landmarks(params)
    predictor, scores = stages.learn(params.learners, landmarks.indices)
    (decoder,) = stages.decoders([params.decoder], landmarks, scores)
    return LandmarkScorer(stages.weighting, predictor, landmarks.indices, decoder)
