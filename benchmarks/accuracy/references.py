"""What a careful user would reach with a model for each output, tuned on the training rows."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.linear_model import RidgeCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import MultiLabelBinarizer, StandardScaler

from benchmarks.baselines.per_output import OneVsAll
from benchmarks.baselines.validation import Validation
from core.arrays import Array, Matrix
from core.outputs.metrics import label_metrics


def ridge_mse(X: Array, Y: Array, X_test: Array, Y_test: Array) -> float:
    ridge = make_pipeline(StandardScaler(), RidgeCV(np.logspace(-2, 5, 30))).fit(X, Y)
    return float(np.mean((ridge.predict(X_test) - Y_test) ** 2))


def svm_metrics(X: Matrix, Y: Matrix, X_test: Matrix, Y_test: Matrix) -> dict[str, float]:
    """One SVM a label. Validation chooses the weighting, the penalty and the thresholds."""
    validation = Validation(X, Y, labels=True)
    tuned = validation.tune_alone(OneVsAll)
    scores = tuned.scores(X_test)
    return label_metrics(Y_test, tuned.cut.apply(scores), scores)


def word_features(train: Path, test: Path, tags: str) -> tuple[Matrix, Matrix, Matrix, Matrix]:
    """Counts of words, marks and pairs of them in the column `text`, and the tags of both files."""
    parts = [pd.read_csv(path, keep_default_na=False) for path in (train, test)]
    words = CountVectorizer(token_pattern=r"\w+|[^\w\s]", ngram_range=(1, 2), min_df=2)
    words.fit(parts[0]["text"])
    lists = [part[tags].str.split("[;,|]", regex=True) for part in parts]
    names = MultiLabelBinarizer().fit(pd.concat(lists))
    X, X_test = (sparse.csr_array(words.transform(part["text"]), dtype=float) for part in parts)
    Y, Y_test = (sparse.csr_array(names.transform(each), dtype=float) for each in lists)
    return X, Y, X_test, Y_test
