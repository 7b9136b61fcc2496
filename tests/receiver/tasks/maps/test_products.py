from dataclasses import replace

import numpy as np
import pytest
from scipy import fft, signal

from dsp.orbital.cross_section import footprint_m
from dsp.orbital.examples import example, level_flight
from dsp.orbital.land import LandMask
from dsp.sea.maps import MapAxes, SeaSurface
from dsp.sea.scattering import cross_polar_coefficient
from dsp.sea.slope_models import SLOPE_MODELS, variances_of, without_direction
from dsp.signals import BEACONS, SIGNALS
from receiver.tasks.maps.modelled import MapScene, maps_from_model, regular_axes
from receiver.tasks.maps.products import ProductSettings, products
from receiver.tasks.maps.wind_model import NAMED

AXES = regular_axes(64, 0.125, 4000)


def made(name="tds1-10", wind_m_s=8.0, rng=None, **scene):
    return next(maps_from_model(MapScene(example(name), axes=AXES, **scene), [wind_m_s], rng))


@pytest.mark.parametrize("name", ["tds1-0", "tds1-30"])
def test_sigma0_has_its_closed_form(name):
    found = products(made(name, 10, slopes="cox-munk"), ProductSettings(slopes="cox-munk"))
    mirror = abs(cross_polar_coefficient(np.cos(np.radians(found.incidence_deg)))) ** 2
    exact_db = 10 * np.log10(mirror / 2 / np.sqrt(0.0316 * 0.0222))
    assert found.sigma0_db == pytest.approx(exact_db, abs=0.1)
    assert found.sigma0_short_db == pytest.approx(exact_db, abs=0.5)


def test_the_footprint_at_nadir_is_a_circle():
    focus_m = 1 / (1 / 635e3 + 1 / 21.635e6 + 2 / 6.371e6)
    surface = SeaSurface(level_flight(635e3, 0, 90), SIGNALS["L1CA"], 1)
    area_m2 = 2 * np.pi * focus_m * 0.25 * 293.05
    assert footprint_m(surface, 0.25, 1000) == pytest.approx(area_m2**0.5, rel=0.002)


@pytest.mark.parametrize("slopes", SLOPE_MODELS)
@pytest.mark.parametrize(("name", "wind_m_s"), [("tds1-20", 4), ("tds1-20", 30), ("aircraft", 12)])
def test_the_model_inverts(name, wind_m_s, slopes):
    mean = made(name, wind_m_s, slopes=slopes, wind_direction_deg=40)
    found = products(mean, ProductSettings(slopes=slopes, wind_direction_deg=40))
    assert found.wind_m_s == pytest.approx(wind_m_s, rel=0.01)


def test_scale_and_a_wrong_delay_do_not_move_the_wind():
    mean = made()
    for shift_chips, flags in ((0.3, []), (-0.56, []), (-1.56, ["off_centre"])):
        axes = MapAxes(AXES.delay_chips + shift_chips, AXES.doppler_hz)
        found = products(replace(mean, axes=axes, power=7 * mean.power))
        assert (found.wind_m_s, found.noise_floor) == pytest.approx((8, 7), rel=0.02)
        assert found.flags == flags
    assert found.snr_db == pytest.approx(10 * np.log10(mean.power.max() - 1), abs=0.01)


@pytest.mark.parametrize("satellite", ["G01", "G07", "G08"])
def test_a_real_codes_sidelobes_do_not_move_the_wind(satellite):
    """Each cell is seen through the code's whole ambiguity function, worked out from its chips.

    One chip from the peak, the three codes' correlations are −1, 63 and −65 in 1023.
    """
    scene = MapScene(example("tds1-10"), satellite, regular_axes(64, 0.25), reference_cn0_dbhz=66)
    (ideal,) = maps_from_model(scene, [8], None)
    surface = SeaSurface(scene.geometry, ideal.signal, 11, scene.antenna)
    snrs = 10**3.6 * surface.powers(without_direction(variances_of("katzberg", 8, 0.19, 10)))
    edges = (np.arange(-256, 258) - 0.5) * 125, (np.arange(90) - 0.5) / 8
    delays = np.broadcast_to(surface.delay_chips[:, None], snrs.shape)
    sea, *_ = np.histogram2d(
        surface.doppler_hz.ravel(), delays.ravel(), edges, weights=snrs.ravel()
    )

    code = np.repeat(BEACONS[satellite].code, 8)
    products_by_lag = np.array([code * np.roll(code, lag) for lag in range(-120, 95)])
    spectra = fft.fft(products_by_lag.reshape(215, 264, 31).mean(axis=2), 8 * 264) / 264
    ambiguity = np.abs(spectra[:, np.arange(-320, 321)].T) ** 2
    power = 1 + signal.fftconvolve(ambiguity, sea, "valid")[::4, ::2]

    found = products(replace(ideal, power=power, has_ideal_code=False))
    assert found.wind_m_s == pytest.approx(8, abs=0.3)
    assert abs(products(replace(ideal, power=power)).wind_m_s - 8) > 0.5


