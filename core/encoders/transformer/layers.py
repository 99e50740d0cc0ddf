"""A transformer's layers as one graph, from tokens' first states to their last."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from core.arrays import Array
from core.encoders.transformer.graph import GELU_FLOOR, Graph
from core.encoders.transformer.weights import Weights


@dataclass(frozen=True)
class Family:
    """The names of a layer's parts in a checkpoint. `attention` is query, key, value and output.

    Text models normalise after each half of a layer, and image models before it.
    """

    attention: tuple[str, ...]
    norms: tuple[str, str]
    widen: str = "intermediate.dense"
    narrow: str = "output.dense"
    layer: str = "encoder.layer"
    norm_first: bool = False
    # Whether positions count from after the padding token's number.
    skips_padding: bool = False


def _attention(prefix: str) -> tuple[str, ...]:
    return *(f"{prefix}.{part}" for part in ("query", "key", "value")), "attention.output.dense"


_BERT = Family(_attention("attention.self"), ("attention.output.LayerNorm", "output.LayerNorm"))
_ROBERTA = replace(_BERT, skips_padding=True)
_VIT = Family(
    _attention("attention.attention"), ("layernorm_before", "layernorm_after"), norm_first=True
)
# By `model_type` in config.json.
FAMILIES = {
    "text": {
        "bert": _BERT,
        "roberta": _ROBERTA,
        "xlm-roberta": _ROBERTA,
        "camembert": _ROBERTA,
        "mpnet": Family(
            tuple(f"attention.attn.{part}" for part in "qkvo"),
            ("attention.LayerNorm", "output.LayerNorm"),
            skips_padding=True,
        ),
        "distilbert": Family(
            tuple(f"attention.{part}_lin" for part in ("q", "k", "v", "out")),
            ("sa_layer_norm", "output_layer_norm"),
            "ffn.lin1",
            "ffn.lin2",
            "transformer.layer",
        ),
    },
    "image": {
        "vit": _VIT,
        "dinov2": replace(_VIT, norms=("norm1", "norm2"), widen="mlp.fc1", narrow="mlp.fc2"),
    },
}
# The variants of those families that are built here.
_ASSUMED = {
    "hidden_act": "gelu",
    "activation": "gelu",
    "position_embedding_type": "absolute",
    "use_swiglu_ffn": False,
    "is_decoder": False,
}
RELATIVE_BIAS = "encoder.relative_attention_bias.weight"


def unsupported(config: Mapping[str, Any], kind: str) -> str | None:
    """Why a model of this kind, text or image, cannot be built."""
    if config.get("model_type") not in FAMILIES[kind]:
        return f"its model_type is {config.get('model_type')!r}, not {', '.join(FAMILIES[kind])}"
    odd = (key for key, usual in _ASSUMED.items() if config.get(key, usual) != usual)
    return next((f"its {key} is {config[key]!r}, not {_ASSUMED[key]!r}" for key in odd), None)


def build(family: Family, config: Mapping[str, Any], weights: Weights, signed: bool) -> bytes:
    """Takes `states` (batch × tokens × width) and, for MPNet, the attention's `bias`."""
    graph, heads = Graph(signed), config.get("num_attention_heads") or config["n_heads"]
    x = graph.input("states")
    bias = ["", "", graph.input("bias")] if RELATIVE_BIAS in weights else []

    def part(name: str) -> tuple[Array, Array]:
        W = weights[f"{name}.weight"]
        return W, weights[f"{name}.bias"] if f"{name}.bias" in weights else np.zeros_like(W[:, 0])

    def norm(x: str, *affine: Array) -> str:
        return graph.node("LayerNormalization", x, *affine, epsilon=float(epsilon))

    def attend(x: str, *layers: tuple[Array, Array]) -> str:
        return graph.node("MultiHeadAttention", *graph.linear(x, *layers), *bias, num_heads=heads)

    def widen(x: str, layer: tuple[Array, Array]) -> str:
        return graph.node("Gelu", *graph.linear(x, layer))

    epsilon = config.get("layer_norm_eps", 1e-12)
    halves: Any = (
        (attend, family.attention, None),
        (widen, (family.widen, family.narrow), GELU_FLOOR),
    )
    if not family.norm_first:
        x = norm(x, *part("embeddings.LayerNorm"))
    for i in range(config.get("num_hidden_layers") or config["n_layers"]):
        at = f"{family.layer}.{i}"
        for half, (mix, names, floor) in enumerate(halves):
            *first, (W, b) = (part(f"{at}.{name}") for name in names)
            gain, shift = part(f"{at}.{family.norms[half]}")
            if (name := f"{at}.layer_scale{half + 1}.lambda1") in weights:
                W, b = W * weights[name][:, None], b * weights[name]
            inner = norm(x, gain, shift) if family.norm_first else x
            x = graph.node("Add", x, *graph.linear(mix(inner, *first), (W, b), floor=floor))
            if not family.norm_first:
                x = norm(x, gain, shift)
        weights.release()
    return graph.finish(norm(x, *part("layernorm")) if family.norm_first else x)
