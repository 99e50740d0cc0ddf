"""With the real model, which the first run downloads."""

import json
import subprocess
import sys

import numpy as np
import pytest

from core.data.dataset import Column, Table
from core.encoders import DEFAULT_TEXT_MODEL, FORMER_TEXT_MODEL
from core.encoders.model_files import ModelFiles
from core.encoders.pretrained import TextNetwork, find_again, obtain
from core.errors import InputError
from core.training.text import embed_texts, foreign_texts


@pytest.fixture(scope="module")
def files():
    return obtain(DEFAULT_TEXT_MODEL)


@pytest.fixture(scope="module")
def model(files):
    return TextNetwork(*files)


@pytest.fixture
def folder(files, tmp_path):
    (tmp_path / "mine/1_Pooling").mkdir(parents=True)
    for path in files[1].values():
        (tmp_path / "mine" / path.relative_to(files[1]["tokenizer"].parent)).symlink_to(path)
    return tmp_path / "mine"


def with_settings(folder, files):
    for name, settings in files.items():
        (folder / name).unlink(missing_ok=True)
        (folder / name).write_text(json.dumps(settings))
    return TextNetwork(*obtain(str(folder)))


def table_of(texts):
    cells = {"text": np.array(texts, object)}
    return Table((Column("text", "text"),), np.empty((len(texts), 0)), cells)


def test_texts_of_one_meaning_are_near_without_a_shared_word(model):
    money, refund, parcel = model.embed(["I want my money back", "refund please", "late parcel"])
    assert money @ refund > money @ parcel + 0.2


def test_a_vector_does_not_depend_on_its_batch(model, monkeypatch):
    monkeypatch.setattr(model, "task_size", 4)
    assert model._batch_tokens > 1
    texts = ["one two", "why not", "word " * 5000, None, " ", "\ud83d", "one two", "a longer text"]
    done = []
    together = model.embed(texts, done.append)
    np.testing.assert_allclose(together, [model.embed([text])[0] for text in texts], atol=1e-5)
    lengths = np.linalg.norm(together, axis=1)
    np.testing.assert_allclose(lengths, [1, 1, 1, 0, 0, 1, 1, 1], atol=1e-5)
    assert len(done) > 1 and done == sorted(done)
    assert model.read([*texts, texts[2]])[1] == 2


def test_a_job_reports_progress_as_it_encodes(model, monkeypatch):
    monkeypatch.setattr(model, "task_size", 1)
    monkeypatch.setattr("core.encoders.vectors._MOST_TASKS", 2)
    seen = []
    embed_texts(
        table_of([f"item {i}" for i in range(200)]), lambda: model, lambda _, f: seen.append(f)
    )
    assert len(set(seen)) > 20 and seen == sorted(seen) and seen[-1] == 1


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
    (folder / "model.safetensors").unlink()
    with pytest.raises(InputError, match=r"has no model\.safetensors or model\.onnx"):
        obtain(str(folder))
    (folder / "model.onnx").write_text("not a network")
    with pytest.raises(InputError, match="'mine' cannot be used"):
        TextNetwork(*obtain(str(folder)))


def test_serving_imports_none_of_its_libraries():
    code = "import sys, app.serving.predictor; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert not {"onnx", "PIL", "onnxruntime", "tokenizers", "huggingface_hub"} & set(loaded.split())


def test_training_texts_are_not_embedded_again_in_any_subset(model, monkeypatch):
    texts = np.array(["one two", "late parcel", None, "refund please", "a new text"], object)
    table = Table((Column("text", "text"),), np.empty((5, 0)), {"text": texts})
    expected, rows = model.embed(texts), np.array([3, 4, 2, 0, 3])
    (encoder,) = embed_texts(table.take(slice(4)), lambda: model, lambda stage, fraction: None)
    tokenised, tokens = [], model._tokens
    monkeypatch.setattr(model, "_tokens", lambda texts: tokenised.extend(texts) or tokens(texts))
    np.testing.assert_allclose(encoder.transform(table.take(rows)), expected[rows], atol=1e-5)
    assert tokenised == ["a new text"]


