"""A store with something of everything: two runs, two lag grids, a map, holes, and no date."""

from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from receiver.core.results import SeaResult, StationResult, WindowResult
from receiver.core.stream import Stream
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import StoreWriter
from tests.receiver.seas import no_sea, sea

START = datetime(2024, 3, 4, 5, 6, 7, 891, UTC)
NUMBERS, SEA_NUMBERS = (
    {name: -n - 1 / 3 for n, (name, kind) in enumerate(kinds.items()) if kind == float | None}
    for kinds in (WindowResult.__annotations__, SeaResult.__annotations__)
)


def writer(folder, site="Yángjiāng", source="a"):
    facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
    stream = Stream(name=source, fingerprint=source, sample_count=10, **facts)
    plan = make_plan(load_station("yangjiang", {"site.name": site}), stream)
    return closing(StoreWriter(folder, plan))


def window(start_s, satellite="C04", lags=0, dated=True, **values):
    if lags:
        shape = np.linspace(1, 2, lags) + start_s
        values |= {"delay_chips": np.linspace(-2, 4, lags), "power": shape}
        values |= {"total_power": 2 * shape, "mean_power": 3 * shape}
    time = START + timedelta(seconds=start_s) if dated else None
    return WindowResult(satellite=satellite, time=time, start_s=start_s, **values)


def update(start_s, wind_m_s, **values):
    time = START + timedelta(seconds=start_s)
    period = {"time": time, "start_s": start_s, "duration_s": 10.0}
    return StationResult(wind_m_s=wind_m_s, wind_sigma_m_s=0.5, **period, **values)


def fill(folder):
    first = [
        window(0.0, lags=5, flags=["gap", "short"], sea_flags=["no_orbit"], **NUMBERS),
        window(0.0, "G12", lags=7, flags=["from_the_future"]),
        window(250.0, flags=["no_lock"]),
        update(0.0, 8.25, satellites=["C04", "G12"], flags=[]),
        update(10.0, None, satellites=[], flags=["no_lock"]),
        update(250.0, 9.0, satellites=["C04"], flags=[], wind_direction_candidates_deg=[5, 185.5]),
        no_sea(START, 0.0, 100.0),
        sea(START, 0.0, 2.0, 0.124, 200.0, **SEA_NUMBERS),
        sea(START, 60.0, 0.7, 0.213, 200.0),
    ]
    a_map = {"map_doppler_hz": np.array([-500.0, 500]), "map_power": np.arange(6.0).reshape(2, 3)}
    a_map |= {"doppler_delay_chips": np.array([0, 0.5]), "doppler_width_by_delay_hz": np.ones(2)}
    with writer(folder) as store:
        store.add((each, None) for each in first)
    with writer(folder, None, "b") as store:
        store.add([(window(0.0, lags=3, dated=False, **a_map), None)])
    return folder
