"""Choose the few outputs that explain the rest."""

from core.selection.constraints import Constraints
from core.selection.covariance import Covariance
from core.selection.path import LandmarkPath, Selection, select_landmarks

__all__ = ["Constraints", "Covariance", "LandmarkPath", "Selection", "select_landmarks"]
