"""Prometheus metrics. Several HTTP processes add theirs up through PROMETHEUS_MULTIPROC_DIR."""

import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil
from fastapi import APIRouter, Request
from fastapi.responses import PlainTextResponse
from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    Gauge,
    Histogram,
    disable_created_metrics,
    generate_latest,
    multiprocess,
)
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from app.errors import as_problem
from app.storage.store import Store
from core.model.drift import Drift

router = APIRouter(tags=["Operations"])

METHODS = frozenset({"GET", "HEAD", "POST", "PUT", "DELETE"})
BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60)
EXAMPLE = 'landmark_requests_total{method="POST",route="/predict",status="200"} 42.0\n'

disable_created_metrics()
OWN = CollectorRegistry()
REQUESTS = Counter(
    "landmark_requests", "Requests answered.", ["method", "route", "status"], registry=OWN
)
SECONDS = Histogram(
    "landmark_request_seconds",
    "Time to answer a request.",
    ["method", "route"],
    buckets=BUCKETS,
    registry=OWN,
)
# By the field of `Drift` that each adds up.
ROWS = {
    field: Counter(f"landmark_{name}_rows", text, ["model"], registry=OWN)
    for field, name, text in (
        ("rows", "predicted", "Rows predicted."),
        ("out_of_range", "out_of_range", "Those with a value far outside the training range."),
        ("unseen_category", "unseen_category", "Those with a category that training never met."),
        ("unknown_text", "unknown_text", "Those with a text that has no known word."),
        ("no_label", "no_label", "Those that were given no label."),
        ("suspect", "suspect", "Those with a suspect reading, under `suspects` or `repair`."),
    )
}
LOADED_MODELS = Gauge(
    "landmark_loaded_models", "Versions in the caches.", multiprocess_mode="livesum", registry=OWN
)
LOADED_BYTES = Gauge(
    "landmark_loaded_bytes", "Size of those versions.", multiprocess_mode="livesum", registry=OWN
)


def record_request(method: str, route: str, status: int, seconds: float) -> None:
    """`route` is a template, never a path, so that callers cannot make new series."""
    requests, histogram = _series(method if method in METHODS else "other", route, status)
    requests.inc()
    histogram.observe(seconds)


def record_rows(model: str, drift: Drift) -> None:
    for field, counter in _row_series(model):
        if count := getattr(drift, field):
            counter.inc(count)


def record_cache(n_models: int, n_bytes: int) -> None:
    LOADED_MODELS.set(n_models)
    LOADED_BYTES.set(n_bytes)


@cache
def _series(method: str, route: str, status: int) -> tuple[Counter, Histogram]:
    return REQUESTS.labels(method, route, status), SECONDS.labels(method, route)


@cache
def _row_series(model: str) -> list[tuple[str, Counter]]:
    """All start at 0, so that a rate sees the first odd row."""
    return [(field, counter.labels(model)) for field, counter in ROWS.items()]


class StoreMetrics(Collector):
    """Read from the database at each scrape, so they are the same from every process."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def collect(self) -> Iterator[Metric]:
        jobs = GaugeMetricFamily("landmark_jobs", "Training jobs.", labels=["state"])
        reachable = True
        try:
            for state, count in self.store.jobs.counts().items():
                jobs.add_metric([state], count)
        except Exception as error:
            if as_problem(error) is None:
                raise
            reachable = False
        yield jobs
        yield GaugeMetricFamily("landmark_database_up", "1 if the database answers.", reachable)


@router.get(
    "/metrics",
    summary="Read the Prometheus metrics",
    response_class=PlainTextResponse,
    responses={200: {"content": {"text/plain": {"example": EXAMPLE}}}},
)
def get_metrics(request: Request) -> PlainTextResponse:
    shared = os.environ.get("PROMETHEUS_MULTIPROC_DIR")
    text = generate_latest(_all_processes(Path(shared)) if shared else OWN)
    text += generate_latest(StoreMetrics(request.app.state.store))
    return PlainTextResponse(text, media_type=CONTENT_TYPE_LATEST)


def _all_processes(folder: Path) -> Collector:
    for file in folder.glob("gauge_live*.db"):
        pid = int(file.stem.rpartition("_")[2])
        if not psutil.pid_exists(pid):
            with suppress(FileNotFoundError):  # Another process saw it first.
                multiprocess.mark_process_dead(pid)
    return multiprocess.MultiProcessCollector(None)
