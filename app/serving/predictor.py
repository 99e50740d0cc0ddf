"""From rows to predictions, within the limits. Both /predict and /v2 call this."""

import asyncio
import contextvars
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from app.errors import TooLarge
from app.serving.registry import Loaded, Registry
from app.settings import Settings
from core.model import Model
from core.model.drift import Drift
from core.model.model import TOP_K
from core.parallel import available_cores

Result = TypeVar("Result")

# Up to these sizes work takes a few milliseconds at most, and a thread would mostly add to it.
INLINE_BODY_BYTES = 2**17
INLINE_CELLS = 2**16
INLINE_MODEL_BYTES = 2**26

ARRAYS = {"predictions": 1, "scores": 1, "labels": 1, "intervals": 2, "records": 5}
# An entry of `top` is an object with a name, and takes the memory of this many numbers.
CELLS_PER_TOP_ENTRY = 10
# A reason holds ten such objects, and takes long to find.
CELLS_PER_REASON = 500


class Predictor:
    def __init__(
        self, registry: Registry, settings: Settings, record_rows: Callable[[str, Drift], None]
    ) -> None:
        """`record_rows` is told the model's name and the counts of rows after each prediction."""
        self._registry = registry
        self._record_rows = record_rows
        self._max_cells = settings.max_reply_cells
        # Batches have threads of their own: requests that wait for the database cannot starve
        # them, and no more are in memory at once than the cores can work on.
        self._threads = ThreadPoolExecutor(available_cores(), "predict")

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    async def find(self, name: str, version: int | None) -> Loaded:
        return self._registry.peek(name, version) or await asyncio.to_thread(
            self._registry.get, name, version
        )

    async def run(self, small: bool, work: Callable[..., Result], *arguments: Any) -> Result:
        """Do `work` at once if it is small, and otherwise off the event loop."""
        if small:
            return work(*arguments)
        context = contextvars.copy_context()
        return await asyncio.wrap_future(self._threads.submit(context.run, work, *arguments))

    def predict(
        self,
        loaded: Loaded,
        inputs: Any,
        known: list[Any] | None,
        include: Sequence[str],
        top_k: int | None = None,
        coverage: float = 0.9,
        threshold: float | None = None,
    ) -> dict[str, Any]:
        n_rows = count_rows(inputs, known)
        self.check_size(loaded, n_rows, include, top_k or TOP_K)
        drift = Drift()
        result = loaded.model.answer(
            inputs,
            drift=drift,
            known=known,
            include=include,
            top_k=top_k,
            coverage=coverage,
            threshold=threshold,
        )
        self._record_rows(loaded.name, drift)
        return result

    def forecast(
        self, loaded: Loaded, history: Any, times: Any, include: Sequence[str], coverage: float
    ) -> dict[str, Any]:
        horizon = loaded.model.forecaster.horizon
        self.check_size(loaded, horizon, ["predictions", *include])
        drift = Drift()
        result = loaded.model.forecast(
            history, drift=drift, times=times, include=include, coverage=coverage
        )
        # Every step ahead rests on the whole history.
        self._record_rows(loaded.name, Drift(horizon, horizon if drift.out_of_range else 0))
        return result

    def check_size(
        self, loaded: Loaded, n_rows: int, include: Sequence[str], top_k: int = 0
    ) -> None:
        n_outputs = len(loaded.model.output_names)
        per_row = n_outputs * max(1, sum(ARRAYS.get(part, 0) for part in set(include)))
        if "top" in include:
            per_row += CELLS_PER_TOP_ENTRY * min(top_k, n_outputs)
        if "reasons" in include:
            per_row += CELLS_PER_REASON * min(top_k, n_outputs)
        if n_rows * per_row > self._max_cells:
            raise TooLarge(
                f"{n_rows:,} rows of {n_outputs:,} outputs make a reply of {n_rows * per_row:,} "
                f"cells, above the limit of {self._max_cells:,}. Send at most "
                f"{self._max_cells // per_row:,} rows at a time, or raise "
                "LANDMARK_MAX_REPLY_CELLS.",
                max_rows=self._max_cells // per_row,
            )


def takes_only_numbers(model: Model) -> bool:
    return all(column.kind in ("number", "boolean") for column in model.encoder.columns)


def count_rows(inputs: Any, known: Any) -> int:
    return max(0 if rows is None else len(rows) for rows in (inputs, known))


def is_small(loaded: Loaded, inputs: Any, known: Any) -> bool:
    """Filling in from `known` solves a linear system, whose cost the rows do not tell, and
    a pretrained encoder takes up to a tenth of a second for one text.
    """
    n_rows = count_rows(inputs, known)
    return (
        known is None
        and not loaded.model.encoder.embeddings
        and n_rows * len(loaded.model.output_names) <= INLINE_CELLS
        and (n_rows == 1 or n_rows * loaded.nbytes <= INLINE_MODEL_BYTES)
    )
