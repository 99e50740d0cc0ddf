"""The service runs without pandas, which Arrow otherwise leans on for its finest times."""

import json
import subprocess
import sys
from datetime import date
from decimal import Decimal

import pyarrow as pa
import pyarrow.parquet as pq

from app.ingest.reading import ReadOptions, preview

SCRIPT = """
import json, sys

class Absent:
    def find_spec(self, name, *_):
        if name == "pandas":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
from app.ingest.reading import ReadOptions, preview, read_dataset
read_dataset(sys.argv[1], ReadOptions(targets="y"))
print(json.dumps(preview(sys.argv[1], ReadOptions())))
"""


def test_parquet_reads_the_same_without_pandas(tmp_path):
    ticks = pa.array([1_500_000_001, None, 2_000_000_000])
    fine = [pa.duration("ns"), pa.timestamp("ns"), pa.timestamp("ns", "+01:00"), pa.time64("ns")]
    columns = {f"t{j}": ticks.cast(kind) for j, kind in enumerate(fine)}
    for name, array in list(columns.items()):
        columns[f"list {name}"] = pa.ListArray.from_arrays([0, 1, 1, 3], array)
        columns[f"in {name}"] = pa.StructArray.from_arrays([array], ["at"])
    columns |= {
        "map": pa.MapArray.from_arrays([0, 1, 2, 3], list("abc"), columns["t0"]),
        "day": [date(2024, 1, 31)] * 3,
        "price": [Decimal("1.25")] * 3,
        "city": pa.array(["a", "b", None]).dictionary_encode(),
        "v": [[1.5, 2], [3, 4], [5, 6]],
        "y": [True, False, None],
    }
    pq.write_table(pa.table(columns), path := tmp_path / "table")
    run = subprocess.run([sys.executable, "-c", SCRIPT, path], capture_output=True, check=False)
    assert not run.returncode, run.stderr.decode()
    described = json.loads(run.stdout)
    assert described == preview(path, ReadOptions())
    assert described["columns"][0]["examples"] == ["1.500000001", "2"]
