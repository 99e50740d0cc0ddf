"""The application: its routes, and what it opens and closes."""

import signal
import threading
from collections.abc import AsyncIterator
from contextlib import ExitStack, asynccontextmanager, closing
from importlib.metadata import version
from types import FrameType

from fastapi import FastAPI
from fastapi.routing import iter_route_contexts

from app.api import (
    datasets,
    docs,
    health,
    jobs,
    metrics,
    models,
    plan,
    predict,
    predictions,
    pruning,
    review,
    rows,
)
from app.api.gateway.middleware import Gateway
from app.api.gateway.prefix import Prefix
from app.api.gateway.problems import EXCEPTION_HANDLERS
from app.api.inference import routes as inference
from app.api.kept_vectors import KEPT_VECTORS
from app.api.openapi import DESCRIPTION, complete_schema
from app.api.web import routes as web
from app.serving.gathering import Gatherer
from app.serving.predictor import PredictionService
from app.serving.registry import Registry
from app.settings import Settings
from app.storage.store import Store


def create_app(settings: Settings) -> FastAPI:
    app = FastAPI(
        title="Landmark",
        version=version("landmark-service"),
        description=DESCRIPTION,
        lifespan=_lifespan,
        docs_url=None,
        redoc_url=None,
        # A handler's name is its operation id, and so a promise to generated clients.
        generate_unique_id_function=lambda route: route.name,
        exception_handlers=EXCEPTION_HANDLERS,
        telemetry={"tracing": False, "metrics": False, "logs": False, "auto_configure": False},
    )
    app.state.settings = settings
    app.state.draining = False
    app.state.gatherer = Gatherer()
    for routes in (
        predict,
        predictions,
        datasets,
        rows,
        jobs,
        models,
        review,
        plan,
        inference,
        pruning,
        health,
        metrics,
        docs,
        web,
    ):
        judges = routes in (models, review)
        app.include_router(routes.router, dependencies=KEPT_VECTORS if judges else None)
    paths = [route.path for route in iter_route_contexts(app.routes) if route.path]
    app.add_middleware(
        Gateway,
        settings=settings,
        shortcuts={"/predict": predict.predict},
        prefix=Prefix(settings.root_path, paths),
    )
    complete_schema(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    settings = app.state.settings
    with ExitStack() as stack:
        store = stack.enter_context(closing(Store(settings)))
        store.reserve.fill()
        registry = stack.enter_context(
            Registry(store, settings.model_cache_bytes, metrics.record_cache)
        )
        app.state.store = store
        app.state.registry = registry
        app.state.predictor = stack.enter_context(
            closing(PredictionService(registry, settings, metrics.record_rows))
        )
        for stop in (signal.SIGINT, signal.SIGTERM):
            _drain_on(stop, app)
        yield


def _drain_on(stop: signal.Signals, app: FastAPI) -> None:
    """Tell requests that wait for a job to answer now. ASGI says so only after they have ended."""
    server_handler = signal.getsignal(stop)
    if threading.current_thread() is not threading.main_thread() or not callable(server_handler):
        return

    def handler(number: int, frame: FrameType | None) -> None:
        app.state.draining = True
        server_handler(number, frame)

    signal.signal(stop, handler)
