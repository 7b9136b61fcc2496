"""The routes, guarded from other sites. Those under /view are the page's own, and may change."""

import json
import re
import threading
from collections.abc import Callable, Hashable
from importlib.util import find_spec
from pathlib import Path

from prometheus_client import CONTENT_TYPE_LATEST
from starlette.applications import Starlette
from starlette.datastructures import Headers, MutableHeaders
from starlette.middleware.gzip import GZipMiddleware
from starlette.requests import Request
from starlette.responses import FileResponse, JSONResponse, Response, StreamingResponse
from starlette.routing import Mount, Route
from starlette.staticfiles import StaticFiles
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from receiver.core.errors import InputError
from receiver.display.web import api, downloads, panels
from receiver.display.web.audience import Audience
from receiver.display.web.choice import read_choice, results_at
from receiver.display.web.headline import headline
from receiver.display.web.metrics import metrics_text
from receiver.display.web.run_state import State, StoreWatcher

_LOCAL_HOST = re.compile(r"(localhost\.?|127(\.\d{1,3}){3}|\[::1\])(:\d+)?", re.IGNORECASE)
_HEADERS = {
    # plotly.js styles its drawings inline, and paints a heatmap as a data: image.
    "Content-Security-Policy": "default-src 'self'; style-src 'self' 'unsafe-inline'; "
    "img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}

_STATIC = Path(__file__).with_name("static")
_MOST_CACHED = 32
_EXPORT_PATIENCE_S = 5


def guarded(app: ASGIApp, is_local: bool) -> ASGIApp:
    """A site can point its own name at 127.0.0.1, but the browser still sends that name."""

    async def guard(scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                MutableHeaders(scope=message).update(_HEADERS)
            await send(message)

        if is_local and not _LOCAL_HOST.fullmatch(Headers(scope=scope).get("host", "")):
            refusal = {"error": "this dashboard answers only to localhost and 127.0.0.1"}
            await JSONResponse(refusal, 403)(scope, receive, send_with_headers)
        else:
            await app(scope, receive, send_with_headers)

    return guard


def make_app(watcher: StoreWatcher, is_local: bool, audience: Audience | None = None) -> ASGIApp:
    routes = _Routes(watcher, audience or Audience())
    plotly = find_spec("plotly")
    assert plotly
    assert plotly.origin
    app = Starlette(
        routes=[
            Route("/", lambda _: FileResponse(_STATIC / "index.html")),
            Route("/api/latest", routes.latest),
            Route("/api/observations", routes.observations),
            Route("/api/export", routes.export),
            Route("/health", routes.health),
            Route("/metrics", routes.metrics),
            Route("/view/headline", routes.headline),
            Route("/view/leave", routes.leave),
            Route("/view/downloads", routes.downloads),
            Route("/view/series", routes.series),
            Route("/view/echo", routes.echo),
            Route("/view/spectrum", routes.spectrum),
            Mount("/static", StaticFiles(directory=_STATIC)),
            Mount("/plotly", StaticFiles(directory=Path(plotly.origin).with_name("package_data"))),
        ],
        exception_handlers={InputError: lambda _, error: JSONResponse({"error": str(error)}, 400)},
    )
    # Compression spares a phone two thirds of plotly.js, but on loopback it would only cost time.
    return guarded(app if is_local else GZipMiddleware(app, compresslevel=3), is_local)


class _Routes:
    def __init__(self, watcher: StoreWatcher, audience: Audience) -> None:
        self._watcher, self._audience = watcher, audience
        self._lock, self._exporting = threading.Lock(), threading.Lock()
        self._cache: dict[Hashable, str] = {}

    def latest(self, _: Request) -> Response:
        return JSONResponse(api.latest(self._watcher.present()))

    def observations(self, request: Request) -> Response:
        present = self._watcher.present()
        if present.condition.state == State.UNREADABLE:
            return JSONResponse({"error": present.condition.message}, 503)
        return JSONResponse(api.observations(self._watcher.folder, present, request.query_params))

    def health(self, _: Request) -> Response:
        present = self._watcher.present()
        return JSONResponse(api.health(present), 200 if present.condition.is_healthy else 503)

    def metrics(self, _: Request) -> Response:
        return Response(metrics_text(self._watcher.present()), media_type=CONTENT_TYPE_LATEST)

    def export(self, request: Request) -> Response:
        present = self._watcher.present()
        if present.stored.is_empty:
            return JSONResponse({"error": present.condition.message}, 503)
        if not self._exporting.acquire(timeout=_EXPORT_PATIENCE_S):
            return JSONResponse({"error": "another download is being made; try again soon"}, 429)
        try:
            file = downloads.download(self._watcher.folder, present.stored, request.query_params)
        finally:
            self._exporting.release()
        headers = {
            "Content-Disposition": f'attachment; filename="{file.name}"',
            "Content-Length": str(file.size_bytes),
        }
        return StreamingResponse(file.chunks, headers=headers, media_type=file.media_type)

    def headline(self, request: Request) -> Response:
        watcher, is_closing = self._watcher, self._audience.is_closing
        self._audience.hear(request.query_params.get("page", ""))
        present = watcher.present(fresh_s=0) if is_closing else watcher.present()
        choice = read_choice(request.query_params, present.stored)
        return JSONResponse(headline(watcher, present, choice, is_closing))

    def leave(self, request: Request) -> Response:
        self._audience.let_go(request.query_params.get("page", ""))
        return Response(status_code=204)

    def series(self, request: Request) -> Response:
        folder, stored = self._watcher.folder, self._watcher.present().stored
        period_s, reference = read_choice(request.query_params, stored)[:2], self._watcher.reference
        satellite = request.query_params.get("satellite", "")
        return self._shared(
            (stored.stamp, period_s, satellite, reference),
            lambda: panels.series_panels(folder, stored, period_s, satellite, reference),
        )

    def echo(self, request: Request) -> Response:
        folder, stored = self._watcher.folder, self._watcher.present().stored
        stored = results_at(folder, stored, read_choice(request.query_params, stored).at_s)
        satellite = request.query_params.get("satellite", "")
        key = satellite, *((row["id"], row["at_s"], row["snr_db"]) for row in stored.windows)
        return self._shared(key, lambda: panels.echo_panels(folder, stored, satellite))

    def downloads(self, request: Request) -> Response:
        folder, stored = self._watcher.folder, self._watcher.present().stored
        choice = read_choice(request.query_params, stored)
        return JSONResponse(downloads.offers(folder, stored, choice))

    def spectrum(self, _: Request) -> Response:
        status = self._watcher.present().status
        return self._shared(status and status.time, lambda: panels.spectrum_panels(status))

    def _shared(self, key: Hashable, make: Callable[[], panels.Panels]) -> Response:
        """Made once for all browsers, and one at a time, so that they use one core at most."""
        with self._lock:
            text = self._cache.pop(key, None) or json.dumps(make(), separators=(",", ":"))
            self._cache[key] = text
            if len(self._cache) > _MOST_CACHED:
                del self._cache[next(iter(self._cache))]
        return Response(text, media_type="application/json")
