"""Models with a vocabulary, on made-up words."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

from core.data.dataset import Column, Dataset, Table
from core.data.terms import in_terms
from core.data.vocabulary import Vocabulary
from core.encoders.matches import NameMatcher, words_of
from core.errors import InputError
from core.model.artifact import load, save
from core.model.changes import Changes
from core.model.novelty import by_novelty
from core.model.review import review
from core.model.row_ridge import gram, held_out_weights, regularised_inverse
from core.options import Options
from core.training.tasks.label_trees import MAX_DENSE_LABELS
from core.training.train import train


def made_up(count, seed):
    letters = np.random.default_rng(seed).choice(list("abdeghijklmnoprstuvy"), (count, 9))
    return ["".join(word) for word in letters]


def vocabulary_of(count):
    ids = [f"t{j}" for j in range(count)]
    broader = [(term, ids[0]) for term in ids[1:9]]
    return Vocabulary(ids, made_up(count, 0), [(ids[-2], "zigzag wax")], broader)


def tagged(texts, tags, vocabulary):
    table = Table((Column("text", "text"),), np.empty((len(texts), 0)), {})
    table.strings["text"] = np.array(texts, object)
    cells = np.ones(len(tags), np.float32), (np.arange(len(tags)), tags)
    Y = sparse.csr_array(cells, shape=(len(tags), len(vocabulary.ids)))
    return in_terms(
        Dataset(table, Y, vocabulary.ids, "classification", tags="tags"), vocabulary, []
    )


def named_rows(vocabulary, terms, seed):
    """Each text has its term's name with an ending, among common words."""
    rng, common = np.random.default_rng(seed), made_up(30, 1)
    texts = [
        " ".join([*rng.choice(common, 4), vocabulary.labels[j][:-1] + rng.choice(["en", "ssa"])])
        for j in terms
    ]
    return tagged(texts, terms, vocabulary)


@pytest.fixture(scope="module")
def small():
    """Too few rows for a ranker."""
    vocabulary = vocabulary_of(12)
    return train(named_rows(vocabulary, np.arange(60) % 5, 0), Options())


@pytest.fixture(scope="module")
def large():
    """Many terms have one row, so the ranker learns that names find new terms."""
    vocabulary = vocabulary_of(MAX_DENSE_LABELS + 500)
    terms = np.r_[np.arange(500) % 20, np.arange(100, 400)]
    return train(named_rows(vocabulary, terms, 0), Options())


@pytest.fixture(params=["small", "large"])
def model(request):
    return request.getfixturevalue(request.param)


def test_a_name_or_synonym_finds_a_term_that_no_row_has(model, tmp_path):
    save(model, tmp_path / "model")
    model, terms = load(tmp_path / "model", mmap=True), model.vocabulary
    rows = [[f"about {terms.labels[-1]}s"], ["the Zigzag waxes"]]
    reply = model.answer(rows, include=["top", "reasons", "labels"], top_k=2)
    assert reply["labels"] == [[terms.ids[-1]], [terms.ids[-2]]]
    assert reply["top"][0][0]["label"] == reply["reasons"][0][0]["label"] == terms.labels[-1]
    match = {"name": "zigzag wax", "input": "zigzag waxes", "column": "text"}
    assert reply["reasons"][1][0]["match"] == match


def test_evaluation_tells_seen_terms_from_unseen_ones(large):
    rows = named_rows(large.vocabulary, np.r_[0:10, 1000:1030], 1)
    by_name = replace(rows, output_names=large.vocabulary.labels, vocabulary=None)
    metrics, terms = by_novelty(large, by_name)
    assert large.chosen["ranker"] and metrics == large.evaluate(rows)
    assert (terms["seen"]["n_true"], terms["unseen"]["n_true"]) == (10, 30)
    assert min(terms["seen"]["recall"], terms["unseen"]["recall"]) >= 0.9


