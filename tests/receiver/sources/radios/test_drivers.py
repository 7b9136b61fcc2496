"""What each real driver is known to do, as the mock imitates it."""

import time
from contextlib import closing

import pytest

from receiver.sources.radios import LiveSource, RadioError
from receiver.sources.radios.feed import Tuned
from receiver.sources.radios.reception import opened_channels
from receiver.sources.radios.soapy import SoapyFeed, load_soapy, open_device
from receiver.station.config import load_station
from receiver.tasks.bench.outputs import RadioOutput, choose_output

pytestmark = pytest.mark.usefixtures("mock_radio")


def station_of(preset, **radio):
    keys = {f"radio.{key}": value for key, value in radio.items()}
    return load_station(None, {"frontend.preset": preset, "radio.driver": "seaglint_mock"} | keys)


def tuned(station):
    return Tuned(station.frontend.sample_rate_hz, station.frontend.center_hz)


def ask(station, question):
    """Within a process, the same arguments give the same device."""
    with (
        closing(open_device("seaglint_mock", station.radio.args)) as device,
        closing(SoapyFeed(station, tuned(station), opened_channels(station.frontend))),
    ):
        return question(device, load_soapy().SOAPY_SDR_RX)


@pytest.mark.parametrize(
    ("preset", "depth_ms"),
    [
        ("usrp-b210", 112),
        ("bladerf-2", 480),
        ("limesdr", 512),
        ("pluto", 157),
        ("hackrf", 419),
        ("rtl-sdr", 819),
    ],
)
def test_the_mock_holds_what_the_preset_asks_of_its_driver(preset, depth_ms):
    held_s = ask(station_of(preset), lambda device, _: float(device.readSensor("buffer_s")))
    assert 1e3 * held_s == pytest.approx(depth_ms, abs=1)


def test_a_b210s_transfers_fit_the_kernels_usual_limit():
    args = load_station("usrp-b210").radio.args
    assert 0.8 < int(args["num_recv_frames"]) * int(args["recv_frame_size"]) / (16 << 20) < 0.9


def test_a_reader_later_than_a_b210s_buffer_loses_samples():
    with closing(LiveSource(station=station_of("usrp-b210")).blocks(1000)) as blocks:
        first = next(block for block in blocks if len(block.direct))
        time.sleep(0.15)
        second = next(block for block in blocks if len(block.direct))
    assert second.first_sample - first.stop_sample > 0.14 * 16.369e6


def test_a_limesdr_listens_on_its_wide_band_sockets():
    assert ask(station_of("limesdr"), lambda device, rx: device.getAntenna(rx, 0)) == "LNAW"


def test_a_b210_keeps_its_filter_at_a_low_rate():
    station = station_of("usrp-b210-l1", filter_hz=3e6)
    assert ask(station, lambda device, rx: device.getBandwidth(rx, 0)) == 3e6


@pytest.mark.parametrize("name", ["external", "ref_in"])
def test_an_external_clock_has_one_name_on_every_radio(name):
    station = station_of("bladerf-2", clock_source="external", args={"external_clock": name})
    assert ask(station, lambda device, _: device.getClockSource()) == name


def test_a_b210_transmits_from_a_set_time_and_through_its_filter():
    station = station_of("usrp-b210-l1", args={"timed_only": True})
    output = choose_output(station, None, None, False)
    with (
        closing(open_device("seaglint_mock", output.args)) as device,
        closing(RadioOutput(output, tuned(station))) as radio,
    ):
        radio.start()
        assert device.getBandwidth(load_soapy().SOAPY_SDR_TX, 0) == 4.1e6
    untimed = output.model_copy(update={"timed_start": False})
    with closing(RadioOutput(untimed, tuned(station))) as radio, pytest.raises(RadioError):
        radio.start()
    assert choose_output(load_station(None), "driver=uhd", None, True).timed_start


def test_a_pluto_that_cannot_be_reopened_asks_for_a_new_process():
    source = LiveSource(station=station_of("pluto", args={"faults": "vanish@0:1e6"}))
    blocks = source.blocks(1000, is_supervised=True)
    with pytest.raises(RadioError, match="needs a new process"):
        [next(blocks) for _ in range(6)]


def test_a_pluto_that_opens_at_another_rate_stays_with_the_process_that_knows(caplog):
    args = {"faults": "error@0", "reopened_rate_error_hz": 5}
    source = LiveSource(station=station_of("pluto", args=args))
    with closing(source.blocks(1000, is_supervised=True)) as blocks:
        while "came back at" not in caplog.text:
            assert not len(next(blocks).direct)
