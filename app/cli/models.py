"""Look at models, and download one."""

from pathlib import Path
from typing import Annotated, Any

import typer

from app.cli.connection import Connection, route
from app.cli.flags import AsJson, ModelName, Version
from app.cli.listing import Limit, local_time, print_list
from app.cli.local_files import replacing
from app.cli.terminal import count, note, print_json, print_table, say, warn

# What fits beside the names of the baselines on a terminal of 80 columns.
_MAIN_METRICS = ("f1", "hamming_loss", "p_at_1", "p_at_3", "mse", "relative_mse", "mae", "r2")


def models(service: Connection, limit: Limit = 50, as_json: AsJson = False) -> None:
    """List the models and their versions."""
    columns = {
        "name": lambda model: model["name"],
        "task": lambda model: model["task"],
        "landmarks": lambda model: model["n_landmarks"],
        "outputs": lambda model: model["n_outputs"],
        "live": lambda model: model["live_version"],
        "versions": lambda model: ", ".join(map(str, model["versions"])),
    }
    print_list(service.items("/models", limit), "models", columns, as_json)


def versions(
    service: Connection, name: ModelName, limit: Limit = 20, as_json: AsJson = False
) -> None:
    """List a model's versions, newest first, each with its date, data set and headline metric."""
    columns = {
        "version": lambda it: it["version"],
        "live": lambda it: "live" if it["live"] else "",
        "trained": lambda it: local_time(it["created_at"]),
        "data set": lambda it: it["dataset_name"] or "(deleted)",
        "data set id": lambda it: it["dataset_id"],
        "metric": lambda it: it["metric"],
        "held out": lambda it: it["value"],
    }
    page = service.items(route("models", name, "versions"), limit)
    print_list(page, "versions", columns, as_json)


def landmarks(
    service: Connection, name: ModelName, version: Version = None, as_json: AsJson = False
) -> None:
    """List a model's landmarks, strongest first."""
    reply = service.get(route("models", name, "landmarks"), version=version)
    if as_json:
        print_json(reply)
        return
    ranked = reply["landmarks"]
    size = f"{count(len(ranked), 'landmark')} for {count(reply['n_outputs'], 'output')}"
    say(f"{name} version {reply['version']}: {size}", "bold")
    rows = ((rank, it["name"], float(it["weight"])) for rank, it in enumerate(ranked, 1))
    print_table(["rank", "landmark", "weight"], rows)


def outputs(
    service: Connection,
    name: ModelName,
    sort: Annotated[
        str,
        typer.Option(
            metavar="KEY",
            help="index, name, source, support, or a metric: precision, recall, f1; r2, mae, rmse.",
        ),
    ] = "index",
    descending: Annotated[bool, typer.Option("--descending", help="The greatest first.")] = False,
    source: Annotated[
        str | None, typer.Option(metavar="WORD", help="Only these: landmark, own or decoded.")
    ] = None,
    search: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Only the names that hold this text.")
    ] = None,
    seen: Annotated[
        bool | None,
        typer.Option("--seen/--unseen", help="Only those that training had, or lacked."),
    ] = None,
    limit: Limit = 100,
    offset: Annotated[int, typer.Option(min=0, metavar="N", help="Skip this many.")] = 0,
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """List a model's outputs, each with its source and its quality on held-out rows."""
    query: dict[str, Any] = {"sort": sort, "order": "desc" if descending else "asc", "limit": limit}
    query |= {
        "source": source,
        "seen": seen,
        "search": search,
        "offset": offset,
        "version": version,
    }
    reply = service.get(route("models", name, "outputs"), **query)
    if as_json:
        print_json(reply)
        return
    say(f"{name} version {reply['version']}: {count(reply['total'], 'output')}", "bold")
    if items := reply["items"]:
        keys = ["name", *(["label"] if items[0].get("label") else []), "source", "support"]
        rows = ([*(it[key] for key in keys), *it["metrics"].values()] for it in items)
        print_table(["output", *keys[1:-1], "support", *items[0]["metrics"]], rows)
    if len(items) < reply["total"]:
        note(f"These are {len(items):,} of {reply['total']:,}; --limit and --offset show others.")


def explain(
    service: Connection,
    name: ModelName,
    output: Annotated[str, typer.Argument(metavar="OUTPUT", help="One of the model's outputs.")],
    limit: Limit = 20,
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """List the landmarks that feed one output, strongest first."""
    reply = service.get(route("models", name, "explain"), output=output, version=version)
    if as_json:
        print_json(reply)
        return
    feeding = reply["landmarks"]
    role = "is itself a landmark, and draws" if reply["is_landmark"] else "draws"
    say(f"{reply['output']} {role} on {count(len(feeding), 'landmark')}", "bold")
    rows = ((it["name"], float(it["coefficient"])) for it in feeding[:limit])
    print_table(["landmark", "coefficient"], rows)
    if len(feeding) > limit:
        note(f"These are the strongest {limit}; --limit shows more.")


def report(
    service: Connection, name: ModelName, version: Version = None, as_json: AsJson = False
) -> None:
    """Show a model's quality on held-out rows, beside the baselines."""
    reply = service.get(route("models", name, "report"), version=version)
    if as_json:
        print_json(reply)
        return
    print_quality(reply)
    keys = _shown_metrics(reply)
    if reply["curve"]:
        say("Quality against the number of landmarks", "bold")
        curve = ([at["n_landmarks"], *map(at["metrics"].get, keys)] for at in reply["curve"])
        print_table(["landmarks", *keys], curve)
        say()
    if steps := reply.get("forecast", {}).get("steps"):
        say("RMSE by step", "bold")
        columns = ("step", "rmse", "last_value_rmse", "seasonal_rmse", "coverage")
        titles = ["step", "this model", "last value", "a season earlier", "in 90% intervals"]
        print_table(titles, ([step[key] for key in columns] for step in steps))
        say()
    if worst := reply["worst_outputs"]:
        say("The worst-served outputs", "bold")
        print_table(["output", worst[0]["metric"]], ((it["name"], it["value"]) for it in worst))
        say()
    say(reply["verdict"], "bold")
    warn(reply["warnings"])


def download(
    service: Connection,
    name: ModelName,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="FILE", help="Where to save it.", show_default="NAME.joblib"
        ),
    ] = None,
    version: Version = None,
    as_json: AsJson = False,
) -> None:
    """Save a model's artifact, which core.load opens without the service."""
    version = service.get(route("models", name), version=version)["version"]
    output = output or Path(f"{name}.joblib")
    with replacing(output) as file:
        path = route("models", name, "artifact")
        file.write(service.fetch("GET", path, params={"version": version}))
    if as_json:
        print_json({"model": name, "version": version, "output": str(output)})
    else:
        note(f"Saved {name} version {version} as {output}.")


def print_quality(report: dict[str, Any]) -> None:
    keys = _shown_metrics(report)
    if not keys:
        return
    contenders = [{"name": "this model", "metrics": report["metrics"]}, *report["baselines"]]
    rows = ([it["name"].replace("_", " "), *map(it["metrics"].get, keys)] for it in contenders)
    print_table([f"on {count(report['n_rows'], 'held-out row')}", *keys], rows)
    say()


def _shown_metrics(report: dict[str, Any]) -> list[str]:
    keys = dict.fromkeys((report["metric"], *_MAIN_METRICS))
    return [key for key in keys if key in report["metrics"]]
