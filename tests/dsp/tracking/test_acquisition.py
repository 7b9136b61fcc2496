import numpy as np
import pytest

from dsp.samples import Samples
from dsp.signals import BEACONS, SIGNALS, beacons_of
from dsp.signals.tuning import Tuning
from dsp.tracking.acquisition import acquire
from tests.dsp.scenes import in_noise, plain_signal
from tests.support import assert_matches_listing
from tools.false_locks import sbas_found


def search(samples, tuning, **options):
    found = acquire(samples, tuning, beacons_of(tuning.signal), **options)
    return {each.beacon.name: each for each in found if each}


@pytest.mark.parametrize("name", ["C01", "C30", "C59", "C60", "G12", "J10"])
@pytest.mark.parametrize(("if_hz", "real"), [(0, False), (2.6e6, True), (-2.6e6, True)])
def test_doppler_code_and_level_are_measured(name, if_hz, real):
    tuning = Tuning(BEACONS[name].signal, 10.3e6, if_hz)
    data = np.random.default_rng(1).choice([-1, 1], 20)
    samples = in_noise(plain_signal(tuning, name, 0.021, 44, -3210, 0.777, data), real=real)
    (found,) = acquire(samples, tuning, [BEACONS[name]], 5000)
    assert found.doppler_hz == pytest.approx(-3210, abs=10)
    assert found.code_offset_samples / 10.3e3 == pytest.approx(0.777, abs=4e-5)
    assert found.cn0_dbhz == pytest.approx(44, abs=1.2)


@pytest.mark.parametrize(
    ("name", "offset_ms", "seconds"),
    [
        ("E11/E1", 2.777, 0.011),
        ("E11/E1", 3.00001, 0.011),
        ("E11/E1", 1.6, 0.0015),
        ("C20/B1C", 7.99999, 0.011),
        ("C20/B1C", 9.3, 0.005),
    ],
)
def test_the_start_of_a_long_code_is_found_from_its_slices(name, offset_ms, seconds):
    tuning = Tuning(BEACONS[name].signal, 4.3e6, 0)
    samples = in_noise(plain_signal(tuning, name, seconds, 48, 1210, offset_ms))
    (found,) = acquire(samples, tuning, [BEACONS[name]], 2000)
    assert found.code_start_samples(tuning) / 4.3e3 == pytest.approx(offset_ms, abs=1e-4)


def test_no_sbas_satellite_is_invented_beside_a_gps_one_of_52_dbhz():
    assert sbas_found("G05", 20, seed=1) == {"S31/SBAS-L1"}


def test_false_alarms_stay_under_the_stated_rate():
    tuning, alarms = Tuning(SIGNALS["L1CA"], 2.5e6, 0), 0
    for seed in range(10):
        noise = in_noise(np.zeros(12_500, complex), seed)
        alarms += len(search(noise, tuning, max_doppler_hz=2000, false_alarm_rate=0.01))
    assert alarms <= 0.01 * 10 * 42


@pytest.mark.parametrize("name", ["G05", "C04"])
def test_a_strong_satellite_leaves_no_ghost_on_another_code(name):
    tuning = Tuning(BEACONS[name].signal, 4.1e6, 0)
    samples = in_noise(plain_signal(tuning, name, 0.021, 55, 1000))
    assert list(search(samples, tuning, max_doppler_hz=4000)) == [name]


def test_the_b1i_codes_find_the_beidou_satellites_of_a_real_sky(recordings):
    entry = recordings["nt1065_grabber.bin"]
    values = np.array([-1, 1, -3, 3], np.int8)[np.fromfile(entry["path"], np.uint8) >> 6]
    tuning = Tuning(SIGNALS["B1I"], 79.5e6, 1561.098e6 - 1590e6)
    found = [
        {
            "satellite": name,
            "doppler_hz": each.doppler_hz,
            "code_offset_ms": each.code_offset_samples / 79.5e3,
            "cn0_dbhz": each.cn0_dbhz,
        }
        for name, each in search(Samples(0, values[:, None]), tuning, max_doppler_hz=5e3).items()
    ]
    beidou = [each for each in entry["satellites"] if each["satellite"][0] == "C"]
    assert_matches_listing(found, entry | {"satellites": beidou})
    assert {each["satellite"] for each in found} >= {each["satellite"] for each in beidou}