def test_an_excluded_label_is_never_given_and_no_other_score_changes(model):
    terms, include = model.vocabulary, ["labels", "top", "scores", "reasons"]
    row = [[f"{terms.labels[1]} {terms.labels[2]}"]]
    before = model.answer(row, include=include)
    out = before["top"][0][0]
    after = model.answer(row, include=include, exclude=[out["label"]])
    assert after["labels"][0] == [it for it in before["labels"][0] if it != out["name"]]
    assert after["top"][0][:4] == before["top"][0][1:] and len(after["top"][0]) == 5
    assert [it["name"] for it in after["reasons"][0]] == [it["name"] for it in after["top"][0]]
    before["scores"][0, terms.places[out["name"]]] = 0
    np.testing.assert_array_equal(after["scores"], before["scores"])
    with pytest.raises(InputError, match="exclude: 'nothing' is not an output"):
        model.answer(row, exclude=["nothing"])


def test_a_text_without_a_known_word_is_answered_like_an_empty_one(small):
    typo = small.vocabulary.labels[0][:-1] + "x"
    reply = small.answer([["qqq, wwxwq"], [""], [typo]], include=["labels", "scores"])
    assert reply["labels"] == [[], [], ["t0"]]
    np.testing.assert_array_equal(reply["scores"][0], reply["scores"][1])


def test_a_clear_text_is_less_uncertain_than_one_without_a_clue(small):
    clear = named_rows(small.vocabulary, np.arange(1), 5).features.strings["text"][0]
    sure, unsure = small.answer([[clear], [made_up(30, 1)[0]]], include=["uncertainty"])[
        "uncertainty"
    ]
    assert sure < unsure


def test_a_replaced_term_is_compatible_and_a_lost_one_is_not(small):
    terms = replace(small.vocabulary, ids=["new", *small.output_names[1:]])
    lost = replace(small, output_names=terms.ids, vocabulary=terms)
    assert Changes.between(small, lost).breaking == ["no longer predicts 't0'"]
    replaced = replace(lost, vocabulary=replace(terms, replaced=[("t0", "new")]))
    assert not Changes.between(small, replaced).breaking


@pytest.mark.parametrize("group_rows", [3000, 100])
def test_a_review_puts_the_wrong_rows_first(small, group_rows, monkeypatch):
    monkeypatch.setattr("core.model.review._GROUP_ROWS", group_rows)
    terms = np.arange(300) % 5
    texts = named_rows(small.vocabulary, terms, 2).features.strings["text"]
    given = np.where(np.isin(np.arange(300), [7, 150, 299]), (terms + 1) % 5, terms)
    found = review(small, tagged(texts, given, small.vocabulary))
    assert set(found.order()[:3]) == {7, 150, 299}
    assert (found.given[[7]].indices.tolist(), found.suggested[[7]].indices.tolist()) == ([3], [2])


def test_held_out_weights_are_those_of_a_fit_without_the_rows():
    X = sparse.random_array((60, 200), density=0.03, rng=0, format="csr")
    K, held, rest = gram(X), np.arange(0, 60, 4), np.flatnonzero(np.arange(60) % 4)
    np.testing.assert_allclose(K, (X @ X.T).toarray(), atol=1e-5)
    penalty = 0.5 * K.diagonal().mean() * np.eye(len(rest))
    expected = K[held][:, rest] @ np.linalg.inv(K[rest][:, rest] + penalty)
    found = held_out_weights(regularised_inverse(K, 0.5), held)
    np.testing.assert_allclose(found[:, rest], expected, atol=1e-4)
    assert not found[:, held].any()


@pytest.mark.parametrize(
    ("name", "text", "together"),
    [
        ("kirjastot", "Käyn kirjastossa", 1),
        ("Mercury (planet)", "mercury's orbit", 1),
        ("kirjastot", "pääkirjastossa", 1),
        ("food safety", "safety, of all foods", 0.5),
        ("图书馆", "我去图书馆看书", 1),
        ("food safety", "safety first", None),
        ("1984", "19845", None),
        ("it", "item", None),
    ],
)
def test_what_counts_as_a_match(name, text, together):
    found = [it.together for it in NameMatcher([name]).matches(words_of(text))]
    assert found == ([together] if together else [])
