"""Against Debian's mosquitto, on loopback."""

import socket
import subprocess

import pytest
import trustme

from receiver.core.status import AlarmStatus
from receiver.station.config.delivery import PASSWORD_VARIABLE
from tests.brokers import needs_mosquitto
from tests.receiver.delivery.stations import LiveStation, update
from tools.broker import LOOPBACK, Broker, Subscriber, free_port, wait_until

pytestmark = needs_mosquitto
PASSWORD = "s3cret wörd"


def plain(broker):
    return {"mqtt.host": LOOPBACK, "mqtt.port": broker.port, "mqtt.tls": False}


def winds(subscriber, leaf="observation"):
    return [each["wind_m_s"] for each in subscriber.of(leaf)]


def test_tls_a_password_and_each_way_of_being_refused(tmp_path, monkeypatch, caplog):
    authority, port = trustme.CA(), free_port()
    authority.cert_pem.write_to_path(tmp_path / "ca.pem")
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    own = authority.issue_cert(LOOPBACK).private_key_and_cert_chain_pem
    own.write_to_path(tmp_path / "own.pem")
    subprocess.run(
        ["mosquitto_passwd", "-c", "-b", tmp_path / "users", "pier", PASSWORD], check=True
    )
    (tmp_path / "acl").write_text("user pier\ntopic write seaglint/#\ntopic write half/state\n")
    secure = (
        f"listener {port} {LOOPBACK}\ncertfile {tmp_path}/own.pem\nkeyfile {tmp_path}/own.pem\n"
        f"password_file {tmp_path}/users\nacl_file {tmp_path}/acl"
    )
    right = {"host": LOOPBACK, "port": port, "username": "pier", "ca_file": tmp_path / "ca.pem"}

    def station(password, **changes):
        monkeypatch.setenv(PASSWORD_VARIABLE, password)
        return LiveStation(tmp_path / "out", {f"mqtt.{k}": v for k, v in (right | changes).items()})

    with Broker(tmp_path, secure) as broker, Subscriber(broker) as subscriber:
        for n, (password, changes, reason) in enumerate(
            [
                ("wrong", {}, "refused the connection: Not authorized"),
                (PASSWORD, {"ca_file": tmp_path / "other.pem"}, "certificate verify failed"),
                (PASSWORD, {"host": "localhost"}, "Hostname mismatch"),
                (PASSWORD, {"topic": "half"}, "refused half/observation: Not authorized"),
            ]
        ):
            with station(password, **changes) as live:
                live.observe(n)
                wait_until(lambda live=live: live.delivery.fault)
                assert reason in live.delivery.fault
        assert winds(subscriber) == []
        with station(PASSWORD + "\n"):
            wait_until(lambda: len(winds(subscriber)) == 4)
    assert winds(subscriber) == [0, 1, 2, 3]
    kept = b"".join(path.read_bytes() for path in (tmp_path / "out").iterdir())
    assert PASSWORD.encode() not in kept + caplog.text.encode()
    assert b"ca.pem" not in kept


@pytest.mark.parametrize("protocol", [5, "3.1.1"])
def test_the_state_is_retained_and_a_broken_line_leaves_the_will(tmp_path, protocol):
    with Broker(tmp_path) as broker, Subscriber(broker) as subscriber:
        with LiveStation(tmp_path, plain(broker) | {"mqtt.protocol": protocol}) as live:
            wait_until(lambda: subscriber.of("state"))
            live.status.alarms = [AlarmStatus(name="no_wind", cause="no_lock", message="Look up.")]
            for event in live.status, update(7.5):
                live.outputs.see(event)
            wait_until(lambda: winds(subscriber, "wind") == [7.5] and subscriber.of("state")[1:])
            live.outputs._outputs[0]._link._client.socket().shutdown(socket.SHUT_RDWR)
            wait_until(lambda: len(subscriber.of("state")) == 4)
            live.observe(1)
        wait_until(lambda: len(subscriber.of("state")) == 5)
        states = [(each["state"], len(each["alarms"])) for each in subscriber.of("state")]
        assert states == [
            ("running", 0),
            ("running", 1),
            ("lost", 0),
            ("running", 1),
            ("stopped", 1),
        ]
        with Subscriber(broker, "late") as late:
            wait_until(lambda: late.of("state") and late.of("observation"))
            assert (late.of("state")[0]["state"], winds(late), late.of("wind")) == (
                "stopped",
                [1],
                [],
            )
