"""The waveform's picture, against the numbers that the receiver stored."""

from contextlib import closing

import numpy as np
import pytest

from receiver.display.web.panels import echo_panels
from receiver.display.web.run_state import StoreWatcher
from receiver.store import open_store
from receiver.store.arrays import pack
from tests.support import windows
from tools.scenes import at_yangjiang, received


@pytest.mark.parametrize("threshold1", [0.02, "noise"])
def test_the_zones_give_the_stored_ratios_and_the_model_follows_the_echo(tmp_path, threshold1):
    settings = {"processing.window_s": 60, "wind.threshold1": threshold1, "wind.threshold2": 0.4}
    scene = {"duration_s": 60, "echo_dbhz": 40}
    (window,) = windows(received(at_yangjiang(settings, scene), tmp_path))
    panels = echo_panels(tmp_path, StoreWatcher(tmp_path, {}).present().stored, "C04")
    curves = {
        trace["name"]: (np.array(trace["x"]), np.array(trace["y"]))
        for trace in panels["waveform"]["chart"]["data"]
    }
    high, low = (
        np.trapezoid(10 ** (y_db / 10) - 1, x)
        for x, y_db in (curves["high-energy zone"], curves["low-energy zone"])
    )
    assert low / high == pytest.approx(window.edr, rel=0.06)
    edges = curves["high-energy zone"][0], curves["low-energy zone"][0]
    assert np.ptp(edges[1]) / np.ptp(edges[0]) == pytest.approx(window.edr / window.emr, rel=0.05)
    peak = 10 ** (curves["high-energy zone"][1].max() / 10) - 1
    end = 10 ** (curves["low-energy zone"][1][-2] / 10) - 1  # the last point closes the outline
    assert end == pytest.approx(1 if threshold1 == "noise" else threshold1 * peak, rel=0.1)

    assert curves["with cross-talk"][1] == pytest.approx(
        10 * np.log10(window.total_power), abs=0.01
    )
    lags, model_db = curves["fitted model"]
    measured_db = np.interp(lags, window.delay_chips, 10 * np.log10(window.power))
    assert 0.01 < np.abs(model_db - measured_db).max() < 1
    assert "processing.doppler_span_hz" in panels["map"]["instead"]


def test_the_model_is_the_stored_fit_and_is_not_drawn_without_one(tmp_path):
    def curves():
        panels = echo_panels(tmp_path, StoreWatcher(tmp_path, {}).present().stored, "C04")
        return {trace["name"]: trace["y"] for trace in panels["waveform"]["chart"]["data"]}

    (window,) = windows(received(at_yangjiang({}, {"duration_s": 20}), tmp_path))
    fitted = window.fitted_power[np.isfinite(window.fitted_power)]
    assert curves()["fitted model"] == pytest.approx(10 * np.log10(fitted), abs=0.01)

    arrays = {name: getattr(window, name) for name in ("delay_chips", "power", "total_power")}
    with closing(open_store(tmp_path, writable=True)) as connection, connection:
        connection.execute("UPDATE windows SET waveforms = ?", (pack(arrays),))
    assert {"cross-talk removed", "fitted model"} & curves().keys() == {"cross-talk removed"}
