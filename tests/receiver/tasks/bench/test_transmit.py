import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import numpy as np
import pytest
import zmq

from receiver.core.errors import InputError
from receiver.sources.radios import LiveSource, RadioError
from receiver.sources.radios.feed import Tuned
from receiver.station.config import load_station
from receiver.tasks.bench import outputs
from receiver.tasks.bench.outputs import choose_output
from receiver.tasks.bench.playback import LEVEL, MAX_LATE_S, Player, silence
from receiver.tasks.bench.transmitting import prepare
from receiver.tasks.jobs import Request
from tests.receiver.tasks.bench.scenarios import RATE_HZ, SETTINGS, typed
from tests.support import cli

TUNED = Tuned(RATE_HZ, 1561.098e6)
MOCK = SETTINGS | {"radio.driver": "seaglint_mock"}


@pytest.fixture
def opened(monkeypatch):
    """The drivers that were asked for. None is really loaded."""
    drivers = []

    def open_device(driver, args):
        drivers.append(driver)
        raise RadioError("there is none")

    monkeypatch.setattr(outputs, "load_soapy", lambda: None)
    monkeypatch.setattr(outputs, "open_device", open_device)
    return drivers


@pytest.mark.parametrize(
    "arguments",
    [
        ["transmit", "--to", "driver=imaginary"],
        ["transmit", "--to", "driver=seaglint_mock,driver=imaginary"],
        ["transmit", "squall", "--set", "radio.driver=imaginary"],
        ["bench", "squall", "--set", "radio.driver=seaglint_mock", "--to", "driver=imaginary"],
    ],
)
def test_a_real_transmitter_is_refused_before_it_is_opened(opened, arguments):
    outcome = cli(*arguments)
    assert (outcome.status, opened) == (2, [])
    assert "illegal" in outcome.stderr
    assert "--cabled" in outcome.stderr


def test_only_the_flag_confirms_cables(opened, tmp_path):
    (path := tmp_path / "cabled.toml").write_text("version = 1\ncabled = true")
    for arguments in [path], ["--station", path], ["--set", "radio.cabled=true"]:
        assert cli("transmit", *arguments, "--to", "driver=imaginary").status == 2
    assert cli("transmit", "--to", "driver=imaginary,cabled=true").status == 2
    assert opened == []
    assert cli("transmit", "--to", "driver=imaginary", "--cabled").status == 1
    assert opened == ["imaginary"]


def test_a_station_file_cannot_open_a_socket_to_the_network():
    assert choose_output(load_station(None), None, None, False).address == "tcp://127.0.0.1:5555"
    with pytest.raises(InputError, match="not on loopback"):
        choose_output(
            load_station(None, {"radio.address": "tcp://0.0.0.0:5555"}), None, None, False
        )


def test_a_socket_never_replaces_a_file(tmp_path):
    (path := tmp_path / "precious").write_text("samples")
    assert cli("transmit", "--to", f"ipc://{path}").status == 2
    assert path.read_text() == "samples"


@pytest.mark.parametrize(
    "keys",
    [
        {"frontend.format": "ri8"},
        {"frontend.format": "cf32_le", "radio.socket": "push"},
        {"frontend.format": "cu8", "frontend.conjugate": "true", "frontend.channels": 3}
        | {"frontend.direct_channel": 2, "frontend.reflected_channel": 0},
    ],
)
def test_the_gnuradio_source_reads_what_a_socket_is_sent(tmp_path_factory, keys):
    settings = SETTINGS | keys | {"radio.address": f"ipc://{tmp_path_factory.mktemp('s')}/s"}
    request, count = Request("yangjiang", settings, duration_s=0.1), round(0.1 * RATE_HZ)
    expected = np.concatenate(list(prepare(request, [], {}, None, None, False)[1].blocks), axis=1)
    source = LiveSource(station=load_station("yangjiang", settings))
    with ThreadPoolExecutor() as threads, closing(source.blocks(1000)) as blocks:
        sent = threads.submit(cli, "transmit", "--duration", 0.1, "--json", *typed(settings))
        heard = []
        for block in blocks:
            heard += [np.stack((block.direct, block.reflected))]
            if sum(each.shape[1] for each in heard) >= count or sent.done() > len(block.direct):
                break
    assert sent.result().lines("transmission")[0]["duration_s"] == pytest.approx(0.1)
    for got, wanted in zip(np.concatenate(heard, axis=1), expected, strict=True):
        assert np.corrcoef(got.ravel(), wanted.ravel())[0, 1] > 0.999


