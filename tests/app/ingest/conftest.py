import itertools

import pytest

from app.ingest.reading import ReadLimits, ReadOptions, read_dataset
from core.arrays import dense


@pytest.fixture
def write(tmp_path):
    """Save text or bytes under a name that says nothing of the format."""
    numbers = itertools.count()

    def write(content):
        path = tmp_path / f"upload{next(numbers)}"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


@pytest.fixture
def read(write):
    """Read a file's content. `.x` and `.y` of the result are plain lists, keyed by column."""

    def read(content, limits=None, **options):
        reading = read_dataset(write(content), ReadOptions(**options), limits or ReadLimits())
        return Result(reading)

    return read


class Result:
    def __init__(self, reading):
        self.dataset, self.format = reading.dataset, reading.format
        self.warned = " ".join(reading.warnings)
        table = self.dataset.features
        numbers = iter(_columns(table.numbers))
        self.kinds = {column.name: column.kind for column in table.columns}
        self.x = {
            name: table.strings[name].tolist() if name in table.strings else next(numbers)
            for name in self.kinds
        }
        self.y = dict(zip(self.dataset.output_names, _columns(self.dataset.Y), strict=True))


def _columns(M):
    return [[None if v != v else v for v in column] for column in dense(M).T.tolist()]
