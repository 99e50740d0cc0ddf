import pytest

from app.ingest.reading import ReadOptions, read_dataset

SHAPES = [
    ("multi-label/delicious-train.arff", {"targets": "last:983"}, (12_920, 500, 983)),
    ("multi-label/delicious-xmc-test.txt", {}, (3185, 500, 983)),
    ("multi-label/bibtex-test.arff", {"targets": "TAG_*"}, (2515, 1836, 159)),
    ("multi-label/corel5k-test.arff", {"labels_file": "corel5k.xml"}, (500, 499, 374)),
    ("multi-label/cal500.arff", {"labels_file": "cal500.xml"}, (502, 68, 174)),
    ("multi-label/medical-train.arff", {"targets": "last:45"}, (333, 1449, 45)),
    ("multi-label/flags-train.arff", {"labels_file": "flags.xml"}, (129, 19, 7)),
    ("multi-label/meka-music.arff", {}, (592, 71, 6)),
    ("multi-label/meka-music-missing-classes.arff", {}, (592, 71, 6)),
    ("multi-label/goemotions-test.csv", {"tags": "emotions"}, (5427, 1, 28)),
    ("multi-target/oes97.arff", {"targets": "last:16"}, (334, 263, 16)),
    ("multi-target/atp1d.arff", {"targets": "last:6"}, (337, 411, 6)),
    ("multi-target/osales.arff", {"targets": "last:12"}, (639, 401, 12)),
    ("series/los-speed.csv", {"lags": 1}, (2015, 207, 207)),
    ("series/montevideo-bus.csv", {"targets": "*"}, (744, 0, 675)),
    ("series/sp500-close.csv", {"lags": 2}, (1256, 904, 452)),
]


@pytest.mark.parametrize(("name", "options", "shape"), SHAPES, ids=[row[0] for row in SHAPES])
def test_shapes(data_dir, name, options, shape):
    path = data_dir / name
    if "labels_file" in options:
        options = {"labels_file": path.with_name(options["labels_file"])}
    dataset = read_dataset(path, ReadOptions(**options)).dataset
    assert (dataset.features.n_rows, len(dataset.features.columns), dataset.Y.shape[1]) == shape
    assert (dataset.task == "classification") == name.startswith("multi-label")
