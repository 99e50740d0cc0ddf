"""The program that trains: `python -m app.jobs.child PARENT_PID NICENESS`.

It imports the mathematics, then takes one order from each line of JSON on standard input, and
answers with lines of JSON: any number of `progress`, then `done` or `error`.
"""

import ctypes
import json
import os
import select
import signal
import sys
import threading
import time
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.errors import StorageFull, as_problem
from core.errors import InputError

if TYPE_CHECKING:
    from core.data.dataset import Dataset
    from core.model import Model
    from core.training.stand_in import Train

_PR_SET_PDEATHSIG = 1

Progress = Callable[[str, float], None]


def main() -> None:
    # Both come before numpy starts its threads, which inherit the niceness.
    _die_with(int(sys.argv[1]))
    _give_way(int(sys.argv[2]))
    # Whatever a library prints must stay out of the answers.
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)
    one_at_a_time = threading.Lock()

    import orjson

    def answer(**message: Any) -> None:
        with one_at_a_time:
            answers.write(orjson.dumps(message, option=orjson.OPT_SERIALIZE_NUMPY) + b"\n")
            answers.flush()

    def progress(stage: str, fraction: float) -> None:
        answer(progress=[stage, float(fraction)])

    train = _import_training()
    for line in sys.stdin:
        try:
            answer(done=train(json.loads(line), progress))
        except Exception as error:
            answer(error=_explain(error))


def _import_training() -> Callable[[dict[str, Any], Progress], dict[str, Any]]:
    from app.storage.container import load_dataset
    from core.learners.dual import compile_kernel
    from core.model.artifact import save
    from core.options import Options
    from core.training.train import train

    def carry_out(order: dict[str, Any], progress: Progress) -> dict[str, Any]:
        dataset = load_dataset(Path(order["dataset"]))
        options, live = Options(**order["options"]), order["live"]
        # Comparing with a live version may take a second training.
        half = 0.5 if live else 1.0

        def comparing(_: str, fraction: float) -> None:
            progress(f"comparing with version {live['version']}", half + fraction / 2)

        def learn(rows: "Dataset", report: Progress = comparing) -> "Model":
            return train(rows, options, report)

        with _cluster(order["dask_address"]):
            model = learn(dataset, lambda stage, fraction: progress(stage, fraction * half))
            save(model, Path(order["artifact"]))
            ruling = live and _ruling(live, model, dataset, learn)
        return {"description": model.describe(), "ruling": ruling}

    # With no order waiting, spend the time on what the first job would have to wait for.
    if not select.select([sys.stdin], [], [], 0)[0]:
        compile_kernel()
    return carry_out


def _ruling(
    live: dict[str, Any], new: "Model", dataset: "Dataset", train: "Train"
) -> dict[str, Any] | None:
    """None if the two could not be compared, which is no reason to lose the new version."""
    from app.storage.container import load_dataset
    from core.model.artifact import load
    from core.training.replacement import Version, rule

    try:
        rows = load_dataset(live["dataset"]) if "dataset" in live else None
        version = Version(load(live["artifact"], mmap=True), f"version {live['version']}", rows)
        return asdict(rule(version, new, dataset, train))
    except Exception as error:
        traceback.print_exception(error)
        return None


@contextmanager
def _cluster(address: str | None) -> Iterator[None]:
    if address is None:
        yield
        return
    from joblib import parallel_config

    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "LANDMARK_DASK_ADDRESS needs Dask on the worker; "
            "run: pip install 'landmark-service[dask]'"
        ) from None
    try:
        client = Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise InputError(
            f"The Dask scheduler at {address} cannot be reached ({error}). "
            "Start it, or unset LANDMARK_DASK_ADDRESS, and submit the job again."
        ) from None
    with client, parallel_config(backend="dask", n_jobs=-1):
        yield


def _explain(error: Exception) -> str:
    if isinstance(error, InputError):
        return str(error)
    if isinstance(error, MemoryError):
        return (
            "Training ran out of memory. Use fewer landmarks or effort 'fast', "
            "or run the worker on a machine with more memory."
        )
    if isinstance(as_problem(error), StorageFull):
        return (
            "The store's disk is full, so the model was not saved. "
            "Free some space and submit the job again."
        )
    traceback.print_exception(error)
    return (
        f"Training failed unexpectedly ({type(error).__name__}: {error}). "
        "The worker's log has the details; another learner or count may get round it."
    )


def _die_with(parent: int) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))

    # For other systems, and for a parent that died before the call above.
    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os.killpg(0, signal.SIGKILL)

    threading.Thread(target=watch, daemon=True).start()


def _give_way(niceness: int) -> None:
    """Leave the processor to serving, and be the first to go if memory runs out."""
    os.nice(niceness)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")


if __name__ == "__main__":
    main()
