"""Run the paper's experiments, and write their figures and the tables of docs/experiments.md."""

import argparse
import json
import os
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from importlib.metadata import version
from multiprocessing import get_context
from pathlib import Path
from types import ModuleType

from benchmarks.paper import photographs, real_labels, recovery, sample_size, stocks, subproblems
from benchmarks.paper.data import data_folder
from benchmarks.paper.tables import Record, distinct, fill_in
from core.parallel import available_cores

EXPERIMENTS = dict(
    enumerate([sample_size, recovery, subproblems, real_labels, stocks, photographs], start=1)
)
ON_REAL_DATA = {4, 5, 6}
DOCS = Path(__file__).resolve().parents[2] / "docs"
# Each worker keeps to one thread, so that results and times do not depend on how many there are.
ONE_THREAD = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "LOKY_MAX_CPU_COUNT")


def main(arguments: Sequence[str] = ()) -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks.paper", description=__doc__)
    parser.add_argument("--only", type=int, nargs="+", choices=EXPERIMENTS, help="which to run")
    parser.add_argument("--tiny", action="store_true", help="a few seconds on generated data")
    parser.add_argument("--redraw", action="store_true", help="use the saved results")
    parser.add_argument("--seeds", type=int, help="repeats on generated data (default 2)")
    parser.add_argument("--workers", type=int, default=available_cores(), help="processes")
    parser.add_argument("--out", type=Path, help="instead of docs/ (--tiny: a temporary folder)")
    options = parser.parse_args(arguments)
    seeds = options.seeds or (1 if options.tiny else 2)
    numbers = options.only or list(EXPERIMENTS)
    if ON_REAL_DATA & set(numbers) and not (options.tiny or options.redraw):
        data_folder()
    out = options.out or (Path(tempfile.mkdtemp()) if options.tiny else DOCS)
    results = out / "figures" / "results"
    results.mkdir(parents=True, exist_ok=True)

    os.environ.update(dict.fromkeys(ONE_THREAD, "1"))
    pool = ProcessPoolExecutor(options.workers, get_context("spawn"))
    try:
        for number in numbers:
            experiment = EXPERIMENTS[number]
            saved = results / f"{_name(experiment)}.json"
            if not options.redraw:
                records = _run(pool, _name(experiment), experiment.jobs(options.tiny, seeds))
                saved.write_text("[\n" + ",\n".join(map(_line, records)) + "\n]\n")
            elif not saved.exists():
                raise SystemExit(f"{saved} does not exist; run without --redraw first.")
            print(f"\n{experiment.__doc__}")
            records = json.loads(saved.read_text())
            (release,) = distinct(records, "release")
            for name, table in experiment.report(records, out / "figures").items():
                fill_in(out / "experiments.md", name, f"{table}\n\nMeasured on release {release}.")
                print(f"\n{table}", flush=True)
    finally:
        pool.shutdown(cancel_futures=True)
    print(f"\nWritten to {out}", file=sys.stderr)


def _name(experiment: ModuleType) -> str:
    return experiment.__name__.rpartition(".")[2]


def _line(record: Record) -> str:
    rounded = json.loads(json.dumps(record), parse_float=lambda text: float(f"{float(text):.5g}"))
    return json.dumps(rounded)


def _run(
    pool: ProcessPoolExecutor, name: str, jobs: list[Callable[[], list[Record]]]
) -> list[Record]:
    start = time.monotonic()
    futures = [pool.submit(job) for job in jobs]
    for done, future in enumerate(as_completed(futures), start=1):
        future.result()
        print(f"{name}: {done} of {len(jobs)}, {time.monotonic() - start:.0f} s", file=sys.stderr)
    release = {"release": version("landmark-service")}
    return [record | release for future in futures for record in future.result()]


if __name__ == "__main__":
    main(sys.argv[1:])
