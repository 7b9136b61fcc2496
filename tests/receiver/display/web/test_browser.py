"""The pages in a real browser, on a desktop and on a phone."""

import csv
import os
import re
import socket
import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from datetime import timedelta
from urllib.parse import urlsplit

import numpy as np
import psutil
import pytest
import xarray

import seaglint
from receiver.core.status import write_status
from receiver.display.figures.printing import CHROMIUM, chromium
from receiver.display.web.launching import dashboard_beside
from receiver.station.plan import make_plan
from receiver.station.reference import WindLog
from receiver.store import STORE_FILE
from receiver.tasks import jobs
from tests.dsp.calibration.made_up import made_up
from tests.receiver.display.web.screens import both_screens
from tests.receiver.display.web.stores import START, get, served, status, write_run
from tests.receiver.estimation.calibration.station import write_log, write_store
from tests.support import SMALL_STATION, cli, windows
from tools.scenes import in_the_shapes_model, received

NAME = "<script>document.title = 1</script><img src=x>"
SETTINGS = SMALL_STATION | {"site.name": NAME, "processing.window_s": 1}
SETTINGS |= {"wind.direction_deg": 128, "processing.doppler_span_hz": 1000}
_WINDS = "data.find(trace => trace.name.startsWith('station')).y.length === {}"
_HIDE_THE_TAB = "Object.defineProperty(document, 'hidden', {value: true})"


@pytest.fixture(scope="module")
def shared_screens():
    if not CHROMIUM:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("chromium is not on the PATH")
    with chromium() as browser:
        yield both_screens(browser)


@pytest.fixture
def screens(shared_screens):
    yield shared_screens
    for screen in shared_screens:
        screen.clear()


def test_a_replay_fills_the_plots_and_leaves_its_last_wind_when_it_ends(screens, tmp_path):
    scene = {"duration_s": 3, "start_time": START}
    recording = seaglint.simulate(tmp_path / "sea", settings=SETTINGS, scene=scene)
    log, out = tmp_path / "mast.csv", tmp_path / "out"
    log.write_text("time,wind_m_s\n2024-05-17T05:59:50Z,7.5\n2024-05-17T06:00:10Z,7.5\n")
    settings = SETTINGS | {"reference.file": log}
    results = seaglint.replay(recording, station="yangjiang", settings=settings, out=out)
    desktop, phone = screens
    _without_plots(phone)

    with dashboard_beside(out, 0) as url, closing(results):
        for screen in screens:
            assert "default-src 'self'" in screen.page.goto(url).headers["content-security-policy"]
            screen.says("#alert", "Nothing is stored yet")
        phone.page.evaluate(_HIDE_THE_TAB)
        updates = (each for each in results if isinstance(each, seaglint.StationResult))
        _watch_replay(desktop, updates, url, out)
        (last,) = updates

    for screen in screens:
        with screen.page.expect_event("requestfailed", lambda each: "headline" in each.url):
            pass
        screen.says("#alert", "The dashboard has ended with its run")
        screen.says("#state", "Finished")
        screen.says("#speed", f"{last.wind_m_s:.1f}")
        screen.says("#waveform figcaption", "from 2024-05-17 06:00:02")
        screen.says("h1", NAME)
        assert screen.page.title() == f"Finished · {last.wind_m_s:.1f} m/s · {NAME}"
    desktop.says("#facts", "7.5 m/s")
    assert "reference" in [each["name"] for each in desktop.traces("wind", _WINDS.format(3))]
    for panel, count in {"waveform": 5, "map": 1, "sky": 3, "cn0": 1, "spectrum": 2}.items():
        assert len(desktop.traces(panel)) == count
    for screen in screens:
        screen.check_fit("ended")


def _without_plots(screen):
    """plotly.js takes a second to load, and the words do not wait for it."""
    screen.page.route("**/plotly.min.js", lambda route: route.abort())


