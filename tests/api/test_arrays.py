"""Arrays give what their file gives, and what a replay saved comes back as xarray."""

from contextlib import closing
from datetime import UTC, datetime

import numpy as np
import pytest
import scipy
import wavespectra

import seaglint
from receiver.store import StoreWriter
from tests.receiver.estimation.calibration.station import plan_of
from tests.support import windows

TUNING = {"sample_rate_hz": 2.1e6, "center_hz": 1561.098e6}
SETTINGS = {f"frontend.{key}": hz for key, hz in TUNING.items()} | {
    "frontend.format": "ci8",
    "frontend.bandwidth_hz": 2e6,
    "acquisition.max_doppler_hz": 1000,
}
START = "2024-03-04T05:06:07"


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    """A recording, its samples as (channels, samples), and a folder with the arrays' results."""
    folder = tmp_path_factory.mktemp("arrays")
    path = seaglint.simulate(folder / "sea", settings=SETTINGS, scene={"duration_s": 2})
    values = np.fromfile(path.with_suffix(".sigmf-data"), np.int8).astype(np.float32)
    samples = values.view(np.complex64).reshape(-1, 2).T
    saving = {"acquisition.max_doppler_hz": 1000, "processing.save_waveforms_ms": 10}
    saving |= {"frontend.bandwidth_hz": 2e6}
    where = {"station": "yangjiang", "settings": saving, "out": folder, "start_time": START}
    [window] = windows(seaglint.replay(*samples, **TUNING, **where))
    return path, samples, folder, window


def test_arrays_give_what_their_file_gives(scene):
    path, samples, _, window = scene
    [from_file] = windows(seaglint.replay(path, station="yangjiang", settings=SETTINGS))
    assert window.power == pytest.approx(from_file.power, rel=0.02)  # floats are scaled anew
    narrow = {"acquisition.max_doppler_hz": 1000}
    [found] = seaglint.acquire(samples[0, :100_000], **TUNING, settings=narrow)
    assert (found.satellite, found.doppler_hz) == ("C04", pytest.approx(20, abs=30))


@pytest.mark.parametrize(
    ("arrays", "reason"),
    [
        ([np.ones((100, 2))], "if they are I and Q"),
        ([np.ones(100)], "has 1 channel"),
        ([np.ones(100), np.ones(99)], "of the same length"),
        ([np.ones(100), np.ones(100, complex)], "both be real or both complex"),
        ([np.ones((2, 100), np.uint8)], "have an offset"),
        ([np.ma.masked_equal(np.eye(2), 0)], "masked"),
        ([np.ones(100), "sea.bin"], "not one of each"),
        ([np.ones((2, 0))], "empty"),
        ([None], "an array of numbers"),
    ],
)
def test_an_array_that_could_be_misread_is_refused(arrays, reason):
    with pytest.raises(seaglint.InputError, match=reason):
        seaglint.replay(*arrays, **TUNING)


def test_saved_waveforms_are_complex_and_make_the_windows_power(scene):
    *_, folder, window = scene
    waveforms = seaglint.read_waveforms(folder, satellite="C04")
    assert waveforms.reflected.dtype.kind == "c"
    assert (waveforms.satellite, waveforms.signal, waveforms.row_s) == ("C04", "B1I", 0.01)
    elapsed_s = (waveforms.time - np.datetime64(START)) / np.timedelta64(1, "s")
    assert elapsed_s.values == pytest.approx(waveforms.start_s.values, abs=1e-5)
    power = waveforms.reflected.coarsen(row=5, boundary="trim").mean().var("row").values.real
    assert power / power.max() == pytest.approx(window.power / window.power.max(), abs=0.02)
    part = seaglint.read_waveforms(folder, satellite="c04/b1i", start_s=1, duration_s=0.5)
    assert part.sizes["row"] == 50
    with pytest.raises(seaglint.InputError, match="has no C04/B1C; give satellite= one of C04"):
        seaglint.read_waveforms(folder, satellite="C04/B1C")


def test_the_doppler_spectrum_is_that_of_the_waveforms(scene):
    *_, folder, window = scene
    density = seaglint.read_doppler_spectra(folder).density[0]
    peak = seaglint.read_waveforms(folder).reflected.sel(delay_chips=0.125, method="nearest")
    hz, theirs = scipy.signal.periodogram(peak.values, 100, return_onesided=False)
    near = abs(hz) < 15
    centroid_hz = float(density.doppler_hz.sel(doppler_hz=slice(-15, 15)).weighted(density).mean())
    assert centroid_hz == pytest.approx(np.average(hz[near], weights=theirs[near]), abs=0.3)
    assert float(density.integrate("doppler_hz")) == pytest.approx(window.power.max(), rel=0.4)


def test_a_calm_sea_is_modelled_as_a_mirror_and_wind_lengthens_the_tail():
    ideal = {"frontend.bandwidth_hz": None, "site.height_above_sea_m": 5}
    mirror = seaglint.model_waveform(0.5, settings=ideal, delay_chips=[-1, -0.5, 0, 0.5])
    # A squared triangle, times sea water's cross-polar reflectivity at 31° by Fresnel's formulas.
    assert mirror.values == pytest.approx(0.63 * np.array([0, 0.25, 1, 0.25]), abs=0.03)
    tails = seaglint.model_waveform([3, 8, 20], delay_chips=[0, 2])
    assert (tails[:, 1] / tails[:, 0]).diff("wind_m_s").min() > 0
    boc = seaglint.model_waveform(
        0.5,
        settings=ideal,
        satellite="C20/B1C",
        azimuth_deg=108,
        elevation_deg=31,
        delay_chips=[0, 1],
    )
    assert float(boc[1] / boc[0]) == pytest.approx(0.25, abs=0.02)
    with pytest.raises(seaglint.InputError, match="wind_m_s takes"):
        seaglint.model_waveform(np.nan)


def test_wavespectra_finds_the_wave_height_in_the_spectra(tmp_path):
    hz = np.linspace(0.03, 0.6, 58)
    density = np.exp(-(((hz - 0.15) / 0.02) ** 2) / 2) / (0.02 * np.sqrt(2 * np.pi))  # 1 m²
    when = {"time": datetime(2024, 3, 4, tzinfo=UTC), "start_s": 0, "duration_s": 1200}
    sea = seaglint.SeaResult(**when, wave_height_m=4, frequency_hz=hz, spectrum_m2_hz=density)
    with closing(StoreWriter(tmp_path, plan_of())) as writer:
        writer.add([(sea, None)])
    waves = seaglint.read_wave_spectra(tmp_path)
    heights_m = wavespectra.SpecArray(waves.efth).hs()
    assert heights_m.sel(time="2024-03-04T00:00").item() == pytest.approx(4, rel=0.01)
    assert waves.wave_height_m.item() == 4
    waves.to_netcdf(tmp_path / "waves.nc", engine="h5netcdf")
