"""The pages in a real browser. It is one test, so that parallel runs start one browser."""

import os
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import urlsplit

import psutil
import pytest
from playwright.sync_api import expect

import seaglint
from receiver.display.web.launching import dashboard_beside
from receiver.store import STORE_FILE
from tests.receiver.display.web.stores import START, get
from tests.support import SMALL_STATION, cli
from tools.browser import CHROMIUM, chromium

NAME = "<script>document.title = 1</script><img src=x>"
SETTINGS = SMALL_STATION | {"site.name": NAME, "processing.window_s": 1}
SETTINGS |= {"wind.direction_deg": 128, "processing.doppler_span_hz": 1000}
_PATIENCE_MS = 120_000
_HAS_WINDS = """count => document.querySelector("#wind .plot")?.data
    ?.find(trace => trace.name.startsWith("station")).y.length === count"""


def test_the_plots_fill_and_update_during_a_replay_and_the_report_draws(tmp_path):
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    scene = {"duration_s": 3, "start_time": START}
    recording = seaglint.simulate(tmp_path / "sea", settings=SETTINGS, scene=scene)
    log, out = tmp_path / "mast.csv", tmp_path / "out"
    log.write_text("time,wind_m_s\n2024-05-17T05:59:50Z,7.5\n2024-05-17T06:00:10Z,7.5\n")
    settings = SETTINGS | {"reference.file": log}
    results = seaglint.replay(recording, station="yangjiang", settings=settings, out=out)
    expect.set_options(timeout=_PATIENCE_MS)

    with chromium() as browser, dashboard_beside(out, 0) as url, closing(results):
        page, faults, requests = browser.new_page(), [], []
        page.set_default_timeout(_PATIENCE_MS)
        page.on("console", lambda said: faults.append(said.text))
        page.on("pageerror", faults.append)
        page.on("request", lambda request: requests.append(request.url))
        assert "default-src 'self'" in page.goto(url).headers["content-security-policy"]
        expect(page.locator("#state")).to_have_text("Waiting")

        _watch_replay(page, results, url, out)
        _check_finished(page)
        _check_zoom(page)
        page.set_viewport_size({"width": 360, "height": 740})
        page.wait_for_function("() => document.documentElement.scrollWidth <= 360", polling=100)

        report = tmp_path / "report.html"
        assert cli("report", out, report).status == 0
        page.goto(report.as_uri())
        expect(page.locator("h1")).to_have_text(f"Sea-surface wind: {NAME}")
        expect(page.locator(".barlayer .point").first).to_be_attached()
    own = url, report.as_uri(), "data:", "blob:"
    assert [each for each in requests if not each.startswith(own)] == []
    assert not faults


def _watch_replay(page, results, url, out):
    """The replay goes on only when it is asked for its next result."""
    updates = (each for each in results if isinstance(each, seaglint.StationResult))
    next(updates)
    page.wait_for_function(_HAS_WINDS, arg=1, polling=100)

    address = urlsplit(url)
    with socket.create_connection((address.hostname, address.port)) as stalled:
        stalled.sendall(b"GET /plotly/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 4)
        with ThreadPoolExecutor(20) as others:
            answers = others.map(get, [f"{url}view/series?last_s=86400"] * 20)
            second = next(updates)
            assert [code for code, _ in answers] == [200] * 20
        expect(page.locator("#speed")).to_have_text(f"{second.wind_m_s:.1f}")
        page.wait_for_function(_HAS_WINDS, arg=2, polling=100)
        # No reader holds on to the store: its log can be emptied.
        with closing(sqlite3.connect(out / STORE_FILE, timeout=60)) as store:
            assert store.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
        assert len(list(updates)) == 1
    (server,) = (
        each for each in psutil.Process().children() if "receiver.display.web" in each.cmdline()
    )
    assert server.nice() == min(os.nice(0) + 10, 19)


def _check_finished(page):
    expect(page.locator("#state")).to_have_text("Finished")
    page.wait_for_function(_HAS_WINDS, arg=3, polling=100)
    expect(page.locator("#waveform figcaption")).to_contain_text("from 2024-05-17 06:00:02")
    expect(page.locator("#facts")).to_contain_text("7.5 m/s")
    expect(page.locator("#wind .legend")).to_contain_text("reference")
    for panel, traces in {"waveform": 5, "spectrum": 2, "sky": 3, "cn0": 1}.items():
        expect(page.locator(f"#{panel} .scatterlayer .trace")).to_have_count(traces)
    expect(page.locator("#waterfall .hm image, #map .hm image")).to_have_count(2)
    expect(page.locator("h1")).to_have_text(NAME)
    assert page.title().endswith(NAME)


def _check_zoom(page):
    box = page.locator("#wind .nsewdrag").bounding_box()
    x, y, width = box["x"], box["y"] + 20, box["width"]
    page.mouse.move(x + 0.25 * width, y)
    page.mouse.down()
    page.mouse.move(x + 0.6 * width, y, steps=2)
    page.mouse.up()
    page.wait_for_function(_HAS_WINDS, arg=1, polling=100)
    page.get_by_role("button", name="All").click()
    page.wait_for_function(_HAS_WINDS, arg=3, polling=100)
