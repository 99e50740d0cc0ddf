"""A type that the product has never heard of works once it has its line in the table."""

import re
from dataclasses import dataclass
from typing import ClassVar, get_args

import numpy as np
import pytest

import core
from app.ingest.batches import BatchReader, Wanted
from app.ingest.reading import ReadLimits, ReadOptions, read_dataset
from app.schemas.datasets import ColumnKind
from app.storage.container import load_dataset, save_dataset
from core.columns.number import NumberType
from core.data.column_types import COLUMN_TYPES, ColumnType, column_type
from core.encoders.numbers import NumberEncoder
from core.errors import InputError
from core.model.artifact import save
from core.options import Options
from core.training.train import train


class DurationEncoder(NumberEncoder):
    kinds = ("duration",)


class DurationType(ColumnType):
    """Held in `numbers`, as minutes."""

    noun, examples = "a duration", " such as 1h30"
    encoders: ClassVar = {"durations": DurationEncoder}
    parts = NumberType.parts

    def parse(self, value, spelling):
        found = re.fullmatch(r"(\d+)h(\d\d)", str(value))
        return found and 60.0 * int(found[1]) + int(found[2])

    def spell(self, value, spelling):
        return f"{value // 60:.0f}h{value % 60:02.0f}"


@dataclass
class ColourEncoder:
    column: str
    width, sparse = 3, False

    @classmethod
    def fit(cls, table):
        return [cls(name) for name in table.strings_of("colour")]

    def transform(self, table):
        cells = table.strings[self.column]
        return np.array([list(bytes.fromhex((cell or "#808080")[1:])) for cell in cells]) / 64 - 2

    def to_state(self):
        return {"column": self.column}


class ColourType(ColumnType):
    """Held in `strings`."""

    noun, in_strings = "a colour", True
    encoders: ClassVar = {"colours": ColourEncoder}

    def parse(self, value, spelling):
        return value.lower() if re.fullmatch("#[0-9a-fA-F]{6}", str(value)) else None

    def check(self, encoder):
        cells = lambda table: enumerate(table.strings[encoder.column])  # noqa: E731
        return lambda table: [(i, "It is black.") for i, cell in cells(table) if cell == "#000000"]


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setitem(COLUMN_TYPES, "duration", f"{__name__}:DurationType")
        patch.setitem(COLUMN_TYPES, "colour", f"{__name__}:ColourType")
        yield
    column_type.cache_clear()


def upload(path, lines):
    path.write_text("\n".join(["size,took,paint,long,red", *lines]))
    options = ReadOptions(targets="long,red", types="took:duration,paint:colour")
    return read_dataset(path, options, ReadLimits()).dataset


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    folder, rng = tmp_path_factory.mktemp("toys"), np.random.default_rng(0)
    lines = [
        f"{rng.random():.2f},{hours}h30,#{red:02X}2040,{int(hours > 2)},{int(red > 128)}"
        for hours, red in zip(rng.integers(0, 6, 80), rng.integers(0, 256, 80), strict=True)
    ]
    save_dataset(upload(folder / "rows.csv", [*lines, "0.5,,,0,0"]), folder / "dataset")
    save(train(load_dataset(folder / "dataset"), Options(n_landmarks=2)), folder / "model")
    return core.load(folder / "model")


def test_new_types_are_read_stored_learnt_and_explained(model):
    rows = [[0.5, "5h00", "#102040"], [0.5, "0h10", "#F02040"]]
    reply = model.answer(rows, include=["labels", "reasons"])
    assert reply["labels"] == [["long"], ["red"]]
    assert [row[0]["inputs"][0]["column"] for row in reply["reasons"]] == ["took", "paint"]


def test_new_types_are_checked_for_drift(model):
    rows = [[0.5, "90h00", "#000000"], [0.5, "1h00", None]]
    (far, black), usual = model.answer(rows, include=["warnings"])["warnings"]
    assert "'took' is 90h00, far outside its training range of 0h30 to 5h30" in far
    assert (black, usual) == ("It is black.", [])


def test_a_file_to_predict_is_read_as_the_new_types(model, tmp_path):
    (tmp_path / "new.csv").write_text("size,took,paint\n0.5,5h00,#102040\n0.5,0h10,#f02040\n")
    wanted = Wanted(model.encoder.columns)
    (batch,) = BatchReader(tmp_path / "new.csv", ReadOptions(), ReadLimits(), wanted).batches(9)
    assert model.answer(batch.inputs, include=["labels"])["labels"] == [["long"], ["red"]]


@pytest.mark.parametrize(
    ("took", "paint", "words"),
    [("90", "#102040", "'90' is not a duration"), ("1h30", "teal", "'teal' is not a colour")],
)
def test_a_bad_cell_is_refused_in_the_types_own_words(model, tmp_path, took, paint, words):
    with pytest.raises(InputError, match=f"Row 0, column .*{words}"):
        model.answer([[0.5, took, paint]])
    with pytest.raises(InputError, match=f"Line 3, column .*{words}"):
        upload(tmp_path / "bad.csv", ["1,1h00,#102040,0,1", f"2,{took},{paint},1,0"])


def test_the_api_names_the_types_of_the_table():
    listed = get_args(ColumnKind.model_fields["kind"].annotation)
    assert [*listed, "duration", "colour"] == list(COLUMN_TYPES)
