import pytest

from dsp.sea_state.coherent import leak_delay_chips, steady_parts
from tests.dsp.scenes import REFERENCE
from tests.dsp.sea_state.seas import EXCESS_CHIPS, assert_scatters_about, sea_windows, with_cable


def test_the_leak_is_found_beside_a_steady_echo_though_the_echo_is_misplaced():
    windows = [with_cable(each, 0.2) for each in sea_windows(40, 10, coherent_dbhz=41)]
    found = [leak_delay_chips(each, REFERENCE.satellite, 0.202, EXCESS_CHIPS) for each in windows]
    assert_scatters_about(found, 0.2 - EXCESS_CHIPS)


@pytest.mark.parametrize(
    ("leak_dbhz", "excess_chips"), [(None, EXCESS_CHIPS), (47, 0.1), (47, 1.5), (47, 3)]
)
def test_no_leak_is_found_where_there_is_none_to_use(leak_dbhz, excess_chips):
    (statistics,) = sea_windows(1, 20, leak_dbhz=leak_dbhz, coherent_dbhz=41)
    assert leak_delay_chips(statistics, REFERENCE.satellite, 0, excess_chips) is None


@pytest.mark.parametrize("late_chips", [0, -0.21, 0.3])
def test_the_mean_is_parted_into_leak_and_echo(late_chips):
    (statistics,) = sea_windows(1, 10, echo_dbhz=None, coherent_dbhz=41)
    parts = steady_parts(with_cable(statistics, late_chips), EXCESS_CHIPS)
    assert parts.echo_power / parts.leak_power == pytest.approx(10**-0.6, rel=0.05)
    assert parts.echo_chips == pytest.approx(late_chips, abs=0.01)
