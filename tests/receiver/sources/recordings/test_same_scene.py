"""One scene, saved in many ways, gives one answer."""

import numpy as np
import pytest

import seaglint
from receiver.sources.recordings.formats import SampleFormat
from tests.support import SMALL_STATION, windows

SETTINGS = SMALL_STATION | {"processing.coherent_ms": 10, "acquisition.max_doppler_hz": 1000}
SCENE = {"duration_s": 0.3, "doppler_hz": 600}


def replayed(path, **frontend):
    settings = SETTINGS | {f"frontend.{key}": value for key, value in frontend.items()}
    return windows(seaglint.replay(path, station="yangjiang", settings=settings))


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    path = seaglint.simulate(tmp_path_factory.mktemp("scene") / "a", settings=SETTINGS, scene=SCENE)
    values = np.fromfile(path.with_suffix(".sigmf-data"), np.int8).reshape(-1, 2, 2)
    return values.swapaxes(0, 1).astype(np.float32), replayed(path)[0]


@pytest.mark.parametrize(
    ("name", "gain", "conjugate"),
    [("ci8", 1, True), ("ci8", 42, False), ("cu8", 33, False), ("ci16_le", 10_922, False),
     ("cf32_le", 1e-3, False), ("max2769-iq", 1, False)],
)  # fmt: skip
def test_type_level_and_sign_of_q_change_nothing(scene, tmp_path, name, gain, conjugate):
    values, expected = scene
    SampleFormat.named(name).encode(values * [gain, -gain if conjugate else gain]).tofile(
        tmp_path / "a"
    )
    (window,) = replayed(tmp_path / "a", format=name, conjugate=conjugate)
    assert window.doppler_hz == pytest.approx(600, abs=3)
    assert window.power == pytest.approx(expected.power, rel=0.02)


@pytest.mark.parametrize("if_hz", [2.05e6, -10.25e6], ids=["quarter", "undersampled-mirrored"])
def test_real_samples_agree_with_complex(scene, tmp_path, if_hz):
    real = {"format": "ri8", "sample_rate_hz": 8.2e6, "center_hz": 1561.098e6 - if_hz}
    made = real | {"center_hz": 1561.098e6 - np.copysign(2.05e6, if_hz)}
    settings = SETTINGS | {f"frontend.{key}": value for key, value in made.items()}
    (window,) = replayed(seaglint.simulate(tmp_path / "a", settings=settings, scene=SCENE), **real)
    assert window.doppler_hz == pytest.approx(600, abs=3)
    assert window.cn0_dbhz == pytest.approx(scene[1].cn0_dbhz, abs=1.5)


@pytest.mark.parametrize(("gain", "rate_hz"), [(1, 20.5e6), (0, 4.1e6)], ids=["rate", "zeros"])
def test_a_wrong_rate_or_silence_is_no_lock(scene, tmp_path, gain, rate_hz):
    SampleFormat.named("ci8").encode(gain * scene[0]).tofile(tmp_path / "a")
    (window,) = replayed(tmp_path / "a", sample_rate_hz=rate_hz)
    assert "no_lock" in window.flags