def test_a_models_own_pooling_prompt_and_length_are_honoured(model, folder):
    text, long = "my parcel is late", "one two three four five six seven"
    prompts = {"prompts": {"tag": "topic: ", "query": "find: "}, "default_prompt_name": "tag"}
    own = with_settings(
        folder,
        {
            "config_sentence_transformers.json": prompts,
            "sentence_bert_config.json": {"max_seq_length": 9},
        },
    )
    vectors, n_cut = own.read([text, long])
    expected = model.embed([f"topic: {text}", "topic: one two three four five"])
    np.testing.assert_allclose(vectors, expected, atol=1e-5)
    assert n_cut == 1
    np.testing.assert_allclose(own.by_word(text.split()).sum(axis=0), vectors[0], atol=1e-5)

    first = with_settings(folder, {"1_Pooling/config.json": {"pooling_mode_cls_token": True}})
    state = model._states(np.array(model._tokens([f"topic: {text}"])))[0, 0]
    np.testing.assert_allclose(first.embed([text])[0], state / np.linalg.norm(state), atol=1e-5)
    assert own.adds_words and not first.adds_words


@pytest.mark.parametrize(
    ("name", "settings", "words"),
    [
        ("config.json", {"model_type": "t5"}, "model_type is 't5'"),
        ("config.json", {"model_type": "bert", "hidden_act": "relu"}, "hidden_act is 'relu'"),
        ("modules.json", [{"type": "sentence_transformers.models.Dense"}], "module Dense"),
        ("1_Pooling/config.json", {"pooling_mode_weightedmean_tokens": True}, "weightedmean"),
    ],
)
def test_what_would_be_computed_wrongly_is_refused(folder, name, settings, words):
    with pytest.raises(InputError, match=words):
        with_settings(folder, {name: settings})


def test_a_version_of_an_onnx_model_is_found_again_with_only_its_own_files(model, tmp_path):
    now = obtain(FORMER_TEXT_MODEL)[0]
    then = ModelFiles(
        now.name, now.revision, {r: now.checksums[r] for r in ("network", "tokenizer")}
    )
    paths = find_again(then, tmp_path / "m.joblib")
    assert paths.keys() == then.checksums.keys()
    texts = ["my parcel is late", "I was charged twice for one order", "word " * 300]
    # That network computes in float32, so it also checks the one that is built here.
    assert ((TextNetwork(then, paths).embed(texts) * model.embed(texts)).sum(axis=1) > 0.98).all()


@pytest.mark.parametrize(
    ("text", "warned"),
    [
        ("My invoice shows a charge for the café that I never ordered.", False),
        ("Mistä löydän tietoa suomalaisten sukunimien historiasta?", True),
        ("Meine Rechnung zeigt einen Betrag, den ich nie bestellt habe.", True),
        ("Mi factura muestra un cargo que nunca he pedido.", True),
        ("请问我的包裹什么时候能送到", True),
    ],
)
def test_the_english_model_warns_of_other_languages(model, text, warned):
    table = table_of([text, None, "42"])
    encoders = embed_texts(table, lambda: model, lambda stage, fraction: None)
    assert len(foreign_texts(table, encoders)) == warned


def test_a_failed_download_gives_its_cause_and_an_outage_hides_no_settings(monkeypatch):
    import huggingface_hub as hub

    def failing(name, file, fetch=hub.hf_hub_download, **settings):
        if file == "1_Pooling/config.json":
            raise RuntimeError("it failed") from OSError(30, "Read-only file system")
        return fetch(name, file, **settings)

    monkeypatch.setattr(hub, "hf_hub_download", failing)
    monkeypatch.setattr(hub, "try_to_load_from_cache", lambda *names, **settings: None)
    with pytest.raises(InputError, match=r"could not be downloaded.*Read-only file system"):
        obtain(DEFAULT_TEXT_MODEL)


def test_xet_is_not_used_where_it_cannot_write(monkeypatch):
    from huggingface_hub import constants

    monkeypatch.setattr(constants, "HF_HUB_DISABLE_XET", False)
    writable = lambda folder: folder != constants.HF_XET_CACHE  # noqa: E731
    monkeypatch.setattr("core.encoders.model_files._is_writable", writable)
    obtain(DEFAULT_TEXT_MODEL)
    assert constants.HF_HUB_DISABLE_XET
