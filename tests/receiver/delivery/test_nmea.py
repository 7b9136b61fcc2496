"""Our sentences, as pynmea2 reads them."""

import socket

import pynmea2
import pytest

import seaglint
from receiver.delivery import nmea
from receiver.delivery.nmea import PresentWind, sentences
from tests.receiver.delivery.stations import LiveStation, update
from tools.broker import LOOPBACK, free_port, wait_until


def parsed(text):
    assert text.endswith(b"\r\n")
    found = [pynmea2.parse(line, check=True) for line in text.decode().splitlines()]
    return {each.sentence_type: each for each in found}


def test_a_wind_in_all_three_sentences():
    found = parsed(sentences(update(10.29, 359.97)))  # 20 knots
    mwv, mwd, mda = found.values()
    assert (mwv.wind_angle, mwv.reference, mwv.wind_speed, mwv.wind_speed_units) == (
        0,
        "T",
        20,
        "N",
    )
    assert mwv.is_valid
    for each in mwd, mda:
        told = each.direction_true, each.wind_speed_knots, float(each.wind_speed_meters)
        assert (told, each.direction_magnetic) == ((0, 20, 10.3), None)


def test_what_is_not_known_is_never_a_number():
    mwv, mda = parsed(sentences(update(10.29))).values()
    assert (mwv.is_valid, mda.direction_true, mda.wind_speed_knots) == (False, None, 20)
    for none in None, update(None):
        (mwv,) = parsed(sentences(none)).values()
        assert (mwv.is_valid, mwv.wind_speed) == (False, None)


def test_a_wind_that_is_old_or_comes_late_or_is_of_no_use_is_not_the_present():
    present = PresentWind(30)
    present.see(first := update(8.0), 1000)
    assert (present.at(1029), present.at(1031)) == (first, None)
    present.see(update(8.0, start_s=10), 1600)  # it was open when the radio fell silent
    assert present.at(1600) is None
    present.see(fresh := update(8.0, start_s=610), 1610)
    assert present.at(1639) is fresh
    present.see(update(8.0, start_s=620, flags=["uncertain"]), 1620)
    assert present.at(1620) is None


def test_tcp_and_udp_carry_the_wind_and_end_with_a_void_one(tmp_path):
    with socket.socket(type=socket.SOCK_DGRAM) as udp:
        udp.bind((LOOPBACK, 0))
        udp.settimeout(60)
        keys = {
            "nmea.tcp_port": (port := free_port()),
            "nmea.udp": f"{LOOPBACK}:{udp.getsockname()[1]}",
        }
        with LiveStation(tmp_path, keys) as live:
            assert live.outputs._outputs[0]._listener.getsockname() == (LOOPBACK, port)
            with pytest.raises(seaglint.InputError, match=f"cannot listen .* port {port}"):
                LiveStation(tmp_path, keys).__enter__()
            with socket.create_connection((LOOPBACK, port), 60) as client:
                lines = client.makefile("rb")
            assert not parsed(lines.readline())["MWV"].is_valid
            live.outputs.see(update(5.0, 128))
            wait_until(lambda: "MWD" in parsed(udp.recv(999)))
            wait_until(lambda: "MWD" in parsed(lines.readline()))
    with lines:
        assert not parsed(lines.readlines()[-1])["MWV"].is_valid


def test_a_client_that_stops_reading_is_dropped():
    ours, theirs = socket.socketpair()
    with ours, theirs:
        ours.setblocking(False)
        assert not all(nmea._told(ours, sentences(update(5.0, 128))) for _ in range(100_000))
        assert ours.fileno() == -1
