"""`landmark plan`: how many outputs to measure, and which."""

from app.cli.connection import Connection, route
from app.cli.flags import AsJson, ModelName, Version
from app.cli.terminal import count, print_json, print_table, say


def plan(
    service: Connection, name: ModelName, version: Version = None, as_json: AsJson = False
) -> None:
    """List the outputs in the order in which to measure them, with the error at each step."""
    reply = service.get(route("models", name, "plan"), version=version)
    if as_json:
        print_json(reply)
        return
    chosen = count(reply["n_landmarks"], "landmark")
    say(f"{name} version {reply['version']}: the plan starts with its {chosen}", "bold")
    rows = (
        (step, it["name"], f"{it['cost']:.10g}", f"{it['total_cost']:.10g}", it["relative_mse"])
        for step, it in enumerate(reply["steps"], 1)
    )
    print_table(["step", "measure", "cost", "total cost", "relative MSE"], rows)
