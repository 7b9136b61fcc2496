import numpy as np
import pytest

from dsp.geometry.antenna import Antenna
from dsp.geometry.coastal import Geometry
from dsp.mounting.sighting import Sighting
from dsp.mounting.survey import Footprint, echo_dbhz, fit_beam, fit_height_m
from dsp.sea.scattering import SeaScattering
from dsp.sea.slopes import SlopeVariances
from dsp.signals import BEACONS, SIGNALS
from dsp.simulation.motion import FixedMotion
from dsp.simulation.scene import Transmitter
from dsp.simulation.sea import Sea
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind

TRUE = Antenna(350, 31, 60)


def sky(count=72, hours=6.0):
    """Eight made-up satellites, each of which climbs or sinks as it crosses the beam."""
    for n in range(count):
        number, share = n % 8, n / count
        azimuth_deg = 350 + 50 * np.sin(2.4 * number + 2 * share)
        elevation_deg = 45 + 30 * np.sin(1.3 * number + 3 * share)
        yield Sighting(f"G{number}", 3600 * hours * share, azimuth_deg, elevation_deg, 0.02, 4.0)


def with_levels(sighting):
    """Satellites differ by up to 6 dB, and the upward antenna by 9 dB."""
    geometry = Geometry(15, sighting.elevation_deg, sighting.azimuth_deg, TRUE)
    sea = SeaScattering(geometry, 1200, "local", rings=64, sectors=32)
    sent_db = 3 * np.sin(7 * int(sighting.satellite[1]))
    echo_db = 10 * np.log10(sea.ring_powers(SlopeVariances(0.012, 0.009), 20).sum())
    upward_db = 12 * np.sin(np.radians(sighting.elevation_deg))
    return sighting._replace(
        direct_dbhz=35 + sent_db + upward_db, echo_dbhz=50 + sent_db + echo_db, echo_sigma_db=0.1
    )


def beam_of(sightings, stated):
    geometries = (Geometry(15, s.elevation_deg, s.azimuth_deg, stated) for s in sightings)
    footprints = list(map(Footprint.of, sightings, geometries, [SIGNALS["L1CA"]] * len(sightings)))
    return fit_beam(sightings, footprints, ["L1CA"] * len(sightings), stated)


@pytest.mark.parametrize("blocked", [(), (5, 22, 23, 51)])
def test_the_beam_is_found_from_afar_even_if_some_echoes_are_blocked(blocked):
    sightings = list(map(with_levels, sky()))
    for n in blocked:
        sightings[n] = sightings[n]._replace(echo_dbhz=sightings[n].echo_dbhz - 10)
    azimuth, tilt, width = beam_of(sightings, Antenna(20, 15, 40))
    assert (azimuth.value, tilt.value, width.value) == pytest.approx((350, 31, 60), abs=1.5)
    assert tilt.sigma < 3


def test_satellites_that_stand_still_say_little_of_the_beam():
    still = [with_levels(each) for each in sky(3)]
    sightings = [each._replace(time_s=600.0 * n) for n in range(20) for each in still]
    assert beam_of(sightings, TRUE).tilt_deg.sigma > 7


def height_of(sightings, height_m, tide_m, cable_m):
    def with_path(sighting):
        level_m = tide_m * np.sin(2 * np.pi * sighting.time_s / 44_714)
        path_m = 2 * (height_m - level_m) * np.sin(np.radians(sighting.elevation_deg)) + cable_m
        return sighting._replace(path_m=path_m, path_sigma_m=0.2)

    return fit_height_m(list(map(with_path, sightings)), ["L1CA"] * len(sightings), 15)


def test_neither_half_a_tide_nor_a_cable_passes_for_height():
    assert height_of(list(sky()), 19.5, 3, 25).value == pytest.approx(19.5, abs=0.5)
    at_high_water = [each._replace(time_s=each.time_s + 9400) for each in sky(hours=1)]
    height = height_of(at_high_water, 15, 4, 0)
    assert 1 < abs(height.value - 15) < 2 * height.sigma


def test_one_elevation_gives_the_height_only_against_the_leak():
    geostationary = [each._replace(elevation_deg=31.0) for each in sky(hours=48)]
    assert height_of(geostationary, 20, 1, 0).sigma > 20
    height = height_of([each._replace(has_leak=True) for each in geostationary], 20, 1, 0)
    assert height.value == pytest.approx(20, abs=0.1)
    assert height.sigma < 1.5


def test_the_echos_level_does_not_depend_on_the_length_of_the_sums():
    def level_dbhz(coherent_ms):
        geostationary = Transmitter(BEACONS["G07"], FixedMotion(350, 31), 15, TRUE, echo_dbhz=50)
        simulator = WaveformSimulator(
            geostationary, Sea(Wind(14, 0, 60), moves=True), row_epochs=10
        )
        return echo_dbhz(next(simulator.windows(60, coherent_ms))).value

    assert [level_dbhz(10), level_dbhz(200)] == pytest.approx([50, 50], abs=0.6)
