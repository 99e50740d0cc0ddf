"""A model in plain values: its settings, its landmarks, and what each of them feeds."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Any

import numpy as np

from core.arrays import Array
from core.outputs.scores import top_columns

if TYPE_CHECKING:
    from core.model.model import Model


def describe(model: "Model") -> dict[str, Any]:
    encoder = model.encoder
    pretrained = {each.identity.kind: asdict(each.identity) for each in encoder.pretrained}
    return {
        "task": model.task,
        "n_landmarks": model.n_landmarks,
        "feature_names": model.feature_names,
        "output_names": model.output_names,
        "options": model.options,
        "chosen": model.chosen,
        "columns": [{"name": c.name, "kind": c.kind} for c in encoder.columns],
        "sparse": encoder.sparse,
        "lags": model.lags,
        "text_model": pretrained.get("text"),
        "image_model": pretrained.get("image"),
        "landmarks": [
            _named(model, model.landmarks_[i], weight=float(model.weights[i]))
            for i in _strongest_first(model)
        ],
        "report": model.report,
        "plan": model.plan,
    }


def explain(model: "Model", output: str) -> dict[str, Any]:
    j, decoder = model.matching.find(output), model.pipeline.relation
    coef = decoder.feeding(j)
    return {
        "output": model.output_names[j],
        "index": j,
        "is_landmark": bool(j in model.landmarks_),
        "intercept": float(decoder.intercept[j]),
        "landmarks": _largest(model, coef, model.landmarks_, len(coef)),
    }


def feeds(model: "Model", limit: int) -> list[dict[str, Any]]:
    decoder, outputs = model.pipeline.relation, np.arange(len(model.output_names))
    return [
        _named(
            model, model.landmarks_[i], outputs=_largest(model, decoder.fed_by(i), outputs, limit)
        )
        for i in _strongest_first(model)
    ]


def _strongest_first(model: "Model") -> Array:
    return np.argsort(-model.weights, kind="stable")


def _largest(model: "Model", coef: Array, outputs: Array, limit: int) -> list[dict[str, Any]]:
    order = top_columns(np.abs(coef)[None], limit)[0]
    return [_named(model, outputs[i], coefficient=float(coef[i])) for i in order if coef[i]]


def _named(model: "Model", output: int, **fields: Any) -> dict[str, Any]:
    return {"index": int(output), "name": model.output_names[output], **fields}
