"""Made-up samples as a station's results, its store and its anemometer's log."""

import math
from contextlib import closing
from datetime import UTC, datetime

from dsp.calibration.matching import OBSERVABLES, SEA_STATE
from receiver.core.results import StationResult, WindowResult
from receiver.core.stream import Stream
from receiver.station.config import load_station
from receiver.station.plan import make_plan
from receiver.store import StoreWriter
from tests.dsp.calibration.made_up import START_S

SHAPE = {"wind.method": "shape"}


def utc(time_s):
    return datetime.fromtimestamp(time_s, UTC)


def plan_of(settings=None, out=None, start_s=START_S):
    facts = {"sample_rate_hz": 16.369e6, "is_complex": False, "center_hz": 1557.102e6}
    start = start_s and utc(start_s)
    stream = Stream(name="sea", fingerprint="1", sample_count=10, start_time=start, **facts)
    return make_plan(load_station("yangjiang", settings), stream, out)


def results_of(sample, dated=True):
    """One station result that spans the window, and the window's own."""
    time_s, wind, sigma = (
        float(sample[n]) for n in ("time_s", "physical_m_s", "physical_sigma_m_s")
    )
    when = {"time": utc(time_s) if dated else None, "start_s": time_s - START_S, "duration_s": 250}
    winds = {"wind_m_s": wind, "wind_sigma_m_s": sigma}
    physical = {f"physical_{name}": value for name, value in winds.items()}
    physical |= {name: float(sample[name]) or None for name in SEA_STATE}
    if sample["from_north"] or sample["from_east"]:
        bearing_rad = math.atan2(sample["from_east"], sample["from_north"])
        physical["wind_direction_deg"] = math.degrees(bearing_rad) % 360
    return (
        StationResult(satellites=["C04"], flags=[], **when, **winds, **physical),
        WindowResult(satellite="C04", **when, **{name: sample[name] for name in OBSERVABLES}),
    )


def write_store(folder, samples, settings=None, dated=True):
    with closing(StoreWriter(folder, plan_of(settings))) as writer:
        writer.add((result, None) for each in samples for result in results_of(each, dated))
    return folder


def write_log(path, samples, ahead_s=0):
    rows = [
        f"{utc(each['time_s'] + 125 + ahead_s).isoformat()},{each['reference_m_s']:.3f}\n"
        for each in samples
    ]
    path.write_text("time,wind_speed_m_s\n" + "".join(rows))
    return path
