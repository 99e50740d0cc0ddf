import json
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

from app.settings import Settings
from benchmarks.peers import peer_folder
from benchmarks.server import LANDMARK, ROOT, environment

COMPOSE_FILES = [ROOT / "docker-compose.yml", ROOT / "docker-compose.cluster.yml"]
DOCKERFILE = (ROOT / "Dockerfile").read_text()
HEALTH_CHECK, START = map(json.loads, re.findall(r"CMD (\[.*\])", DOCKERFILE))
SERVICES = [
    service
    for path in COMPOSE_FILES
    for service in yaml.safe_load(path.read_text())["services"].values()
]
VARIABLES = {f"LANDMARK_{name.upper()}" for name in Settings.model_fields}


def test_the_compose_files_pass_the_compose_schema():
    pytest.importorskip("check_jsonschema")
    check = [sys.executable, "-m", "check_jsonschema", "--builtin-schema=vendor.compose-spec"]
    result = subprocess.run([*check, *COMPOSE_FILES], capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


def test_ports_are_published_on_loopback_alone():
    ports = [port for service in SERVICES for port in service.get("ports", [])]
    assert ports == ["127.0.0.1:8000:8000"] * 2


@pytest.mark.parametrize("command", [START] + [s["command"] for s in SERVICES if "command" in s])
def test_the_commands_use_flags_that_exist(command):
    assert command[0] == "landmark"
    result = subprocess.run([*LANDMARK, *command[1:], "--help"], capture_output=True, cwd=ROOT)
    assert result.returncode == 0, result.stderr


def test_the_containers_set_only_variables_that_exist():
    text = DOCKERFILE + "".join(path.read_text() for path in COMPOSE_FILES)
    assert set(re.findall(r"LANDMARK_\w+", text)) <= VARIABLES


# The volume is the store, and the cluster brings its database.
FIXED = {COMPOSE_FILES[0]: {"STORE"}, COMPOSE_FILES[1]: {"STORE", "DATABASE_URL"}}


def containers(path, folder, variables):
    """The variables of each of Landmark's containers, as Compose itself works them out."""
    own = peer_folder("docker-compose") / "bin"
    compose = shutil.which("docker-compose", path=own) or pytest.skip("Compose is not installed")
    command = [compose, "--file", shutil.copy(path, folder), "config", "--format", "json"]
    variables = {"POSTGRES_PASSWORD": "p", "LANDMARK_API_KEYS": "k", **variables}
    done = subprocess.run(command, env={"HOME": folder, **variables}, capture_output=True)
    assert done.returncode == 0, done.stderr
    services = json.loads(done.stdout)["services"].values()
    return [service["environment"] for service in services if "build" in service]


@pytest.mark.parametrize("service", [service for service in SERVICES if "build" in service])
def test_compose_names_every_setting(service):
    assert VARIABLES - service["environment"].keys() == set()


@pytest.mark.parametrize("path", COMPOSE_FILES, ids=lambda path: path.name)
@pytest.mark.parametrize("place", ["shell", ".env"])
def test_compose_passes_every_setting_on(path, place, tmp_path):
    names = [*VARIABLES, "HF_TOKEN", "HF_ENDPOINT", "HF_HUB_OFFLINE", "AWS_ENDPOINT_URL"]
    given = {name: f"value of {name}" for name in names + ["HF_ANYTHING"] * (place == ".env")}
    if place == ".env":
        (tmp_path / ".env").write_text("".join(f"{name}={given[name]}\n" for name in given))
    passed = containers(
        path,
        tmp_path,
        given if place == "shell" else {"LANDMARK_API_KEYS": given["LANDMARK_API_KEYS"]},
    )
    assert passed
    for variables in passed:
        changed = {name for name in given if variables.get(name) != given[name]}
        assert changed == {f"LANDMARK_{name}" for name in FIXED[path]}


def test_compose_sets_nothing_that_the_operator_has_not(tmp_path):
    (variables,) = containers(COMPOSE_FILES[0], tmp_path, {})
    found = {name for name, value in variables.items() if value is not None}
    assert found == {"LANDMARK_STORE", "LANDMARK_API_KEYS"}


def test_every_setting_is_in_the_docs():
    docs = "".join(path.read_text() for path in Path(ROOT / "docs").glob("*.md"))
    assert VARIABLES - set(re.findall(r"LANDMARK_\w+", docs)) == set()


def test_the_health_check_passes_only_while_the_service_answers(start_server):
    server = start_server("--no-worker")
    check = [sys.executable, "-c", HEALTH_CHECK[2].replace("8000", str(server.port))]
    assert subprocess.run(check, env=environment()).returncode == 0
    server.stop()
    assert subprocess.run(check, env=environment(), capture_output=True).returncode == 1


def test_the_image_is_built_with_modules_that_can_be_run():
    (module,) = re.findall(r"python -m ((?:app|core)\.\S+)", DOCKERFILE)
    assert 'if __name__ == "__main__":' in Path(find_spec(module).origin).read_text()
