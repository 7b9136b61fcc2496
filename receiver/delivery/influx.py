"""Observations in InfluxDB's line protocol, written over HTTP."""

import logging
import re
import threading
from collections.abc import Sequence
from contextlib import AbstractContextManager, closing, nullcontext
from datetime import UTC, datetime, timedelta
from http import HTTPStatus
from http.client import HTTPConnection, HTTPSConnection
from urllib.parse import urlencode, urlsplit

from receiver.core.errors import InputError
from receiver.core.results import ObservationResult, Result
from receiver.core.status import Status
from receiver.delivery.access import read_secret, tls_context
from receiver.delivery.courier import printable
from receiver.station.config import Station
from receiver.station.config.delivery import TOKEN_VARIABLE

log = logging.getLogger("seaglint")

_ANSWER_S, _MOST_ANSWER_BYTES = 20.0, 1 << 16
_NOT_FIELDS = ("kind", "time", "end_time", "start_s")
_UNIX_ZERO = datetime.fromtimestamp(0, UTC)


class InfluxLink:
    """It follows no redirect and uses no proxy, so the token goes only where the file says."""

    name, batch = "influx", 500

    def __init__(self, station: Station) -> None:
        settings, self.secret = station.influx, read_secret(TOKEN_VARIABLE)
        if not self.secret.isascii():
            raise InputError(f"{TOKEN_VARIABLE} holds a character that is not ASCII")
        self._url = url = urlsplit(str(settings.url))
        is_secure = url.scheme == "https"
        self._tls = tls_context("influx.ca_file", settings.ca_file) if is_secure else None
        query = {"bucket": settings.bucket} | ({"org": settings.org} if settings.org else {})
        self._path = f"{url.path.rstrip('/')}/api/v2/write?{urlencode(query)}"
        self._series = series_key(settings.measurement, station.site.name)

    def see(self, event: Result | Status) -> None:
        """It sends nothing but what is in the store."""

    def connected(self) -> AbstractContextManager[object]:
        """Ten minutes pass between writes, so each has a connection of its own."""
        return nullcontext()

    def send(self, observations: Sequence[ObservationResult]) -> None:
        body = "".join(line(self._series, each) for each in observations)
        headers = {"Content-Type": "text/plain; charset=utf-8"}
        headers |= {"Authorization": f"Token {self.secret}"} if self.secret else {}
        with closing(self._connection()) as connection:
            connection.request("POST", self._path, body.encode(), headers)
            answer = connection.getresponse()
            reason = answer.read(_MOST_ANSWER_BYTES).decode(errors="replace") or answer.reason
        if answer.status == HTTPStatus.NO_CONTENT:  # a page that says 200 is some other server's
            return
        is_partial = answer.status == HTTPStatus.BAD_REQUEST and "partial write" in reason
        if not (is_partial or answer.status == HTTPStatus.UNPROCESSABLE_ENTITY):
            raise ConnectionError(f"the server answered {answer.status}: {reason}")
        # It took what it could. Asking again would hold up all later observations for ever.
        log.warning(
            f"[influx] will not take some observations from {observations[0].to_dict()['time']} "
            f"on, which stay in the store: {printable(reason, self.secret)}"
        )

    def tend(self, news: threading.Event) -> None:
        news.wait()

    def _connection(self) -> HTTPConnection:
        if self._tls:
            return HTTPSConnection(self._url.netloc, timeout=_ANSWER_S, context=self._tls)
        return HTTPConnection(self._url.netloc, timeout=_ANSWER_S)


def series_key(measurement: str, site: str | None) -> str:
    """A tag can hold no line break, and servers differ on backslashes, so both become spaces."""
    name = " ".join(re.sub(r"[\\\x00-\x1f]", " ", site or "").split())
    return measurement + (",station=" + re.sub(r"[,= ]", r"\\\g<0>", name) if name else "")


def line(series: str, observation: ObservationResult) -> str:
    """What was not measured is left out. A field keeps one type for ever, as the server demands."""
    assert observation.time
    fields = []
    for name, value in observation.to_dict().items():
        if name in _NOT_FIELDS or value is None:
            continue
        if isinstance(value, list):
            fields.append(f'{name}="{" ".join(value)}"')
        else:
            fields.append(f"{name}={value}i" if name.startswith("qc") else f"{name}={value:.7g}")
    time_ns = 1000 * ((observation.time - _UNIX_ZERO) // timedelta(microseconds=1))
    return f"{series} {','.join(fields)} {time_ns}\n"
