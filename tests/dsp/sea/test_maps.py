import numpy as np
import pymap3d
import pytest

from dsp.geometry.antenna import Antenna
from dsp.orbital.examples import example, level_flight
from dsp.sea.map_noise import MapNoise, speckle_looks
from dsp.sea.maps import MapAxes, MapModel, SeaSurface, band_limited_response, triangle_squared
from dsp.sea.scattering import SeaScattering, cross_polar_coefficient
from dsp.sea.slope_models import variances_of
from dsp.sea.slopes import SlopeVariances
from dsp.signals import SIGNALS
from tests.dsp.scenes import YANGJIANG

L1, B1I = SIGNALS["L1CA"], SIGNALS["B1I"]
AXES = MapAxes(np.arange(-6, 19) / 4, np.arange(-6, 7) * 500.0)


def reflectivity(incidence_deg):
    return abs(cross_polar_coefficient(np.cos(np.radians(incidence_deg)))) ** 2


@pytest.mark.parametrize("wind_m_s", [3, 10, 30])
def test_a_mast_gives_the_coastal_waveform(wind_m_s):
    slopes, lags = variances_of("katzberg", wind_m_s, 0.19, 59), np.arange(-16, 33) / 8
    flat = SeaScattering(YANGJIANG, 8 * B1I.chip_length_m, rings=512)
    shapes = triangle_squared(lags[:, None] - flat.delay_m / B1I.chip_length_m)
    expected = shapes @ flat.ring_powers(slopes, 128)
    model = MapModel(
        level_flight(120, 0, 31, 108), B1I, MapAxes(lags, np.zeros(1)), YANGJIANG.antenna
    )
    (found,) = model.power(slopes, 128)
    assert found == pytest.approx(expected, abs=0.003 * expected.max())
    if wind_m_s >= 10:  # the tail carries the wind
        assert found[lags >= 1.25] == pytest.approx(expected[lags >= 1.25], rel=0.03)


@pytest.mark.parametrize("name", ["tds1-0", "tds1-50", "aircraft"])
def test_a_nearly_flat_sea_returns_what_a_convex_mirror_would(name):
    geometry = example(name)
    far_m, near_m = geometry.transmitter_range_m, geometry.receiver_range_m
    cosine, focus = np.cos(np.radians(geometry.incidence_deg)), far_m * near_m / (far_m + near_m)
    divergence = (1 + 2 * focus / 6.371e6 / cosine) * (1 + 2 * focus * cosine / 6.371e6)
    mirror = (
        reflectivity(geometry.incidence_deg) * (geometry.direct_range_m / (far_m + near_m)) ** 2
    )
    total = SeaSurface(geometry, L1, 30).powers(SlopeVariances(1e-4, 1e-4)).sum()
    assert total == pytest.approx(mirror / divergence, rel=0.005)


def summed_over_a_grid(geometry, antenna, slopes, direction_deg, reach_deg):
    """The surface integral as it is written, on the true ellipsoid, with no convolution."""
    offsets_deg = np.linspace(-reach_deg, reach_deg, 161)
    stretch = 1 / np.cos(np.radians(geometry.latitude_deg))
    latitude, longitude = np.meshgrid(
        geometry.latitude_deg + offsets_deg, geometry.longitude_deg + offsets_deg * stretch
    )
    points = np.array(pymap3d.geodetic2ecef(latitude, longitude, 0))
    area = np.linalg.norm(np.cross(*np.gradient(points, axis=(1, 2)), axis=0), axis=0)
    path, rate, bisector, spreading = 0, 0, 0, geometry.direct_range_m**2 / (4 * np.pi)
    for position, velocity in (geometry.transmitter, geometry.receiver):
        line = position[:, None, None] - points
        length = np.linalg.norm(line, axis=0)
        path, rate = path + length, rate + np.tensordot(velocity, line / length, 1)
        bisector = bisector + np.array(pymap3d.uvw2enu(*line / length, latitude, longitude))
        spreading = spreading / length**2
    place = pymap3d.ecef2geodetic(*geometry.receiver.position_m)
    azimuth, elevation, _ = pymap3d.ecef2aer(*points, *place)
    gain = antenna.specular_gain(azimuth, -elevation)

    east, north = bisector[:2] / bisector[2]
    sine, cosine = np.sin(np.radians(direction_deg)), np.cos(np.radians(direction_deg))
    upwind, crosswind = east * sine + north * cosine, east * cosine - north * sine
    density = np.exp(-(upwind**2) / slopes[0] / 2 - crosswind**2 / slopes[1] / 2)
    sigma0 = reflectivity(geometry.incidence_deg) * (1 + east**2 + north**2) ** 2 * density
    powers = (gain * sigma0 / 2 / np.sqrt(np.prod(slopes)) * spreading * area).ravel()
    chips = (path - path[80, 80]).ravel() / L1.chip_length_m
    doppler_hz = -(rate - rate[80, 80]).ravel() / L1.wavelength_m
    along_doppler = np.sinc((AXES.doppler_hz[:, None] - doppler_hz) * 1e-3) ** 2
    return along_doppler * powers @ triangle_squared(chips[:, None] - AXES.delay_chips)