def _watch_replay(screen, updates, url, out):
    """The replay goes on only when it is asked for its next result."""
    next(updates)
    screen.traces("wind", _WINDS.format(1))
    address = urlsplit(url)
    with socket.create_connection((address.hostname, address.port)) as stalled:
        stalled.sendall(b"GET /plotly/plotly.min.js HTTP/1.1\r\nHost: localhost\r\n\r\n" * 4)
        with ThreadPoolExecutor(20) as others:
            answers = others.map(get, [f"{url}view/series?last_s=86400"] * 20)
            second = next(updates)
            assert [code for code, _ in answers] == [200] * 20
        screen.says("#speed", f"{second.wind_m_s:.1f}")
        screen.traces("wind", _WINDS.format(2))
        # No reader holds on to the store: its log can be emptied.
        with closing(sqlite3.connect(out / STORE_FILE, timeout=60)) as store:
            assert store.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0] == 0
    (server,) = (
        each for each in psutil.Process().children() if "receiver.display.web" in each.cmdline()
    )
    assert server.nice() == min(os.nice(0) + 10, 19)


def test_each_state_is_named_and_a_lost_server_is_noticed_in_it(screens, tmp_path):
    def expect_state(label, words, title):
        for screen in screens:
            screen.says("#state", label)
            screen.until("title => document.title === title", title)
            if words:
                screen.says("#alert", words)
            screen.check_fit(label.lower().replace(" ", "-"))

    def lose_the_server(name):
        for screen in screens:
            screen.page.context.set_offline(True)
        expect_state("No connection", "may be old", f"No connection · {name}")
        for screen in screens:
            screen.page.context.set_offline(False)

    write_run(tmp_path / "harbour", [5.0])
    folder = tmp_path / "<i>harbor"
    last_year = WindLog(START.timestamp() - 366 * 86400 + np.array([0, 600]), *np.ones((2, 2)))
    with served(folder, reference=last_year) as url:
        for screen in screens:
            _without_plots(screen)
            screen.page.goto(url)
        screens[1].page.evaluate(_HIDE_THE_TAB)
        words = f"There is no folder {folder}. Did you mean {tmp_path / 'harbour'}? Give `seaglint"
        expect_state("Waiting", words, "Waiting · <i>harbor")
        lose_the_server("<i>harbor")
        folder.mkdir()
        expect_state("Waiting", f"The folder {folder} holds no results.", "Waiting · <i>harbor")

        write_run(folder, [7.0, 8.0], is_live=True, wind_from_deg=250.0, wind_from_sigma_deg=20.0)
        for label, words, title, facts in (
            ("Live", "", "8.0 m/s · sea", {"age_s": -600}),
            ("Stopped", "The receiver was stopped", "Stopped · sea", {"is_running": False}),
        ):
            write_status(folder, status(**facts))
            expect_state(label, words, title)
            lose_the_server("sea")
        for screen in screens:
            screen.says("#notes", "its log runs from 2023-05-17 06:00:00 UTC to 2023-05-17 06:10")
            _check_arrow(screen, from_deg=250, sigma_deg=20)

        scene = in_the_shapes_model({"site.name": "sea"}, {"duration_s": 30})
        next(replay := _replay(scene, folder))
        replay.close()
        expect_state("Interrupted", "The replay was interrupted after", "Interrupted · sea")
        wind = [each for each in received(scene, folder) if each.kind == "station"][-1]
        expect_state("Finished", "", f"Finished · {wind.wind_m_s:.1f} m/s · sea")
    expect_state("No connection", "may be old", "No connection · sea")


def _replay(scene, folder):
    return jobs.run(make_plan(scene.station, scene.stream(), folder), scene, processes=False)


