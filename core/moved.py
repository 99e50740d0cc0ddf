"""Modules of earlier releases, under the names that users' pickles and imports still give."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

MOVED_MODULES = {
    "core.artifact": "core.model.artifact",
    "core.dataset": "core.data.dataset",
    "core.decoding": "core.outputs",
    "core.decoding.calibration": "core.outputs.calibration",
    "core.decoding.cuts": "core.outputs.thresholds",
    "core.decoding.decoders": "core.model.decoders",
    "core.metrics": "core.outputs.metrics",
    "core.pipeline": "core.model.pipeline",
    "core.predictors": "core.model.predictors",
    "core.weighting": "core.encoders.weighting",
}
RENAMED = {"Cut": "Thresholds", "tune_cut": "tune_thresholds"}


class _MovedModule(ModuleType):
    """Imports its successor only when a name is asked of it."""

    def __getattr__(self, name: str) -> Any:
        # Tools that walk all loaded modules ask for `__file__` and the like.
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(import_module(MOVED_MODULES[self.__name__]), RENAMED.get(name, name))


def register_moved_modules() -> None:
    for name in MOVED_MODULES:
        parent, _, child = name.rpartition(".")
        sys.modules[name] = _MovedModule(name)
        setattr(sys.modules[parent], child, sys.modules[name])