@pytest.mark.parametrize(
    ("name", "reach_deg"), [("tds1-20", 0.5), ("tds1-60", 0.9), ("aircraft", 0.055)]
)
def test_the_map_is_the_surface_integral(name, reach_deg):
    geometry, antenna, slopes = example(name), Antenna(70, 60, 50), SlopeVariances(0.006, 0.002)
    expected = summed_over_a_grid(geometry, antenna, slopes, 35, reach_deg)
    found = MapModel(geometry, L1, AXES, antenna).power(slopes, 35)
    assert found == pytest.approx(expected, abs=0.005 * expected.max())


@pytest.mark.parametrize("delays", [[0.3], np.arange(3, 5, 0.4), np.arange(-9, -4, 0.5)])
def test_a_part_of_the_axes_gives_that_part_of_the_map(delays):
    geometry, slopes, whole = (
        example("tds1-10"),
        SlopeVariances(0.01, 0.01),
        np.arange(-90, 51) / 10,
    )
    expected = MapModel(geometry, L1, MapAxes(whole, AXES.doppler_hz)).power(slopes)
    found = MapModel(geometry, L1, MapAxes(np.array(delays), AXES.doppler_hz)).power(slopes)
    columns = np.round(np.array(delays) * 10).astype(int) + 90
    assert found == pytest.approx(expected[:, columns], abs=0.003 * expected.max())


def test_a_narrow_band_rounds_the_triangle_as_its_spectrum_says():
    lags, cycles = np.linspace(-1.5, 1.5, 13), np.linspace(0, 1, 2001)
    shape = np.trapezoid(np.sinc(cycles) ** 2 * np.cos(2 * np.pi * lags[:, None] * cycles))
    assert band_limited_response(L1, 2.046e6)(lags) == pytest.approx(
        (shape / shape[6]) ** 2, abs=1e-6
    )
    assert band_limited_response(L1, 1e9)(lags) == pytest.approx(triangle_squared(lags), abs=1e-3)


@pytest.mark.parametrize("bandwidth_hz", [None, 1e9])
def test_a_codes_first_sidelobe_widens_the_triangle(bandwidth_hz):
    response = band_limited_response(L1, bandwidth_hz, sidelobe=0.2)
    assert response(np.arange(-1, 5) / 2) ** 0.5 == pytest.approx(
        [0.6, 1, 0.6, 0.2, 0.1, 0], abs=1e-3
    )


def test_slope_models_have_their_published_sizes():
    at_ten = {name: sum(variances_of(name, 10, 0.19, 20)) for name in ("cox-munk", "katzberg")}
    assert at_ten["cox-munk"] == pytest.approx(0.003 + 5.08e-3 * 10)
    assert sum(variances_of("elfouhaily", 10, 0.19, 20)) == pytest.approx(
        at_ten["katzberg"], rel=0.15
    )
    assert min(variances_of("elfouhaily", 0.5, 0.19, 80)) > 0


@pytest.mark.parametrize("looks", [1, 100])
def test_noise_has_the_law_and_the_correlation_of_averaged_looks(looks):
    noise, rng = MapNoise(AXES), np.random.default_rng(1)
    maps = np.array([noise.draw(np.full((13, 25), 3.0), looks, rng) for _ in range(300)])
    assert maps.mean() == pytest.approx(4, rel=0.03 / looks**0.5)
    assert maps.std() == pytest.approx(4 / looks**0.5, rel=0.04)
    if looks == 1:
        assert np.mean(maps > 8) == pytest.approx(np.exp(-2), abs=0.01)
    else:
        later = np.corrcoef(maps[..., 1:].ravel(), maps[..., :-1].ravel())[0, 1]
        higher = np.corrcoef(maps[:, 1:].ravel(), maps[:, :-1].ravel())[0, 1]
        assert (later, higher) == pytest.approx((0.75**2, (2 / np.pi) ** 2), abs=0.02)


@pytest.mark.parametrize("name", ["tds1-20", "aircraft"])
def test_independent_looks_follow_from_the_cells_own_dopplers(name):
    surface = SeaSurface(example(name), L1, 2)
    powers, cycles = surface.powers(SlopeVariances(0.01, 0.01)), surface.doppler_hz * 1e-3
    seen = powers * triangle_squared(surface.delay_chips[:, None]) * np.sinc(cycles) ** 2
    alike = [abs(np.sum(seen * np.exp(2j * np.pi * cycles * n)) / seen.sum()) for n in range(1, 9)]
    expected = 1000 / (1 + 2 * np.sum(np.square(alike)))
    assert speckle_looks(surface, powers, 1000, 1e-3) == pytest.approx(expected, rel=0.1)
