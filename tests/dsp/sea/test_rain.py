import pytest

from dsp.sea import rain


@pytest.mark.parametrize(
    ("ghz", "published"),
    [(1, (2.589e-5, 0.9691, 3.080e-5, 0.8592)), (2, (8.469e-5, 1.0664, 9.977e-5, 0.9490))],
)
def test_coefficients_are_those_that_the_itu_tables(ghz, published):
    found = (*rain.horizontal(ghz * 1e9), *rain.vertical(ghz * 1e9))
    assert found == pytest.approx(published, rel=1e-3)


def test_circular_polarisation_at_l1():
    attenuation = rain.circular(1575.42e6)
    assert attenuation == pytest.approx((5.598e-5, 0.9567), rel=1e-3)
    assert attenuation.loss_db(1, 2000) == pytest.approx(2 * 5.598e-5, rel=1e-3)


def test_paths_from_orbit_and_from_a_mast():
    assert rain.rain_paths(635e3, 30) == pytest.approx((24_000, 0))
    mast = rain.rain_paths(120, 30)
    assert (mast.echo_m, mast.excess_m) == pytest.approx((12_240, 480))
