"""Corel5k's photographs with their tags, and the measure by which its results are published."""

import csv
import io
import zipfile
from pathlib import Path

import numpy as np

from core.arrays import Array


def read_table(path: Path) -> dict[str, list[str]]:
    """Each photograph's name in the zip, with its tags."""
    with zipfile.ZipFile(path) as archive:
        rows = csv.DictReader(io.StringIO(archive.read("table.csv").decode()))
        return {row["photo"]: list(filter(None, row["tags"].split(";"))) for row in rows}


def as_labels(table: dict[str, list[str]], names: list[str]) -> Array:
    return np.array([[name in tags for name in names] for tags in table.values()])


def published_measure(scores: Array, truth: Array) -> tuple[float, float, float]:
    """Each photograph gets five of the tags that the test part has: their mean precision, their
    mean recall, and the F1 of those two means."""
    scores, truth = scores[:, truth.any(axis=0)], truth[:, truth.any(axis=0)] > 0
    given = np.zeros_like(truth)
    np.put_along_axis(given, np.argsort(-scores, axis=1)[:, :5], True, axis=1)
    right = (given & truth).sum(axis=0)
    precision = float((right / np.maximum(given.sum(axis=0), 1)).mean())
    recall = float((right / truth.sum(axis=0)).mean())
    return precision, recall, 2 * precision * recall / (precision + recall or 1)
