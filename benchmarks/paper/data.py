"""The public data sets, read from the folder named in LANDMARK_TEST_DATA."""

import os
from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from app.ingest.reading import ReadOptions, read_dataset
from core.arrays import Array, Matrix

N_LABELS = {"bibtex": 159, "corel5k": 374, "delicious": 983}


@dataclass(frozen=True)
class Split:
    X: Matrix
    Y: Matrix
    X_test: Matrix
    Y_test: Matrix


def data_folder() -> Path:
    if not os.environ.get("LANDMARK_TEST_DATA"):
        raise SystemExit(
            "Set LANDMARK_TEST_DATA to the folder that holds multi-label/, series/ and images/."
        )
    return Path(os.environ["LANDMARK_TEST_DATA"])


@cache
def labelled(name: str) -> Split:
    options = ReadOptions(targets=f"last:{N_LABELS[name]}")
    train, test = (
        read_dataset(data_folder() / "multi-label" / f"{name}-{part}.arff", options).dataset
        for part in ("train", "test")
    )
    return Split(train.features.numbers, train.Y, test.features.numbers, test.Y)


def closing_prices() -> Array:
    return np.loadtxt(data_folder() / "series" / "sp500-close.csv", delimiter=",", skiprows=1)