def test_rain_raises_the_wind_until_it_is_corrected():
    wet = made(wind_m_s=30, rain_mm_h=100)
    assert products(wet).wind_m_s > 31
    assert products(wet, ProductSettings(rain_mm_h=100)).wind_m_s == pytest.approx(30, abs=0.05)


def test_noise_alone_is_no_echo():
    scene = MapScene(example("tds1-10"), axes=AXES, reference_cn0_dbhz=0)
    for each in maps_from_model(scene, [8], np.random.default_rng(2), 30):
        found = products(each)
        assert (found.wind_m_s, found.snr_db, found.flags) == (None, None, ["no_echo"])


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        ({"geometry": None}, "no_geometry"),
        ({"geometry": level_flight(635e3, 0, -40)}, "no_geometry"),
        ({"reference_cn0_dbhz": None}, "no_reference"),
        ({"reference_cn0_dbhz": -1e6}, "no_reference"),
        ({"reference_cn0_dbhz": 80}, "out_of_range"),
        ({"reference_cn0_dbhz": 40}, "out_of_range"),
        (
            {"axes": MapAxes(AXES.delay_chips + 1, AXES.doppler_hz), "power": np.ones((17, 64))},
            "no_floor",
        ),
        ({"power": np.zeros((17, 64))}, "no_floor"),
    ],
)
def test_a_missing_wind_has_its_flag(change, flag):
    found = products(replace(made(), **change))
    assert (found.wind_m_s, found.flags) == (None, [flag])


def test_quality_filters_flag_and_keep_the_wind():
    steep = replace(made("tds1-40", reference_cn0_dbhz=66), flags=("gap",))
    assert "high_latitude" not in products(steep).flags  # at 49°S
    found = products(steep, ProductSettings(max_latitude_deg=45))
    assert found.flags == ["gap", "low_snr", "high_incidence", "high_latitude"]
    assert found.wind_m_s == pytest.approx(8, rel=0.01)


@pytest.mark.parametrize(
    ("shore_deg", "flags", "has_wind"),
    [(-29.0, [], True), (-29.3, ["near_land"], True), (-30, ["near_land"], False)],
)
def test_land_north_of_the_specular_point(shore_deg, flags, has_wind):
    latitudes, longitudes = np.arange(-320, -270) / 10, np.arange(-300, -250) / 10
    mask = LandMask(latitudes, longitudes, np.tile(latitudes[:, None] >= shore_deg, 50))
    found = products(made(), ProductSettings(land_mask=mask))
    distance_km = max(shore_deg - found.latitude_deg, 0) * 111.2
    assert found.coast_distance_km == pytest.approx(distance_km, abs=0.1)
    assert (found.flags, found.wind_m_s is not None) == (flags, has_wind)
    assert "outside_mask" in products(made("tds1-0"), ProductSettings(land_mask=mask)).flags


def test_a_wind_model_is_applied_and_knows_its_range():
    model = NAMED["tds1"].model_copy(update={"sigma0_range_db": (9, 13)})
    found = products(made(), ProductSettings(wind_model=model))
    assert found.wind_m_s == pytest.approx(9042.24 * np.exp(-0.62 * found.sigma0_db) + 0.99)
    assert found.flags == ["extrapolated"]


@pytest.mark.parametrize("name", ["tds1-20", "aircraft"])
def test_sigma_is_the_scatter_of_the_wind(name):
    scene, rng = (
        MapScene(example(name), axes=regular_axes(48, 0.25, 2000)),
        np.random.default_rng(3),
    )
    settings = ProductSettings(wind_direction_deg=0)
    found = [products(each, settings) for each in maps_from_model(scene, [8], rng, 40)]
    winds_m_s, sigmas_m_s = np.array([(each.wind_m_s, each.wind_sigma_m_s) for each in found]).T
    assert winds_m_s.mean() == pytest.approx(8, abs=0.3)
    assert winds_m_s.std() == pytest.approx(sigmas_m_s.mean(), rel=0.3)
