"""From rows as people spell them to the matrix that a learner takes."""

from core.features.encoder import FeatureEncoder
from core.features.spelling import parse_output

__all__ = ["FeatureEncoder", "parse_output"]
