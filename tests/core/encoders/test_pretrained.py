"""With the real model, which the first run downloads."""

import subprocess
import sys
from itertools import count

import numpy as np
import pytest

from core.data.dataset import Column, Table
from core.encoders import DEFAULT_TEXT_MODEL
from core.encoders.pretrained import TextNetwork, find_again, obtain
from core.errors import InputError
from core.training.text import embed_texts


@pytest.fixture(scope="module")
def files():
    return obtain(DEFAULT_TEXT_MODEL)


@pytest.fixture(scope="module")
def model(files):
    return TextNetwork(*files)


@pytest.fixture
def folder(files, tmp_path):
    (tmp_path / "mine").mkdir()
    for path in files[1].values():
        (tmp_path / "mine" / path.name).symlink_to(path)
    return tmp_path / "mine"


def test_texts_of_one_meaning_are_near_without_a_shared_word(model):
    money, refund, parcel = model.embed(["I want my money back", "refund please", "late parcel"])
    assert money @ refund > money @ parcel + 0.2


def test_a_vector_does_not_depend_on_its_batch(model):
    texts = ["one two", "why not", "word " * 5000, None, " ", "\ud83d", "one two", "a longer text"]
    done = []
    together = model.embed(texts, done.append)
    np.testing.assert_allclose(together, [model.embed([text])[0] for text in texts], atol=1e-5)
    lengths = np.linalg.norm(together, axis=1)
    np.testing.assert_allclose(lengths, [1, 1, 1, 0, 0, 1, 1, 1], atol=1e-5)
    assert len(done) > 1 and done == sorted(done)
    assert model.read([*texts, texts[2]])[1] == 2


def test_slow_batches_each_move_the_progress_however_small_their_share(model, monkeypatch):
    monkeypatch.setattr("core.training.text.monotonic", count(step=5).__next__)
    monkeypatch.setattr(model, "_batch_tokens", 1)
    texts, seen = np.array([f"item {i}" for i in range(300)], object), []
    table = Table((Column("text", "text"),), np.empty((300, 0)), {"text": texts})
    embed_texts(table, lambda: model, lambda stage, fraction: seen.append(fraction))
    assert len(set(seen)) == 301


@pytest.mark.parametrize("text", ["Unbelievably late, again!", "soup " * 300, "\u200b"])
def test_the_words_shares_add_up_to_the_vector(model, text):
    total = model.by_word(text.split()).sum(axis=0)
    np.testing.assert_allclose(total, model.embed([text])[0], atol=1e-5)


def test_a_folder_is_found_again_only_with_the_same_files(files, folder, tmp_path, monkeypatch):
    identity, paths = obtain(str(folder))
    assert (identity.name, identity.revision) == ("mine", None)
    assert identity.checksums == files[0].checksums
    monkeypatch.setenv("LANDMARK_TEXT_MODEL", str(folder))
    assert find_again(identity, tmp_path / "m.joblib") == paths
    changed = paths["tokenizer"].read_text() + " "
    paths["tokenizer"].unlink()
    paths["tokenizer"].write_text(changed)
    with pytest.raises(InputError, match="Set LANDMARK_TEXT_MODEL"):
        find_again(identity, tmp_path / "m.joblib")


def test_a_folder_that_is_no_model_is_refused_with_the_remedy(folder):
    (folder / "model.onnx").unlink()
    with pytest.raises(InputError, match=r"has no model\.onnx"):
        obtain(str(folder))
    (folder / "model.onnx").write_text("not a network")
    with pytest.raises(InputError, match="'mine' cannot be used"):
        TextNetwork(*obtain(str(folder)))


def test_serving_imports_none_of_its_libraries():
    code = "import sys, app.serving.predictor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert not {"onnxruntime", "tokenizers", "huggingface_hub"} & set(loaded.split())


def test_training_texts_are_not_embedded_again_in_any_subset(model, monkeypatch):
    texts = np.array(["one two", "late parcel", None, "refund please", "a new text"], object)
    table = Table((Column("text", "text"),), np.empty((5, 0)), {"text": texts})
    expected, rows = model.embed(texts), np.array([3, 4, 2, 0, 3])
    (encoder,) = embed_texts(table.take(slice(4)), lambda: model, lambda stage, fraction: None)
    tokenised, tokens = [], model._tokens
    monkeypatch.setattr(model, "_tokens", lambda texts: tokenised.extend(texts) or tokens(texts))
    np.testing.assert_allclose(encoder.transform(table.take(rows)), expected[rows], atol=1e-5)
    assert tokenised == ["a new text"]
