"""The libraries that pretrained models need, imported on first use."""

import os
from importlib import import_module
from types import ModuleType
from typing import Any

from core.errors import InputError
from core.parallel import available_cores


def library(name: str) -> ModuleType:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"Pretrained models need {name}; run: pip install 'landmark-service[embeddings]'"
        ) from None


def open_session(graph: bytes) -> Any:
    runtime = library("onnxruntime")
    runtime.disable_telemetry_events()
    options = runtime.SessionOptions()
    asked = os.environ.get("OMP_NUM_THREADS", "")
    options.intra_op_num_threads = (asked.isdecimal() and int(asked)) or available_cores()
    # Threads that spin between calls would take the processor from other requests.
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    session = runtime.InferenceSession(graph, options, ["CPUExecutionProvider"])
    # It keeps the bytes only to start again on another device, and they are as large as it is.
    session.disable_fallback()
    session._model_bytes = None
    return session
