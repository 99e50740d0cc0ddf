"""Print the accuracy table of docs/accuracy.md, a row as each job ends."""

import argparse
import tempfile

from benchmarks.accuracy.cases import CASES, Result
from benchmarks.paper.tables import markdown
from benchmarks.server import Server

HEADER = ["data", "job", "landmarks", "seconds", "measured", "reference", "report → test"]


def row(name: str, result: Result) -> list[str]:
    foreseen = ""
    if result.tested:
        report = result.model.get("/report")
        key = report["metric"]
        foreseen = f"{report['metrics'][key]:.3g} ± {report['standard_error']:.1g}"
        foreseen += f" → {result.tested[key]:.3g}"
    count, seconds = str(len(result.model.landmarks)), f"{result.model.seconds:.0f}"
    return [name, result.job, count, seconds, result.measured, result.reference, foreseen]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES))
    names = parser.parse_args().only
    with tempfile.TemporaryDirectory() as store, Server(store) as server:
        print(markdown(HEADER, []))
        for name in names:
            for result in CASES[name](server):
                print("| " + " | ".join(row(name, result)) + " |", flush=True)


if __name__ == "__main__":
    main()
