"""What the page is told of a chosen period and moment."""

import math

import numpy as np
import pytest

from tests.receiver.display.web.stores import get, served, write_run


@pytest.fixture(scope="module")
def url(tmp_path_factory):
    """Two minutes, the second with no lock; a pause; and a minute of wind from the north."""
    folder = write_run(tmp_path_factory.mktemp("store"), [4.0] * 6 + [None] * 6)
    write_run(folder, [10.0] * 6, first_s=600, wind_from_deg=0.0, wind_from_sigma_deg=11.25)
    with served(folder) as address:
        yield address


@pytest.mark.parametrize(
    ("clock", "speed", "flags", "satellites"),
    [
        ("00:59.9", "4.0", [], 2),
        ("01:00", None, ["no lock"], 2),
        ("05:00", None, [], 0),
        ("10:00", "10.0", [], 2),
        ("11:00", "10.0", [], 2),
    ],
)
def test_a_moment_has_its_own_wind_and_flags_and_a_pause_has_none(
    url, clock, speed, flags, satellites
):
    headline = get(f"{url}/view/headline?at=2024-05-17T06:{clock}")[1]
    wind = headline["wind"]
    assert (wind.get("speed"), [name for name, _ in wind["flags"]]) == (speed, flags)
    assert len(headline["window"]["satellites"]) == satellites
    assert headline["latest_speed"] == "10.0"


def test_the_time_with_no_wind_is_shaded_and_the_pause_is_not(url):
    shade = get(f"{url}/view/series")[1]["wind"]["chart"]["data"][-1]
    assert shade["name"] == "no wind: no lock"
    assert sorted({x[11:19] for x in shade["x"] if x}) == ["06:01:00", "06:02:00"]


def test_a_period_outside_the_store_is_said_to_be(url):
    (note,) = get(f"{url}/view/headline?from=2025-01-01")[1]["notes"]
    assert note.endswith("from 2024-05-17 06:00:00 UTC to 2024-05-17 06:11:00 UTC.")


def test_the_rose_spreads_a_direction_by_its_sigma_across_north(url):
    panel = get(f"{url}/view/series")[1]["rose"]
    (petals,) = panel["chart"]["data"]
    within = [100 * math.erf(sigmas / math.sqrt(2)) for sigmas in (1, 3)]
    assert petals["name"] == "9–12 m/s"
    assert np.take(petals["r"], [-1, 0, 1]) == pytest.approx(
        [np.diff(within)[0] / 2, within[0], np.diff(within)[0] / 2], abs=0.01
    )
    assert "typically ±11°. Left out: the 50% of winds with no direction." in panel["caption"]
