"""Made-up stores, and a dashboard of them in this process."""

import json
import threading
import urllib.error
import urllib.request
from contextlib import closing, contextmanager
from datetime import UTC, datetime, timedelta

import uvicorn

from receiver.core.results import StationResult, WindowResult
from receiver.core.status import Status
from receiver.core.stream import Stream
from receiver.display.web.app import make_app
from receiver.display.web.launching import LOOPBACK, listen, url_of
from receiver.display.web.run_state import StoreWatcher
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import StoreWriter

START = datetime(2024, 5, 17, 6, tzinfo=UTC)


def write_run(
    folder,
    winds,
    first_s=0,
    settings=None,
    dated_from_s=0,
    flags=None,
    seas=(),
    wind_from_deg=None,
    wind_from_sigma_deg=None,
    **stream,
):
    """An update every 10 s from `first_s` after START, and two satellites' windows every 60 s."""
    facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
    facts |= {"name": "sea", "fingerprint": f"{first_s} {winds[:1]}", "sample_count": 10} | stream
    station = load_station("yangjiang", {"processing.window_s": 60} | (settings or {}))
    results = list(seas)
    for place, wind in enumerate(winds):
        start_s = 10.0 * place
        time = START + timedelta(seconds=first_s + start_s) if start_s >= dated_from_s else None
        shared = {
            "time": time,
            "start_s": start_s,
            "wind_m_s": wind,
            "wind_sigma_m_s": wind and 0.3,
        }
        shared["flags"] = (flags or {}).get(place, [] if wind else ["no_lock"])
        own = {"satellites": ["C04"], "wind_direction_deg": wind_from_deg}
        own["wind_direction_compass_sigma_deg"] = wind_from_sigma_deg
        results.append(StationResult(duration_s=10 * bool(wind), **own, **shared))
        if place % 6 == 0:
            duration_s = min(60, 10 * (len(winds) - place))
            results += [
                WindowResult(satellite=name, duration_s=duration_s, cn0_dbhz=44.0, **shared)
                for name in ("C01", "C04")
            ]
    with closing(StoreWriter(folder, make_plan(station, Stream(**facts)))) as writer:
        writer.add((result, None) for result in results)
    return folder


def status(age_s=0, is_live=True, is_running=True, **more):
    written = datetime.now(UTC) - timedelta(seconds=age_s)
    return Status(time=written, is_live=is_live, is_running=is_running, **more)


@contextmanager
def served(folder, is_local=True, reference=None):
    watcher = StoreWatcher(folder, {})
    watcher.reference = reference or watcher.reference
    config = uvicorn.Config(make_app(watcher, is_local), log_config=None, lifespan="off", ws="none")
    server, listener = uvicorn.Server(config), listen(LOOPBACK, 0)
    thread = threading.Thread(target=server.run, args=([listener],))
    url = url_of(listener).rstrip("/")
    thread.start()
    try:
        yield url
    finally:
        server.should_exit = True
        thread.join()


def get(url, **options):
    """The status, and the body as JSON if it is that."""
    try:
        response = urllib.request.urlopen(urllib.request.Request(url, **options), timeout=120)
    except urllib.error.HTTPError as error:
        response = error
    with response:
        is_json = response.headers.get_content_type() == "application/json"
        return response.status, json.load(response) if is_json else response.read().decode()
