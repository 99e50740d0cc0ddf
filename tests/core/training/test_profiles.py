"""The labels' profiles, which the ranker of label trees compares a text with."""

import numpy as np
import pytest
from scipy import sparse

from core.data.dataset import Column, Dataset, Table
from core.encoders import DEFAULT_TEXT_MODEL
from core.encoders.embeddings import EmbeddingEncoder
from core.encoders.features import FeatureEncoder
from core.encoders.pretrained import TextNetwork, obtain
from core.encoders.profiles import Profiler
from core.model.state import from_plain, to_plain
from core.options import Options
from core.outputs.scores import Ranked
from core.training.preparation import training_data
from core.training.ranking import fit_ranker
from core.training.tasks.label_trees import LabelTreeTask
from core.training.train import train

K = 400
_letters = np.random.default_rng(0).choice(list("abcdefghijklmnop"), (2 * K + 90, 7))
WORDS = np.array(["".join(word) for word in _letters])
TOPICS, FILLERS, OWN = WORDS[:40], WORDS[40:90], WORDS[90:].reshape(K, 2)


def table_of(titles, bodies):
    strings = {"title": np.array(titles, object), "body": np.array(bodies, object)}
    return Table(
        tuple(Column(name, "text") for name in strings), np.empty((len(titles), 0)), strings
    )


def records(n, seed, n_fillers):
    """Ten labels share a topic. One of a label's own words stands in one column or the other."""
    rng = np.random.default_rng(seed)
    labels = rng.integers(K, size=n)
    texts = []
    for j in labels:
        other = " ".join([TOPICS[j % 40], *rng.choice(FILLERS, n_fillers)])
        texts.append(rng.permutation([f"{rng.choice(OWN[j])} {TOPICS[j % 40]}", other]))
    Y = sparse.csr_array((np.ones(n), (np.arange(n), labels)), (n, K))
    return Dataset(table_of(*np.array(texts).T), Y, [str(j) for j in range(K)], "classification")


def test_a_word_of_one_column_counts_in_the_other_and_an_unused_label_is_like_nothing():
    table = table_of(["oak", "carp", "pike"], ["elm", "cod", "oak"])
    encoder = FeatureEncoder.fit(table)
    Y = np.array([[1, 0, 0], [0, 1, 0], [0, np.nan, 0]])
    profiles = Profiler.of(encoder)(encoder.transform(table), Y)
    row = encoder.transform(table_of([""], ["oak"]))
    *_, in_title, in_body = profiles.evidence(row, np.array([[0, 1, 2]]))
    assert not in_title.any()
    assert in_body[0] == pytest.approx([0.5**0.5, 0, 0], abs=1e-3)


def test_with_embeddings_a_profile_is_like_a_text_that_shares_no_word_with_it():
    table = table_of(["refund please", "late parcel"], ["reimburse me", "delayed delivery"])
    vectors = EmbeddingEncoder.fit(table, TextNetwork(*obtain(DEFAULT_TEXT_MODEL)))
    encoder = FeatureEncoder.fit(table, more=vectors)
    profiles = Profiler.of(encoder)(encoder.transform(table), np.eye(2))
    row = encoder.transform(table_of(["I want my money back"], ["the package has not arrived"]))
    *_, by_title, _, by_body, _ = profiles.evidence(row, np.array([[0, 1]]))
    assert (by_title.argmax(), by_body.argmax()) == (0, 1)


@pytest.fixture
def small_trees(monkeypatch):
    monkeypatch.setattr("core.training.tasks.label_trees.MAX_DENSE_LABELS", 100)
    # Characters would be a second way to the same words, and only slow the test.
    monkeypatch.setattr("core.encoders.characters.CharacterEncoder.fit", lambda table: [])


def test_a_stored_ranker_finds_by_profile_the_labels_that_the_first_scores_confuse(small_trees):
    training, fresh = records(6000, 0, 2), records(500, 1, 2)
    encoder = FeatureEncoder.fit(training.features)
    data = LabelTreeTask(training_data(training, encoder, Options(effort="best"))).data

    def by_topic(Y):
        columns = Y.indices[:, None] % 40 + 40 * np.arange(10)
        return Ranked(columns, np.full(columns.shape, 0.1, np.float32), K)

    ranker, _ = fit_ranker(data, np.arange(600), by_topic(training.Y[:600]))
    ranked = from_plain(to_plain(ranker))(encoder.transform(fresh.features), by_topic(fresh.Y))
    assert np.mean(ranked.columns[:, 0] == fresh.Y.indices) > 0.8


def test_with_embeddings_a_stored_ranker_finds_labels_that_the_first_scores_lack(small_trees):
    training, fresh = records(1500, 0, 0), records(200, 1, 0)
    vectors = EmbeddingEncoder.fit(training.features, TextNetwork(*obtain(DEFAULT_TEXT_MODEL)))
    encoder = FeatureEncoder.fit(training.features, more=vectors)
    data = LabelTreeTask(training_data(training, encoder, Options(effort="best"))).data

    def even_only(Y):
        odd, values = Y.indices % 2, np.full((Y.shape[0], 60), 0.01, np.float32)
        values[odd == 0, 0] = 0.9
        return Ranked(((Y.indices + odd)[:, None] + np.arange(60)) % K, values, K)

    ranker, _ = fit_ranker(data, np.arange(600), even_only(training.Y[:600]))
    ranked = from_plain(to_plain(ranker))(encoder.transform(fresh.features), even_only(fresh.Y))
    right, odd = ranked.columns[:, 0] == fresh.Y.indices, fresh.Y.indices % 2 == 1
    assert right[odd].mean() > 0.5 and right[~odd].mean() > 0.9
    assert ranked.columns.shape == (200, 60) and (np.diff(ranked.values) <= 0).all()
    assert all(len(set(row)) == 60 for row in ranked.columns)


def test_the_ranker_knows_every_row_and_landmarks_get_no_credit_for_it(small_trees, monkeypatch):
    # Dropping most weights leaves the ranker something to mend.
    monkeypatch.setattr("core.learners.label_tree.growing._LEAST_LEAF_WEIGHT", 0.5)
    training = records(4000, 0, 3)
    model = train(training, Options(effort="best"))
    assert model.chosen["ranker"] and model.chosen["decoded_share"] == 0
    assert model.pipeline.scorer.ranker.habits.counts.sum() == 4000
    assert "first_stage" in [baseline["name"] for baseline in model.report["baselines"]]
    assert "inform the others" not in model.report["verdict"]


@pytest.mark.parametrize(("asked", "learner"), [("svm", "svm"), ("auto", "ridge")])
def test_a_ranker_does_not_overturn_the_labels_of_repeated_rows(small_trees, asked, learner):
    """Repeats are held out together, so here a high score is mostly wrong on held-out rows."""
    model = train(records(2400, 0, 0), Options(effort="best", learner=asked))
    assert model.chosen["learner"] == learner
    assert model.evaluate(records(1500, 1, 0))["p_at_1"] > 0.4
