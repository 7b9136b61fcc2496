import pytest

from receiver.core.errors import InputError
from receiver.sources.radios import LiveSource, RadioError
from receiver.sources.radios.soapy import find_binding
from receiver.station.config import load_station
from receiver.station.plan import make_plan

TWO_CHANNELS, ONE_CHANNEL = ("usrp-b210", "bladerf-2", "limesdr"), ("pluto", "hackrf", "rtl-sdr")


def on_the_mock(name, settings=None):
    return LiveSource(
        station=load_station(name, {"radio.driver": "seaglint_mock"} | (settings or {}))
    )


@pytest.mark.parametrize("name", TWO_CHANNELS + ONE_CHANNEL)
def test_a_preset_holds_a_signals_main_lobe_off_the_centre(mock_radio, name, caplog):
    source = on_the_mock(name)
    (tuning,) = make_plan(source.station, source.stream()).tunings
    assert 0 < abs(tuning.if_hz) <= tuning.sample_rate_hz / 2 - tuning.signal.chip_rate_hz
    assert ("there will be no wind" in caplog.text) == (name in ONE_CHANNEL)


@pytest.mark.parametrize("name", [*TWO_CHANNELS, "pluto", "hackrf"])
def test_each_radio_has_a_preset_that_hears_gps(mock_radio, name):
    source = on_the_mock(None, {"frontend.preset": f"{name}-l1"})
    tunings = make_plan(source.station, source.stream()).tunings
    (gps,) = (each for each in tunings if each.signal.name == "L1CA")
    assert 0 < gps.if_hz <= gps.sample_rate_hz / 2 - 1.023e6
    assert load_station(f"{name}-l1").radio == load_station(name).radio


@pytest.mark.parametrize("name", ONE_CHANNEL)
def test_a_preset_that_cannot_do_the_job_says_why(name):
    with pytest.raises(InputError, match=r"cannot measure wind: .* one receive channel"):
        on_the_mock(name, {"frontend.reflected_channel": 1}).stream()


def test_a_station_inherits_the_radio_and_its_own_keys_win(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text('[frontend]\npreset = "usrp-b210"\n[radio]\ngain_db = 9\nargs.serial = 31')
    radio = load_station(path).radio
    assert (radio.driver, radio.timed_start, radio.gain_db) == ("uhd", True, 9)
    assert (radio.args["type"], radio.args["serial"]) == ("b200", "31")
    assert load_station(path, {"radio.antenna": None}).radio.antenna is None
    assert load_station(path, {"radio.address": "tcp://127.0.0.1:5555"}).radio.driver is None


def test_a_missing_binding_says_what_to_install(tmp_path):
    with pytest.raises(RadioError, match="install python3-soapysdr"):
        find_binding((tmp_path,))
    (tmp_path / "SoapySDR.py").touch()
    (tmp_path / "_SoapySDR.cpython-36m-x86_64-linux-gnu.so").touch()
    with pytest.raises(RadioError, match="is not for python3"):
        find_binding((tmp_path,))
