import pytest

from dsp.sea_state.calm import is_calm
from tests.dsp.sea_state.seas import EXCESS_CHIPS, sea_windows, with_cable


@pytest.mark.parametrize("line_hz", [0, 0.03, 0.15, -0.82])
@pytest.mark.parametrize("echo_dbhz", [None, 35])
@pytest.mark.parametrize("leak_dbhz", [None, 55])
def test_a_mirror_is_calm_be_it_still_or_turning(line_hz, echo_dbhz, leak_dbhz):
    levels = {"echo_dbhz": echo_dbhz, "leak_dbhz": leak_dbhz}
    (statistics,) = sea_windows(1, 10, coherent_dbhz=47, line_hz=line_hz, **levels)
    assert is_calm(statistics, EXCESS_CHIPS)
    assert is_calm(with_cable(statistics, 0.2), EXCESS_CHIPS)


@pytest.mark.parametrize("seconds", [1, 2, 3, 5, 10])
@pytest.mark.parametrize("echo_dbhz", [47, 14])
def test_the_slowest_rough_sea_is_not_calm_in_short_windows(seconds, echo_dbhz):
    windows = sea_windows(50, seconds, wind_m_s=2, echo_dbhz=echo_dbhz, leak_dbhz=echo_dbhz)
    assert not any(is_calm(each, EXCESS_CHIPS) for each in windows)


@pytest.mark.parametrize(
    ("echo_dbhz", "late_chips"), [(None, 0), (None, 0.3), (None, -0.5), (47, 0.85), (47, -0.6)]
)
def test_a_strong_leak_is_not_calm_even_with_an_untold_cable(echo_dbhz, late_chips):
    (statistics,) = sea_windows(1, 10, echo_dbhz=echo_dbhz, leak_dbhz=60)
    assert not is_calm(with_cable(statistics, late_chips), EXCESS_CHIPS)


def test_a_minor_coherent_part_is_not_calm():
    (statistics,) = sea_windows(1, 100, coherent_dbhz=43)
    assert not is_calm(statistics, EXCESS_CHIPS)
