"""What keeps other web sites from reading the dashboard, and the page from calling out."""

import re

from starlette.datastructures import Headers, MutableHeaders
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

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