def test_a_real_valued_station_is_simulated_as_complex_for_a_radio():
    request = Request("yangjiang", {"radio.driver": "seaglint_mock"})
    block = next(prepare(request, [], {}, None, None, False)[1].blocks)
    assert block.std() == pytest.approx(LEVEL, rel=0.05)
    spectrum = np.abs(np.fft.fft(block[0] @ [1, 1j])) ** 2
    assert spectrum[: len(spectrum) // 2].sum() > 0.99 * spectrum.sum()  # B1I is at +4 MHz


def test_a_real_recording_reaches_the_mock_on_its_true_carrier(mock_radio, tmp_path):
    values = np.random.default_rng(0).choice(np.array([-3, -1, 1, 3], np.int8), (100_000, 2))
    values.tofile(path := tmp_path / "aliased.bin")
    settings = MOCK | {"frontend.center_hz": 1560.598e6 - 100 * RATE_HZ}
    settings |= {"radio.args.loop": str(tmp_path / "loop"), "radio.args.noise": 0}
    playback = prepare(Request("yangjiang", settings), [path], {}, None, None, False)[1]
    assert playback.tuned == pytest.approx((RATE_HZ, 1560.598e6), abs=1e-3)
    assert cli("transmit", path, "--station", "yangjiang", *typed(settings)).status == 0
    ring = np.fromfile(tmp_path / "loop", np.int16, offset=8).reshape(-1, 2, 2)
    ring = np.roll(ring, -np.flatnonzero(ring[:, 0, 0] == 0)[0], axis=0)
    sent = ring[ring[:, 0, 0] != 0]
    assert np.array_equal(sent[:, :, 0], 2048 * values.astype(int))
    assert not sent[:, :, 1].any()


def test_a_transmitter_that_rounds_the_rate_is_refused(mock_radio):
    outcome = cli("transmit", *typed(MOCK | {"radio.args.rate_step_hz": 1e6}))
    assert outcome.status == 2
    assert "would transmit at 2000000 S/s" in outcome.stderr


def test_samples_that_come_late_are_counted(mock_radio):
    def stumbling():
        yield from islice(silence(True), 2)
        time.sleep(MAX_LATE_S + 0.2)
        yield from islice(silence(True), 2)

    output = choose_output(load_station(None, MOCK), None, None, False)
    with closing(Player(output, TUNED)) as player:
        player.play(stumbling())
    assert player.report().underflows >= 1
    assert player.report().late_s > MAX_LATE_S


def test_a_socket_is_never_ahead_of_the_clock(tmp_path_factory):
    settings = SETTINGS | {"radio.address": f"ipc://{tmp_path_factory.mktemp('s')}/s"}
    station, leads_s = load_station(None, settings), []
    with (
        closing(Player(choose_output(station, None, None, False), TUNED)) as player,
        zmq.Context() as context,
        context.socket(zmq.SUB) as listener,
    ):
        listener.subscribe(b"")
        listener.connect(player.name)
        started_s = time.monotonic()
        player.play(
            islice(silence(True), 10),
            lambda played_s: leads_s.append(played_s - (time.monotonic() - started_s)),
        )
    assert len(leads_s) == 10
    assert max(leads_s) <= next(silence(True)).shape[1] / RATE_HZ