def _check_arrow(screen, from_deg, sigma_deg):
    """By which points of the compass, at 40 of its radius of 45, each shape covers."""
    covered = """(shape, radius) => [...Array(360).keys()].filter((deg) => {
        const [east, north] = [Math.sin, Math.cos].map((f) => radius * f(deg * Math.PI / 180));
        const turn = shape.transform.baseVal[0].matrix.inverse();
        return shape.isPointInFill(new DOMPoint(east, -north).matrixTransform(turn));
    })"""
    wedge = screen.page.locator("#compass .wedge").evaluate(covered, 40)
    assert wedge == pytest.approx(np.arange(len(wedge)) + from_deg - sigma_deg, abs=1)
    assert len(wedge) == pytest.approx(2 * sigma_deg, abs=1)
    head = screen.page.locator("#compass .arrow").evaluate(covered, 24)
    widest = [deg for deg in head if abs(deg - from_deg) > 90]
    assert np.mean(widest) == pytest.approx(from_deg - 180, abs=1)
    assert len(widest) > 2 * (len(head) - len(widest))


@pytest.fixture(scope="module")
def lost_echo(tmp_path_factory):
    """Two minutes in windows of 20 s. The echo is gone from the 40th second to the 80th."""
    folder, found = tmp_path_factory.mktemp("lost"), []
    settings = {"processing.window_s": 20, "wind.direction_deg": 128, "site.name": "=1+1"}
    for n, echo_dbhz in enumerate((47, None, 47)):
        scene = {"duration_s": 40, "echo_dbhz": echo_dbhz, "seed": n}
        scene["start_time"] = START + timedelta(seconds=40 * n)
        found += windows(received(in_the_shapes_model(settings, scene), folder))
    with served(folder) as url:
        yield url, found


def test_the_past_can_be_looked_into_linked_to_and_taken_away(screens, lost_echo, tmp_path):
    url, stored = lost_echo
    for screen in screens:
        screen.page.goto(url)
        screen.says("#flags", "No flags raised")
        _check_moments(screen, stored)
        _check_period_figures(screen)
        screen.check_fit("moment")
        _zoom_inside_the_second_window(screen)
        _check_downloads(screen, stored[1], tmp_path)
        screen.check_fit("zoom")
        _check_address(screen)


def _check_moments(screen, stored):
    assert screen.traces("wind")[-1]["name"] == "no wind: no echo"
    screen.pick("#wind", 50 / 120)
    screen.says("#moment-words", re.compile(r"06:00:(49|50|51) UTC No wind could be measured"))
    screen.says("#flags", "Nothing fades near the specular delay")
    screen.says("#satellites tbody", "no echo")
    screen.says("#waveform figcaption", "from 2024-05-17 06:00:40 UTC · no echo")
    assert max(screen.traces("doppler")[0]["y"]) < 3
    screen.check_fit("gap")

    screen.press("The window before")
    window = stored[1]
    screen.says("#window-span", "from 2024-05-17 06:00:20")
    screen.says("#satellites tbody", f"C04{window.wind_m_s:.1f}{window.cn0_dbhz:.0f}")
    drawn = screen.traces("waveform", "data.length === 5")
    assert drawn[3]["y"] == pytest.approx(10 * np.log10(window.power), abs=0.01)
    (spectrum,) = screen.traces("doppler", "Math.max(...data[0].y) > 10")
    hz, density = np.array(spectrum["x"]), 10 ** (np.array(spectrum["y"]) / 10) - 1
    assert hz @ density / density.sum() == pytest.approx(window.doppler_centroid_hz, abs=0.2)


def _check_period_figures(screen):
    (heat,) = screen.traces("waterfall")
    is_blank = np.isnan(np.array(heat["z"], float)).all(axis=0)
    assert is_blank.tolist() == [False, False, True, True, False, False]
    percent = np.sum([each["r"] for each in screen.traces("rose")], axis=0)
    assert percent[round(128 / 22.5)] == pytest.approx(100, abs=0.1)
    screen.says("#rose figcaption", "uncertainty")


