"""KServe's and MLServer's own clients, each in an environment of its own."""

import json
import subprocess

import numpy as np
import pytest

from benchmarks.peers import installed_python
from benchmarks.serving_peers import KSERVE, MLSERVER

FRAME = """
import json, sys, numpy as np, pandas as pd
url, rows = sys.argv[1], json.loads(sys.argv[2])
frame = pd.DataFrame(rows).astype({"colour": object})
"""
WITH_KSERVE = """
import asyncio
from kserve import InferenceRESTClient, InferInput, InferRequest, RESTConfig

async def main():
    client = InferenceRESTClient(RESTConfig(protocol="v2", timeout=60))
    assert await client.is_server_ready(url) and await client.is_model_ready(url, "mixed")
    answers = []
    for binary in (False, True):
        inputs = []
        for name, datatype in dict(colour="BYTES", shop="INT64", size="FP64", new="BOOL").items():
            inputs.append(InferInput(name, [len(frame)], datatype))
            inputs[-1].set_data_from_numpy(frame[name].to_numpy(), binary_data=binary)
        request = InferRequest("mixed", inputs, parameters={"binary_data_output": binary})
        reply = await client.infer(url, request, model_name="mixed")
        answers.append(reply.outputs[0].as_numpy().tolist())
    print(json.dumps(answers))

asyncio.run(main())
"""
WITH_MLSERVER = """
import urllib.request
from mlserver.codecs import NumpyCodec, PandasCodec
from mlserver.types import InferenceResponse, RepositoryIndexResponse

def post(path, body):
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    return opener.open(url + path, body.encode()).read()

index = RepositoryIndexResponse.model_validate_json(post("/v2/repository/index", "{}"))
assert "mixed" in [entry.name for entry in index.root]
request = PandasCodec.encode_request(frame, use_bytes=False).model_dump_json()
reply = InferenceResponse.model_validate_json(post("/v2/models/mixed/infer", request))
print(json.dumps([NumpyCodec.decode_output(reply.outputs[0]).tolist()]))
"""
ROWS = [
    {"new": True, "size": 1.5, "shop": 3, "colour": "grün"},
    {"new": False, "size": None, "shop": 7, "colour": "red"},
]


@pytest.fixture(scope="module")
def expected(server, tmp_path_factory):
    random = np.random.default_rng(0)
    lines = ["colour,shop,size,new,a,b"]
    for colour, shop, size, new in random.integers(0, [2, 2, 9, 2], (80, 4)):
        cells = ["red", "grün"][colour], [3, 7][shop], size + 0.5, bool(new)
        lines.append(",".join(map(str, [*cells, size + 5 * colour - new, 9 * shop - size])))
    path = tmp_path_factory.mktemp("mixed") / "mixed.csv"
    path.write_text("\n".join(lines))
    dataset = server.upload(path, targets="a,b", types="shop:category")
    assert server.train(dataset["id"], "mixed", n_landmarks=2)["state"] == "succeeded"
    reply = server.client.post("/predict", json={"model": "mixed", "inputs": ROWS})
    return reply.raise_for_status().json()["predictions"]


@pytest.mark.parametrize(
    ("peer", "requirements", "script"),
    [("kserve", KSERVE, WITH_KSERVE), ("mlserver", MLSERVER, WITH_MLSERVER)],
    ids=["kserve", "mlserver"],
)
def test_a_data_frame_gets_what_predict_gives(request, server, peer, requirements, script):
    python = installed_python(peer, requirements) or pytest.skip(f"{peer} is not installed")
    wanted = request.getfixturevalue("expected")
    command = [python, "-I", "-c", FRAME + script, server.url, json.dumps(ROWS)]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    for answer in json.loads(result.stdout.splitlines()[-1]):
        np.testing.assert_allclose(answer, wanted, atol=1e-4)
