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
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict
from functools import cache, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.errors import StorageFull, as_problem
from core.errors import InputError

if TYPE_CHECKING:
    from core.data.dataset import Dataset
    from core.model import Model
    from core.training.stand_in import Train

_PR_SET_PDEATHSIG = 1
# Up to here, a job's largest product or factorisation takes a fraction of a second on one core.
_SMALL_ROWS, _SMALL_CELLS = 2_000, 4_000_000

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
    from threadpoolctl import threadpool_limits

    from app.jobs.cluster import cluster
    from app.jobs.text_model import keeping_vectors, model_files
    from app.storage.container import load_dataset
    from core.encoders.pretrained import TextNetwork
    from core.encoders.vision import ImageNetwork
    from core.learners.precompile import WARM_UPS
    from core.model.artifact import save
    from core.options import Options
    from core.training.train import train

    def carry_out(order: dict[str, Any], progress: Progress) -> dict[str, Any]:
        dataset = load_dataset(Path(order["dataset"]))
        options, live = Options(**order["options"]), order["live"]
        # Comparing with a live version may take a second training.
        half = 0.5 if live else 1.0
        folder = Path(order["artifact"]).parent
        files = partial(model_files, order["pretrained"], folder=folder)
        text_model = cache(lambda: TextNetwork(*files("text", options.text_model)))
        image_model = cache(lambda: ImageNetwork(*files("image", options.image_model)))

        def comparing(_: str, fraction: float) -> None:
            progress(f"comparing with version {live['version']}", half + fraction / 2)

        def learn(rows: "Dataset", report: Progress = comparing) -> "Model":
            return train(rows, options, report, text_model, image_model)

        with (
            threadpool_limits(_blas_threads(dataset)),
            cluster(order["dask_address"]) as warnings,
            keeping_vectors(order["pretrained"]),
        ):
            model = learn(dataset, lambda stage, fraction: progress(stage, fraction * half))
            model.report.setdefault("warnings", []).extend(warnings)
            save(model, Path(order["artifact"]))
            ruling = live and _ruling(live, model, dataset, learn)
        return {"description": model.describe(), "ruling": ruling}

    # With no order waiting, spend the time on what the first job would have to wait for.
    for warm_up in WARM_UPS:
        if not select.select([sys.stdin], [], [], 0)[0]:
            warm_up()
    return carry_out


def _ruling(
    live: dict[str, Any], new: "Model", dataset: "Dataset", train: "Train"
) -> dict[str, Any] | None:
    """None if the two could not be compared, which is no reason to lose the new version."""
    from app.storage.container import load_dataset
    from core.model.artifact import load
    from core.training.replacement import Version, rule

    try:
        rows = None
        with suppress(FileNotFoundError):  # It may be deleted during training.
            rows = load_dataset(live["dataset"]) if "dataset" in live else None
        version = Version(load(live["artifact"], mmap=True), f"version {live['version']}", rows)
        return asdict(rule(version, new, dataset, train))
    except Exception as error:
        traceback.print_exception(error)
        return None


def _blas_threads(dataset: "Dataset") -> int | None:
    """One for small data, and otherwise None for all cores.

    BLAS's threads meet at the end of every product. On a busy machine each meeting waits for the
    scheduler, and a small job is thousands of tiny products that gain nothing from a second core.
    """
    n_rows, n_outputs = dataset.Y.shape
    cells = n_rows * (len(dataset.features.columns) + n_outputs)
    return 1 if n_rows <= _SMALL_ROWS and cells <= _SMALL_CELLS else None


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