def _zoom_inside_the_second_window(screen):
    page = screen.page
    screen.press("Back to the latest")
    screen.says("#window-span", "06:01:40")
    if screen.is_phone:
        screen.scrolls_by_a_swipe_on("#wind")
        screen.press("Period…")
        page.get_by_label("From (UTC)").fill("2024-05-17T06:00:22")
        page.get_by_label("To (UTC)").fill("2024-05-17T06:00:28")
        screen.press("Show")
    else:
        page.mouse.move(*screen.place("#wind", 22 / 120))
        page.mouse.down()
        page.mouse.move(*screen.place("#wind", 28 / 120), steps=2)
        page.mouse.up()
    screen.says("#waveform figcaption", "from 2024-05-17 06:00:20")
    dots = {each["name"]: each for each in screen.traces("wind", _WINDS.format(1))}
    for name in "station, ±1σ", "C04 windows":
        assert "06:00:22" < dots[name]["x"][0][11:] < "06:00:28"
    assert screen.traces("waterfall", "data[0].x.length === 2")[0]["x"][0].endswith("06:00:20.000")


def _check_downloads(screen, window, tmp_path):
    screen.press("Download…")
    for label, form in ("windows", "CSV"), ("every update", "netCDF"):
        with screen.page.expect_download() as download:
            screen.page.locator("#downloads li", has_text=label).get_by_text(form).click()
        download.value.save_as(tmp_path / form)
    (row,) = csv.DictReader((tmp_path / "CSV").read_text().splitlines())
    assert (float(row["wind_m_s"]), row["site_name"]) == (window.wind_m_s, "'=1+1")
    dataset = xarray.load_dataset(tmp_path / "netCDF", engine="h5netcdf", decode_timedelta=False)
    assert dataset.station_start_s.values.tolist() == [20]


def _check_address(screen):
    page, link = screen.page, screen.page.url
    assert re.search(r"\?from=2024-05-17T06:00:2[12].*Z&to=2024-05-17T06:00:2[78].*Z$", link)
    if screen.is_phone:
        page.go_back()
    else:
        page.mouse.dblclick(*screen.place("#wind", 0.5))
    screen.says("#window-span", "06:01:40")
    _without_plots(screen)
    page.goto(link)
    screen.says("#window-span", "06:00:20")
    screen.press("Zoom out")
    page.wait_for_url(re.compile(r"from=2024-05-17T06:00:1[56]"))
    page.goto(f"{link}&at=<b>noon")
    screen.says("#notes", "at should be a time such as 2024-05-17T06:00Z, not '<b>noon'")


def test_a_report_and_a_plan_read_well(screens, tmp_path):
    samples = made_up(60)[0]
    write_store(tmp_path, samples, {"site.name": NAME})
    log = write_log(tmp_path / "mast.csv", samples)
    report, plan = tmp_path / "report.html", tmp_path / "plan.html"
    warned = cli("report", tmp_path, report, "--reference", log).stderr
    cli("plan", "--station=pier", "--set=wind.method=shape", "--hours=2", "--picture", plan)
    phone = screens[1]
    _read(phone, report)
    phone.says("h1", f"Sea-surface wind: {NAME}")
    assert "the log and the store share only" in warned
    phone.says(".callout", "Warning: the log and the store share only")
    phone.says("body", "A report saves no calibration")
    _read(phone, plan)
    phone.says(".callout", re.compile(r"^Point the antenna at azimuth \d+°.* below the horizon"))


def _read(phone, path):
    """And then at a desktop's width, which is far quicker than to load it again."""
    page, size = phone.page, phone.page.viewport_size
    page.goto(path.as_uri())
    phone.until("() => document.body.dataset.drawn")
    phone.check_fit(path.stem)
    assert page.locator(".js-plotly-plot").count() >= 4
    assert page.locator(".modebar-btn").count() == 0
    phone.scrolls_by_a_swipe_on("figure")

    page.evaluate("delete document.body.dataset.drawn")
    page.set_viewport_size({"width": 1280, "height": 720})
    phone.until("() => document.body.dataset.drawn")
    phone.check_fit(f"{path.stem}-widened")
    assert page.locator(".modebar-btn").count() == 0
    page.evaluate("void (Plotly.newPlot = () => new Promise(() => {}))")  # no third drawing
    page.set_viewport_size(size)
