"""The networks that are built from safetensors."""

import json
import subprocess

import numpy as np
import pytest

from benchmarks import encoding_peer
from benchmarks.encoding_speed import ours, theirs
from benchmarks.peers import installed_python
from core.encoders import DEFAULT_IMAGE_MODEL, DEFAULT_TEXT_MODEL
from core.encoders.runtime import open_session
from core.encoders.transformer.graph import GELU_FLOOR, Graph, signed_sums_are_exact
from core.encoders.transformer.layers import FAMILIES
from core.encoders.transformer.weights import Weights
from tests.pictures import SHAPES, drawing

# A small model of each family with weights large enough that every part of a layer counts.
MAKE_SMALL_MODELS = """
import sys, torch, transformers as t
folder, text_model, image_model, *families = sys.argv[1:]
torch.manual_seed(0)
for family in families:
    sizes = dict(hidden_size=64, num_hidden_layers=2, num_attention_heads=4, vocab_size=30522)
    model = t.AutoModel.from_config(t.AutoConfig.for_model(family, **sizes, intermediate_size=96))
    for name, values in model.named_parameters():
        values.data += torch.randn_like(values) * (0.12 if values.ndim < 4 else 0.03)
    model.save_pretrained(f"{folder}/{family}")
    if family == "vit":
        open(f"{folder}/vit/preprocessor_config.json", "w").write('{"size": 224}')
    elif family == "dinov2":
        t.AutoImageProcessor.from_pretrained(image_model).save_pretrained(f"{folder}/{family}")
    else:
        t.AutoTokenizer.from_pretrained(text_model).save_pretrained(f"{folder}/{family}")
"""


@pytest.mark.parametrize("floor", [None, GELU_FLOOR])
def test_products_in_eight_bits_are_close_and_take_each_row_alone(floor):
    rng = np.random.default_rng(0)
    W, b, x = (rng.normal(size=it).astype(np.float32) for it in ((40, 96), 40, (9, 96)))
    x = np.maximum(x * np.logspace(-1, 3, 9, dtype=np.float32)[:, None], floor or -np.inf)
    x[3] = 0
    for signed in {False, signed_sums_are_exact()}:
        graph = Graph(signed)
        session = open_session(graph.finish(*graph.linear(graph.input("x"), (W, b), floor=floor)))
        (y,), exact = session.run(None, {"x": x}), x @ W.T + b
        assert (np.linalg.norm(y - exact, axis=1) < 0.02 * np.linalg.norm(exact, axis=1)).all()
        np.testing.assert_allclose(session.run(None, {"x": x[:1]})[0], y[:1], rtol=1e-5)


def test_half_precision_and_former_names_are_read(tmp_path):
    values = np.array([1.5, -2], np.float32)
    header = {
        "bert.embeddings.LayerNorm.gamma": {"dtype": "F16", "shape": [2], "data_offsets": [0, 4]},
        "bert.embeddings.LayerNorm.beta": {"dtype": "BF16", "shape": [2], "data_offsets": [4, 8]},
    }
    text, data = json.dumps(header).encode(), [values.astype("<f2"), values.view("<u2")[1::2]]
    content = len(text).to_bytes(8, "little") + text + b"".join(it.tobytes() for it in data)
    (tmp_path / "weights").write_bytes(content)
    for name in ("weight", "bias"):
        assert Weights(tmp_path / "weights")[f"embeddings.LayerNorm.{name}"].tolist() == [1.5, -2]


def test_the_vectors_are_those_of_transformers(tmp_path):
    if not (python := installed_python("transformers", encoding_peer.PEER)):
        pytest.skip("The peer is not installed; see docs/images.md.")
    models = DEFAULT_TEXT_MODEL, DEFAULT_IMAGE_MODEL
    families = [*FAMILIES["text"], *FAMILIES["image"]]
    subprocess.run(
        [python, "-I", "-c", MAKE_SMALL_MODELS, tmp_path, *models, *families], check=True
    )
    for shape in SHAPES:
        (tmp_path / shape).write_bytes(drawing(shape, format="JPEG"))
    texts = ["Where is my parcel?", "Refund, please", "it was late and the box was broken " * 40]
    inputs = {
        "text": {"texts": texts, "length": 256},
        "image": {"images": [str(tmp_path / shape) for shape in SHAPES]},
    }
    orders = [
        {"model": model, **inputs[kind]}
        for kind, default in zip(inputs, models, strict=True)
        for model in (default, *(str(tmp_path / family) for family in FAMILIES[kind]))
    ]
    for order, (expected, _) in zip(orders, theirs(python, orders, tmp_path), strict=True):
        least = 0.98 if order["model"] in models else 0.9995
        assert (ours(order)[0] * expected).sum(axis=1).min() > least, order["model"]
