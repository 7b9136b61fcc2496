"""Against a stand-in on loopback, which reads the lines with another project's parser."""

import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from line_protocol_parser import parse_line

import seaglint
from receiver.delivery import courier
from receiver.delivery.outputs import Outputs
from receiver.station.config import load_station
from receiver.station.config.delivery import TOKEN_VARIABLE
from receiver.store.rows import REFIT_MARK
from tests.receiver.delivery.stations import SIX, LiveStation
from tools.broker import LOOPBACK, wait_until

TOKEN = "t0ken=="


class Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers["Content-Length"]))
        server.requests.append((self.path, self.headers["Authorization"]))
        server.is_awake.wait()
        status, text = server.answer
        if status == 204:
            server.points += map(parse_line, body.decode().splitlines())
        self.send_response(status)
        self.send_header("Location", "/elsewhere")
        self.end_headers()
        self.wfile.write(text.encode())

    def log_message(self, *_):
        pass


@pytest.fixture
def server():
    with ThreadingHTTPServer((LOOPBACK, 0), Handler) as server:
        server.answer, server.requests, server.points = (204, ""), [], []
        server.is_awake = threading.Event()
        server.is_awake.set()
        server.keys = {"influx.url": f"http://{LOOPBACK}:{server.server_port}/db/"}
        server.keys |= {"influx.bucket": "wind & waves", "influx.org": "port"}
        server.winds = lambda: [each["fields"]["wind_m_s"] for each in server.points]
        threading.Thread(target=server.serve_forever, args=(0.02,)).start()
        yield server
        server.is_awake.set()
        server.shutdown()


def test_a_point_reads_back_and_a_name_stays_a_name(tmp_path, server, monkeypatch):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    with LiveStation(tmp_path, server.keys | {"site.name": "Kéll, a=b\nc x=1\\"}) as live:
        live.observe(0)
        wait_until(lambda: server.points)
    assert server.requests == [
        ("/db/api/v2/write?bucket=wind+%26+waves&org=port", f"Token {TOKEN}")
    ]
    (point,) = server.points
    assert (point["measurement"], point["tags"]) == ("seaglint", {"station": "Kéll, a=b c x=1"})
    assert point["time"] == int(SIX.timestamp()) * 10**9
    told = [point["fields"][name] for name in ("wind_m_s", "qc", "flags")]
    assert [(each, type(each)) for each in told] == [(0, float), (3, int), ("gap misfit", str)]
    assert "wave_height_m" not in point["fields"]


@pytest.mark.parametrize("status", [200, 307, 401, 503])
def test_observations_wait_through_an_outage_and_a_restart(
    tmp_path, server, monkeypatch, caplog, status
):
    monkeypatch.setenv(TOKEN_VARIABLE, TOKEN)
    station = LiveStation(tmp_path, server.keys)
    station.store([0])  # from before there was an output
    with station as live:
        live.observe(1)
        wait_until(lambda: server.points)
        server.answer = status, f"no good:\n{TOKEN}"
        live.store([98], is_live=False)
        live.store([99], name=REFIT_MARK + "radio")  # `reprocess` keeps the stream's other facts
        live.observe(2, 3)
        wait_until(lambda: live.delivery.fault and live.delivery.waiting == 2)
    with station as live:
        live.observe(4)
        wait_until(lambda: live.delivery.fault)
        server.answer = 204, ""
        wait_until(lambda: not live.delivery.fault)
    assert server.winds() == [1, 2, 3, 4]
    assert len({path for path, _ in server.requests}) == 1
    failed = (
        f"[influx] fails: the server answered {status}: no good: …; observations wait in the store"
    )
    assert caplog.messages == [failed, failed, "[influx] works again, and has every observation"]


def test_a_point_that_can_never_be_taken_holds_up_no_other(tmp_path, server, caplog):
    server.answer = 422, "beyond retention"
    with LiveStation(tmp_path, server.keys) as live:
        live.observe(1)
        wait_until(lambda: "beyond retention" in caplog.text)
        server.answer = 204, ""
        live.observe(2)
        wait_until(lambda: server.points)
    assert server.winds() == [2]


def test_a_server_that_never_answers_holds_up_neither_the_store_nor_the_end(
    tmp_path, server, monkeypatch
):
    monkeypatch.setattr(courier, "_PARTING_S", 0.05)
    server.is_awake.clear()
    with LiveStation(tmp_path, server.keys) as live:
        live.observe(1)
        wait_until(lambda: server.requests)
        live.observe(2, 3)
    assert (len(list(seaglint.read_observations(tmp_path))), server.points) == (3, [])
    assert json.loads((tmp_path / "delivered-influx.json").read_text())["last_id"] == 0


@pytest.mark.parametrize(
    ("bookmark", "sent"),
    [
        ('{"version": 1, "last_id": 0}', [1, 2]),
        ('{"version": 1, "last_id": 70}', [2]),
        ("", [1, 2]),
    ],
)
def test_a_bookmark_that_is_wound_back_from_another_store_or_damaged(
    tmp_path, server, bookmark, sent
):
    station = LiveStation(tmp_path, server.keys)
    station.store([1])
    (tmp_path / "delivered-influx.json").write_text(bookmark)
    with station as live:
        live.observe(2)
        wait_until(lambda: 2 in server.winds())
    assert server.winds() == sent


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"influx.url": f"http://me:hush@{LOOPBACK}:1", "influx.bucket": "a"}, "no user, password"),
        ({"influx.url": f"http://{LOOPBACK}:1/?p=hush", "influx.bucket": "a"}, "or query"),
        ({"influx.bucket": "a"}, "both url and bucket"),
        ({"mqtt.host": f"mqtt://me:hush@{LOOPBACK}"}, "address alone"),
        ({"mqtt.host": LOOPBACK, "mqtt.password": "hush"}, "SEAGLINT_MQTT_PASSWORD"),
        ({"influx.token": "hush"}, "SEAGLINT_INFLUX_TOKEN"),
        ({"mqtt.username": "me"}, "host is missing"),
        ({"mqtt.host": LOOPBACK, "mqtt.topic": "a/#"}, "no # or"),
        ({"mqtt.host": LOOPBACK, "mqtt.ca_file": __file__}, "no certificate"),
        ({"mqtt.host": LOOPBACK}, "needs --out"),
        ({"nmea.bind": "::1"}, "needs tcp_port or udp"),
        ({"nmea.udp": "10110"}, "HOST:PORT"),
    ],
)
def test_what_cannot_work_is_refused_and_no_secret_is_repeated(settings, reason):
    with pytest.raises(seaglint.InputError, match=reason) as refusal:
        Outputs(load_station(None, settings), None)
    assert "hush" not in str(refusal.value)
