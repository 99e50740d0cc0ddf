"""Text models from end to end in core: the ranker, a precision target, empty texts and reasons."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from core.data.dataset import Column, Dataset, Table
from core.errors import InputError
from core.model.artifact import load, save
from core.model.comparison import Comparison
from core.options import Options
from core.outputs.scores import as_dense, top
from core.training.train import train

_letters = np.random.default_rng(0).choice(list("abcdefghijklmnop"), (260, 6))
NAMES, FILLER = np.split(np.array(["".join(word) for word in _letters]), [60])


def questions(n, seed=0):
    """A tag is mostly named in the text, and most tags are too rare to learn from their rows."""
    rng = np.random.default_rng(seed)
    shares = 1 / np.arange(1, len(NAMES) + 1)
    Y, texts = np.zeros((n, len(NAMES))), []
    for row in Y:
        tags = rng.choice(len(NAMES), 2, replace=False, p=shares / shares.sum())
        row[tags] = 1
        words = [*NAMES[tags[rng.random(2) < 0.8]], *rng.choice(FILLER, 4)]
        words += [rng.choice(NAMES[:8])] * (rng.random() < 0.4)
        texts.append(" ".join(rng.permutation(words)))
    table = Table((Column("text", "text"),), np.empty((n, 0)), {"text": np.array(texts, object)})
    return Dataset(table, sparse.csr_array(Y), NAMES.tolist(), "classification")


QUICK = Options(learner="svm", n_landmarks=len(NAMES), decoder="refit")
TRAINING, FRESH = questions(300), questions(1500, seed=1)
ROWS = [[text] for text in FRESH.features.strings["text"][:20]]


@pytest.fixture(scope="module")
def model():
    return train(TRAINING, QUICK)


def test_the_names_of_labels_are_evidence(model):
    nameless = [str(j) for j in range(len(NAMES))]
    without = train(replace(TRAINING, output_names=nameless), QUICK)
    assert model.chosen["ranker"]
    plain = without.evaluate(replace(FRESH, output_names=nameless))
    assert model.evaluate(FRESH)["macro_f1"] > plain["macro_f1"] + 0.01
    assert "first_stage" in [baseline["name"] for baseline in model.report["baselines"]]


def test_a_stored_ranker_answers_alike_for_a_row_alone_and_for_ranked_scores(model, tmp_path):
    save(model, tmp_path / "m.joblib")
    stored, scores = load(tmp_path / "m.joblib", mmap=True), model.predict_proba(ROWS)
    alone = [stored.predict_proba([row])[0] for row in ROWS]
    np.testing.assert_allclose(alone, scores, atol=1e-3)

    scorer, X = model.pipeline.scorer, model.encoder.transform(FRESH.features.take(slice(300)))
    first = scorer.inner.scores(X)
    ranked = scorer.ranker(X, top(first, 40))
    assert (np.diff(ranked.values) <= 0).all()
    np.testing.assert_allclose(as_dense(ranked), scorer.ranker(X, first), atol=1e-3)


def test_a_precision_target_is_kept_and_its_price_reported(model):
    strict = train(TRAINING, replace(QUICK, min_precision=0.95))
    assert model.evaluate(FRESH)["precision"] < 0.92 < strict.evaluate(FRESH)["precision"]
    assert strict.report["untagged"] > model.report["untagged"]
    assert not any("out of reach" in warning for warning in strict.report["warnings"])
    recalls = [point["recall"] for point in strict.report["precision_recall"]]
    assert recalls == sorted(recalls, reverse=True) and recalls[0] > recalls[-1]


def test_a_precision_target_out_of_reach_is_said_to_be():
    shuffled = replace(questions(100), Y=questions(100, seed=2).Y)
    warnings = train(shuffled, replace(QUICK, min_precision=0.9)).report["warnings"]
    assert any("min_precision 0.9 is out of reach" in warning for warning in warnings)


@pytest.mark.parametrize("share", [0, 90, float("nan"), "high"])
def test_a_precision_target_is_a_share(share):
    with pytest.raises(InputError, match="use a share"):
        Options(min_precision=share)


@pytest.mark.parametrize("threshold", [0.05, 0.7])
def test_a_threshold_replaces_the_tuned_rule_but_not_what_is_known(model, threshold):
    reply = model.answer(ROWS, include=["predictions", "scores"], threshold=threshold)
    assert (reply["predictions"] == (reply["scores"] >= threshold)).all()
    known = [{NAMES[0]: 0, NAMES[59]: 1}]
    (row,) = model.answer([[NAMES[0]]], known=known, threshold=threshold)["predictions"]
    assert (row[0], row[59]) == (0, 1)


def test_an_empty_text_gets_no_label_and_the_base_rates(model):
    reply = model.answer([[""], [None], [" "], [NAMES[0]]], include=["labels", "scores", "reasons"])
    assert reply["labels"][:3] == reply["reasons"][:3] == [[], [], []]
    assert NAMES[0] in reply["labels"][3]
    np.testing.assert_allclose(reply["scores"][0], TRAINING.Y.mean(axis=0), atol=1e-3)


def test_a_comparison_counts_empty_texts_as_evaluate_does(model):
    rows = questions(40, seed=2)
    rows.features.strings["text"][::2] = ""
    compared = Comparison.of(model, model, rows, np.arange(40)).metrics[0]
    for key in ("f1", "precision", "recall"):
        assert compared[key] == pytest.approx(model.evaluate(rows)[key])


def test_reasons_name_the_word_behind_each_label(model):
    row = [f"{FILLER[0]} {NAMES[1].upper()}, {FILLER[1]} {NAMES[9]}?"]
    reply = model.answer([row], include=["labels", "reasons"], top_k=7)
    (reasons,) = reply["reasons"]
    assert {reason["name"] for reason in reasons} == set(reply["labels"][0]) == {*NAMES[[1, 9]]}
    assert all(reason["inputs"][0]["input"] == reason["name"] for reason in reasons)
    best = model.answer([row], include=["top", "reasons"], top_k=4)
    assert [{"name": r["name"], "score": r["score"]} for r in best["reasons"][0]] == best["top"][0]


def mixed_table(n=150):
    text = questions(n).features
    rng = np.random.default_rng(0)
    columns = (Column("size"), Column("day", "date"), Column("shop", "category"), *text.columns)
    shops = rng.choice(["north", "south"], n).astype(object)
    numbers = rng.normal(size=(n, 2)) * [1, 1e7]
    Y = np.column_stack([numbers[:, 0] > 0, shops == "north", questions(n).Y[:, :4].toarray()])
    table = Table(columns, numbers, {"shop": shops, **text.strings})
    return Dataset(table, Y.astype(float), ["large", "northern", *NAMES[:4]], "classification")


@pytest.mark.parametrize(
    "options", [{"learner": "svm"}, {"learner": "logistic", "n_landmarks": 3, "decoder": "stacked"}]
)
def test_the_weights_of_a_linear_model_add_up_to_its_score(options):
    dataset = mixed_table()
    model, row = train(dataset, Options(**options)), dataset.features.take(slice(1))
    scorer, x = model.pipeline.scorer, model.encoder.transform(row)
    both = getattr(scorer, "inner", scorer).scores(sparse.vstack([x, 0 * x]).tocsr())
    for reason in model.answer(row, include=["reasons"], top_k=6)["reasons"][0]:
        with_inputs, without = both[:, model.output_names.index(reason["name"])]
        total = sum(each["weight"] for each in reason["inputs"])
        assert total == pytest.approx(with_inputs - without, abs=1e-4)


@pytest.mark.parametrize("learner", ["ridge", "kernel"])
def test_reasons_name_the_column_behind_each_label(learner):
    model = train(mixed_table(), Options(learner=learner))
    row = {"size": 1.5, "day": "1970-01-05", "shop": "north", "text": f"{FILLER[0]} {NAMES[0]}"}
    reasons = model.answer([row], include=["reasons"])["reasons"][0]
    first = {reason["name"]: reason["inputs"][0]["input"] for reason in reasons}
    assert first.items() >= {"large": "size", "northern": "shop", NAMES[0]: NAMES[0]}.items()


@pytest.mark.parametrize("container", [np.asarray, sparse.csr_array])
def test_reasons_of_a_table_of_numbers_are_its_columns(container):
    X = 1.0 * (np.random.default_rng(0).random((200, 8)) < 0.2)
    dataset = Dataset(Table.of_numbers(container(X)), X[:, [5, 2]], ["a", "b"], "classification")
    model = train(dataset, Options())
    reasons = model.answer([[1, 0, 0, 0, 0, 1, 0, 1]], include=["reasons"])["reasons"][0]
    assert [(reason["name"], reason["inputs"][0]["input"]) for reason in reasons] == [("a", "x5")]
    with pytest.raises(InputError, match="send inputs"):
        model.answer(known=[{"a": 1}], include=["reasons"])
