"""Scenes of measured seas for the qualification tools, and which of them may be tuned on.

The buoys' records and a day of orbits are looked for in `SEAGLINT_TEST_DATA`. Constants are fitted
only to the records that `is_for_tuning` names, and scores are only of the others.
"""

import argparse
import math
import os
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import msgpack
import numpy as np

from dsp.arrays import Booleans, Floats
from dsp.sea.buoy import BulkRecords, SpectralRecords
from dsp.sea_state.wave_wind import WaveWindRelation
from dsp.signals import DEFAULT_SIGNALS
from receiver.core.clock import Clock
from receiver.core.files import whole_file
from receiver.core.messages import Window
from receiver.core.results import Result
from receiver.estimation.estimator import Estimator
from receiver.runtime import wire
from receiver.runtime.inline import run_inline
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages import SINKS
from receiver.station.config import Station, load_station
from receiver.station.plan import make_plan
from receiver.station.reference.buoys import read_sea

DATA = Path(os.environ.get("SEAGLINT_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))
ORBITS = DATA / "orbits" / "Sta21114.sp3.gz"
ORBITS_DAY = datetime(2020, 6, 25, tzinfo=UTC)
SPECTRA = {"44013": "44013.data_spec.gz", "41013": "41013w2020.txt.gz"}
BULK_FILE, BULK_SITES = "bulk_ndbc.csv.gz", ("42040", "44014", "45004", "46029")
AFTER_S = 600.0
_LONGEST_STEP_S = 3700.0
QUICK = {
    "processing.delay_step_chips": 0.25,
    "processing.window_s": 300,
    "processing.update_s": 30,
}
"""Twice as quick as the defaults. The fit uses no finer lags than these."""
Outcome = TypeVar("Outcome")


def records_of(buoy: str) -> SpectralRecords | BulkRecords:
    return read_sea(*_located(buoy))


def _located(buoy: str) -> tuple[Path, str | None]:
    return DATA / "waves" / SPECTRA.get(buoy, BULK_FILE), None if buoy in SPECTRA else buoy


def is_for_tuning(buoy: str, time_s: Floats) -> Booleans:
    """Of 44013, three days in six; of 41013, every other month; of the rest, the even years."""
    unit, length = {"44013": ("D", 3), "41013": ("M", 1)}.get(buoy, ("Y", 1))
    return (
        time_s.astype("datetime64[s]").astype(f"datetime64[{unit}]").astype(int) // length % 2 == 0
    )


def heights_m(records: SpectralRecords | BulkRecords) -> Floats:
    if isinstance(records, BulkRecords):
        return records.height_m
    return 4 * np.sqrt(np.nan_to_num(records.density_m2_hz) @ np.gradient(records.frequency_hz))


def winds_m_s(records: SpectralRecords | BulkRecords) -> Floats:
    """At each record. NaN unless the anemometer has a reading within the hour on either side."""
    if records.wind is None:
        return np.full(len(records.time_s), np.nan)
    times_s = records.wind.time_s
    before, after = (np.searchsorted(times_s, records.time_s + each) for each in (-1, 1))
    steps_s = times_s.take(after, mode="clip") - times_s.take(before - 1, mode="clip")
    is_covered = (before > 0) & (after < len(times_s)) & (steps_s < 2 * _LONGEST_STEP_S)
    return np.where(is_covered, np.interp(records.time_s, times_s, records.wind.speed_m_s), np.nan)


class Hour(NamedTuple):
    """One record of a buoy. Its scene runs from a while before its time to ten minutes after."""

    buoy: str
    number: int
    before_s: float = 600.0

    @property
    def start_s(self) -> float:
        """The Unix time at the buoy when its scene begins."""
        return float(records_of(self.buoy).time_s[self.number]) - self.before_s

    @property
    def sky(self) -> dict[str, Any]:
        """A scene's keys, but for its sea."""
        # Ten minutes on for each record, so that the whole day's sky is met.
        start = ORBITS_DAY + timedelta(minutes=30 + 10 * (37 * self.number % 137))
        return {"start_time": start, "duration_s": self.before_s + AFTER_S, "seed": self.number}

    @property
    def scene(self) -> dict[str, Any]:
        path, site = _located(self.buoy)
        time = datetime.fromtimestamp(self.start_s, UTC)
        return self.sky | {"sea": path, "sea_site": site, "sea_time": time}

    def seen_from(self, station: Station) -> SimulatedWaveforms:
        return SimulatedWaveforms(station=station, settings=SceneSettings(**self.scene))


def hours_of(
    buoy: str, count: int, wanted: Booleans | bool = True, tuning: bool = False
) -> list[Hour]:
    """A seeded draw from the wanted records. A smaller one is the start of a larger."""
    times_s = records_of(buoy).time_s
    steps_s = np.diff(times_s, prepend=-np.inf, append=np.inf)
    is_flanked = np.maximum(steps_s[:-1], steps_s[1:]) < _LONGEST_STEP_S
    numbers = np.flatnonzero(wanted & is_flanked & (is_for_tuning(buoy, times_s) == tuning))
    drawn = np.random.default_rng(int(buoy)).permutation(numbers)[:count]
    return [Hour(buoy, number) for number in drawn.tolist()]


def pier(height_m: float = 15.0, settings: Mapping[str, Any] | None = None) -> Station:
    own = {"site.height_above_sea_m": height_m, "sky.orbits": [str(ORBITS)]}
    return load_station("pier", {**own, **QUICK, **(settings or {})})


def pier_with_galileo() -> Station:
    settings = {"acquisition.signals": ["L1CA", "E1"], "frontend.bandwidth_hz": 4e6}
    return pier(settings=settings)


def pier_in_l5_band() -> Station:
    """With the band of the `-l5` presets."""
    band = {"sample_rate_hz": 20.5e6, "center_hz": 1176.0e6, "bandwidth_hz": 18e6}
    return pier(settings={f"frontend.{key}": value for key, value in band.items()})


def cliff() -> Station:
    """120 m up, with one geostationary satellite."""
    return load_station("yangjiang", QUICK)


def results_of(
    hour: Hour, station: Station, folder: Path | None, relation: WaveWindRelation | None = None
) -> list[Result]:
    """Through the receiver's own averager and estimator. A folder keeps what the averager gave."""
    source = hour.seen_from(station)
    plan = make_plan(station, source.stream())
    name = "-".join(map(str, (*hour, station.site.height_above_sea_m, len(station.satellites))))
    name += "".join(f"-{each}" for each in plan.if_hz if each not in DEFAULT_SIGNALS)
    if folder and (folder / name).exists():
        messages = [wire.decode(each) for each in msgpack.unpackb((folder / name).read_bytes())]
    else:
        messages = list(run_inline(plan, source, until=SINKS))
        if folder:
            folder.mkdir(parents=True, exist_ok=True)
            with whole_file(folder / name) as path:
                frames = [list(map(bytes, wire.encode(each))) for each in messages]
                path.write_bytes(msgpack.packb(frames))
    estimator, results = Estimator(plan, None, relation), list[Result | None]()
    for window in (each for each in messages if isinstance(each, Window)):
        start, stop = map(Clock(plan.stream).utc, (window.first_sample, window.stop_sample))
        if window.is_update:
            results += estimator.update_results(window, start, stop)
        else:
            results += estimator.window_results(window, start)
    return [each for each in (*results, estimator.finish()) if each]


def parser_for(description: str | None) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--keep", type=Path, help="a folder that saves simulating a scene twice")
    parser.add_argument("--tuning", action="store_true", help="use the records set aside for that")
    return parser


def in_parallel(work: Callable[..., Outcome], *arguments: Iterable[Any]) -> list[Outcome]:
    with ProcessPoolExecutor() as pool:
        return list(pool.map(work, *arguments, chunksize=2))


def rms(errors: Floats) -> float:
    """Of those that are known."""
    known = errors[np.isfinite(errors)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else math.nan


def share(is_true: Booleans, among: Floats) -> float:
    """Where `among` is known."""
    known = np.isfinite(among)
    return float(np.mean(is_true[known])) if known.any() else math.nan


def verdict(checks: dict[str, bool]) -> str:
    missed = [name for name, is_met in checks.items() if not is_met]
    return f"**missed** {', '.join(missed)}" if missed else "met" if checks else "–"
