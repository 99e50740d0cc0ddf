import json
import re
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import pytest
import yaml

from app.settings import Settings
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
