import csv
import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from app.cli.client_commands import register


@pytest.fixture(scope="session")
def run_command():
    """Run a client command in this process; only signals and terminals need a process."""
    app = typer.Typer()
    register(app)

    def run(url, *words, exit_code=0, stdin=None, env=None):
        env = {"LANDMARK_URL": url, "LANDMARK_API_KEY": None, **(env or {})}
        result = CliRunner().invoke(
            app, list(map(str, words)), input=stdin, env=env, catch_exceptions=False
        )
        assert result.exit_code == exit_code, result.output
        return result

    return run


@pytest.fixture(scope="session")
def landmark(run_command, server):
    return lambda *words, **settings: run_command(server.url, *words, **settings)


@pytest.fixture(scope="session")
def odd_names():
    return ["=1+1", "[bold red]x[/]", "bell\x1b[31m", "@a;b", ":smile:", 'say "hi", you']


@pytest.fixture(scope="session")
def odd_file(tmp_path_factory, odd_names):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(120, 3)).round(3)
    Y = (X @ rng.normal(size=(3, len(odd_names))) > 0).astype(int)
    path = tmp_path_factory.mktemp("odd") / "[red]odd.csv"
    with path.open("w", newline="") as file:
        rows = ([*x, *y] for x, y in zip(X.tolist(), Y.tolist(), strict=True))
        csv.writer(file).writerows([["a", "b", "c", *odd_names], *rows])
    return path


@pytest.fixture(scope="session")
def odd_job(landmark, odd_file):
    """The job that made version 1 of the model `cli-odd`, in which every output is a landmark."""
    words = ("--targets", "last:6", "--n-landmarks", 6, "--learner", "ridge", "--seed", 7)
    return json.loads(landmark("train", odd_file, "--model", "cli-odd", *words, "--json").stdout)
