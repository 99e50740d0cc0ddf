"""A client that openapi-python-client makes from /openapi.json runs the main job."""

import io
import subprocess
import sys

from benchmarks.server import ROOT


def test_upload_train_and_predict(server, tmp_path, monkeypatch):
    (tmp_path / "openapi.json").write_bytes(server.client.get("/openapi.json").content)
    (tmp_path / "config.yml").write_text("post_hooks: []")
    generate = "generate --path openapi.json --config config.yml --meta none --fail-on-warning"
    command = [sys.executable, "-m", "openapi_python_client", *generate.split()]
    subprocess.run([*command, "--output-path", "generated"], cwd=tmp_path, check=True)
    monkeypatch.syspath_prepend(tmp_path)

    from generated import Client, models
    from generated.api.data_sets import create_dataset
    from generated.api.jobs import create_job, get_job
    from generated.api.models import download_artifact, get_landmarks, get_model, get_report
    from generated.api.prediction import predict
    from generated.types import File

    with Client(
        server.url, raise_on_unexpected_status=True, httpx_args={"trust_env": False}
    ) as client:
        file = File(io.BytesIO((ROOT / "examples/demo.csv").read_bytes()), "demo.csv")
        form = models.CreateDatasetFilesDatasetFromFile(file=file, targets="tag_*")
        dataset = create_dataset.sync(client=client, body=form)
        assert (dataset.n_features, dataset.n_outputs) == (8, 24)
        rows = models.CreateDatasetJsonDatasetFromRows(y=[[0.5, i] for i in range(10)])
        assert create_dataset.sync(client=client, body=rows).n_rows == 10

        request = models.JobRequest(dataset_id=dataset.id, model="generated", n_landmarks=6)
        job = create_job.sync(client=client, body=request)
        while job.state in (models.JobState.QUEUED, models.JobState.RUNNING):
            job = get_job.sync(job.id, client=client, wait=30)
        assert (job.state, job.version) == (models.JobState.SUCCEEDED, 1)

        model = get_model.sync("generated", client=client)
        assert len(get_landmarks.sync("generated", client=client).landmarks) == 6
        assert get_report.sync("generated", client=client).metrics["f1"] > 0.5
        assert download_artifact.sync("generated", client=client).payload.read()

        values = [0.5, -1.2, 0.3, 0.8, -0.4, 1.1, 0.0, -0.7]
        named = dict(zip(model.feature_names, values, strict=True))
        inputs = [
            values,
            models.SparseRow(indices=list(range(8)), values=values),
            models.PredictRequestInputsType0ItemType2.from_dict(named),
        ]
        reply = predict.sync(client=client, body=models.PredictRequest("generated", inputs=inputs))
        direct = server.client.post("/predict", json={"model": "generated", "inputs": [values]})
        assert reply.predictions == 3 * direct.json()["predictions"]

        problem = predict.sync(client=client, body=models.PredictRequest("generated", inputs=[[1]]))
        assert isinstance(problem, models.Problem)
        assert problem.status == 422 and "8 features" in problem.detail
