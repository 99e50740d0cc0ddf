"""The mathematics of landmark selection, on arrays.

Names load on first use, so that serving a model never imports scikit-learn or numba.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from core.moved import register_moved_modules

if TYPE_CHECKING:
    from core.estimators import LandmarkClassifier, LandmarkRegressor
    from core.model.artifact import load
    from core.selection import select_landmarks

__all__ = ["LandmarkClassifier", "LandmarkRegressor", "load", "select_landmarks"]

_MODULES = {
    "LandmarkClassifier": "core.estimators",
    "LandmarkRegressor": "core.estimators",
    "load": "core.model.artifact",
    "select_landmarks": "core.selection",
}

register_moved_modules()


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'core' has no attribute {name!r}")
    return getattr(import_module(_MODULES[name]), name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
