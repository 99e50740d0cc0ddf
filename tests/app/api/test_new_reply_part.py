"""A reply part is one file and one line of the table."""

import json
import os
import subprocess
import sys

PART = """
import numpy as np
from core.model.replies.part import Columns, ReplyPart

class Doubt(ReplyPart):
    tasks = ("classification",)
    tensor = {"classification": "FP32"}

    def compute(self, answers):
        return {"doubt": 1 - answers.estimate.best(1).values.astype(np.float32)}

    def cells(self, n_outputs, question):
        return 1

    def columns(self, values, outputs, alone):
        yield Columns(["doubt"], values["doubt"])
"""

# The schemas are built from the table when they are imported, so this needs a process of its own.
PROGRAM = """
import json, sys
from core.reply_parts import REPLY_PARTS
REPLY_PARTS["doubt"] = "doubt:Doubt"

from app.cli.predict import _parts
light = "numpy" not in sys.modules

from fastapi.testclient import TestClient
from app.api.application import create_app
from app.schemas.predict import DEMO_ROW as row
from app.settings import Settings

settings = Settings(store=sys.argv[1], database_url=None, files_url=None, max_reply_cells=490)
with TestClient(create_app(settings), base_url="http://localhost") as client:
    def predict(n):
        body = {"model": "demo", "inputs": [row] * n, "include": ["scores", "doubt"]}
        return client.post("/predict", json=body).json()

    tensor = {"name": "x", "datatype": "FP64", "shape": [1, 8], "data": row}
    infer = {"inputs": [tensor], "outputs": [{"name": "doubt"}]}
    form = {"data": {"include": _parts(["doubt"])}, "files": {"file": str(row)[1:-1].encode()}}
    found = {
        "light": light,
        "reply": predict(1),
        "refusal": predict(20),
        "file": client.post("/models/demo/predictions", **form).text,
        "tensors": client.get("/v2/models/demo").json()["outputs"],
        "inferred": client.post("/v2/models/demo/infer", json=infer).json(),
    }
print(json.dumps(found))
"""


def test_a_new_part_is_served_on_every_way_in(demo_store, tmp_path, pytestconfig):
    (tmp_path / "doubt.py").write_text(PART)
    paths = os.pathsep.join(map(str, [tmp_path, pytestconfig.rootpath]))
    command, env = [sys.executable, "-c", PROGRAM, demo_store()], {"PYTHONPATH": paths}
    ended = subprocess.run(command, env=os.environ | env, capture_output=True, text=True)
    assert ended.returncode == 0, ended.stderr
    found = json.loads(ended.stdout)
    ((doubt,),), (scores,) = found["reply"]["doubt"], found["reply"]["scores"]
    header, line = found["file"].split()
    (inferred,) = found["inferred"]["outputs"][0]["data"]
    for value in 1 - max(scores), float(line), inferred:
        assert abs(value - doubt) < 1e-5
    assert header == "doubt" and found["light"]
    assert found["tensors"][-1] == {"name": "doubt", "datatype": "FP32", "shape": [-1, 1]}
    assert found["refusal"]["max_rows"] == 490 // (len(scores) + 1)
