"""HTTP load from wrk, which takes far less of the machine than a Python client would."""

import json
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

SCRIPT = """
wrk.method = "POST"
wrk.headers["Content-Type"] = "application/json"
function init(args)
  wrk.body = io.open(args[1], "rb"):read("*a")
  if args[2] then wrk.headers["Inference-Header-Content-Length"] = args[2] end
  local formatted = wrk.format()
  request = function() return formatted end
end
function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests": %d, "us": %d, "p99_us": %d, "failed": %d}',
    summary.requests, summary.duration, latency:percentile(99),
    e.connect + e.read + e.write + e.status + e.timeout))
end
"""


@dataclass(frozen=True)
class Load:
    per_second: float
    p99_ms: float


def post_repeatedly(
    url: str, body: bytes, connections: int, seconds: int, json_length: int | None = None
) -> Load:
    """Raises if any request fails: a fast error is no result. Binary tensors follow the body's
    first `json_length` bytes."""
    with tempfile.TemporaryDirectory() as folder:
        script, payload = Path(folder, "post.lua"), Path(folder, "body.json")
        script.write_text(SCRIPT)
        payload.write_bytes(body)
        options = ["-t1", f"-c{connections}", f"-d{seconds}s", "--timeout=60s", f"-s{script}"]
        command = ["wrk", *options, url, "--", str(payload)]
        command += [str(json_length)] if json_length else []
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    result = json.loads(output.splitlines()[-1])
    if result["failed"] or not result["requests"]:
        raise RuntimeError(f"Requests to {url} failed:\n{output}")
    return Load(result["requests"] / result["us"] * 1e6, result["p99_us"] / 1000)
