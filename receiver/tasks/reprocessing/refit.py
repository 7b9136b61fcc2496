"""Wind from a store's statistics under new settings, as new runs."""

import logging
from collections.abc import Generator, Iterator, Mapping
from contextlib import closing
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

from dsp.arrays import Floats
from dsp.geometry.coastal import specular_excess_m
from receiver.core.errors import InputError
from receiver.core.flags import SETTING_MEANINGS, Flag, SeaFlag
from receiver.core.messages import Basis, SatelliteWindow, Window
from receiver.core.results import Result, WindowResult
from receiver.estimation.calibration.calibrator import as_calibrated, check
from receiver.estimation.estimator import Estimator
from receiver.estimation.observables import check_observables
from receiver.estimation.observations import Observer
from receiver.station.config import Station, load_station
from receiver.station.config.loading import validated
from receiver.station.config.station import PRIVATE_SECTIONS
from receiver.station.plan import Plan
from receiver.store import StoreWriter
from receiver.store.reader import read_runs, read_windows_by_start
from receiver.store.rows import REFIT_MARK, FitInput
from receiver.tasks.jobs import Request
from receiver.tasks.reprocessing.reports import Reprocessed, held_warnings

_FITTED_FLAGS = {Flag.MISFIT, Flag.OUT_OF_RANGE}
_DERIVED_FLAGS = _FITTED_FLAGS | {
    Flag.SHORT,
    Flag.TOO_SHORT,
    Flag.FEW_LOOKS,
    Flag.NO_ECHO,
    Flag.CALM,
    Flag.NO_GEOMETRY,
    Flag.OUTSIDE_BEAM,
    Flag.ON_LAND,
    Flag.NO_MOTION,
    Flag.UNCERTAIN,
    Flag.DISAGREEMENT,
    Flag.EXTRAPOLATED,
    *SETTING_MEANINGS,
}
"""These come from the statistics and settings, and are raised anew. The rest are the samples'."""

log = logging.getLogger("seaglint")

FREE_KEYS = (
    "antenna",
    "wind",
    "sea",
    "observations",
    "metadata",
    "calibration",
    "reference",
    "observables",
    "site.name",
    "site.land",
    "site.water_depth_m",
    "site.sea_above_datum_m",
    "sky.water_azimuth_deg",
)
"""What acts only after the averager."""


def as_window(plan: Plan, rows: list[tuple[WindowResult, FitInput]]) -> Window:
    """The averager's message again. `plan` made the rows, and they share a start."""
    results, stored = [result for result, _ in rows], rows[0][1]
    first_sample = _sample_at(plan, results[0].start_s)
    samples, missing = stored.window_samples, stored.missing_samples
    if samples is None or missing is None:  # rows of version 1
        samples = round(plan.station.processing.window_s * plan.stream.sample_rate_hz)
        samples = min(samples, plan.stream.sample_count - first_sample)
        missing = _guess_missing_samples(plan, results, samples)
    parts = [_as_part(plan, *row) for row in rows]
    return Window(first_sample, first_sample + samples, missing, [], parts)


def _sample_at(plan: Plan, start_s: float) -> int:
    return round((start_s - plan.stream.start_s) * plan.stream.sample_rate_hz)


def _as_part(plan: Plan, result: WindowResult, stored: FitInput) -> SatelliteWindow:
    basis, path_m = stored.basis, stored.excess_path_m
    if basis is None or path_m is None:  # a row of version 1
        basis, path_m = _guess_steering(plan.station, result)
    first_sample, stop_sample = (
        None if end_s is None else _sample_at(plan, end_s)
        for end_s in (result.averaged_start_s, result.averaged_stop_s)
    )
    return SatelliteWindow(
        result.beacon_name,
        [flag for flag in result.flags if flag not in _DERIVED_FLAGS],
        cn0_dbhz=result.cn0_dbhz,
        doppler_hz=result.doppler_hz,
        basis=basis,
        azimuth_deg=result.azimuth_deg,
        elevation_deg=result.elevation_deg,
        excess_path_m=path_m,
        statistics=stored.statistics,
        excess_path_rate_m_s=stored.excess_path_rate_m_s,
        averaged_first_sample=first_sample,
        averaged_stop_sample=stop_sample,
    )


def _guess_steering(station: Station, result: WindowResult) -> tuple[str, float]:
    """The basis, from the settings and flags, and the excess path at the mean elevation."""
    is_fixed = any(s.id == result.satellite and s.elevation_deg for s in station.satellites)
    elevation_deg = result.elevation_deg
    basis = Basis.FIXED if is_fixed or SeaFlag.NO_ORBIT in result.sea_flags else Basis.ORBIT
    if result.sea_level_m is not None:  # a waveform file is steered as when it was saved
        basis = Basis.ORBIT
    if elevation_deg is None:
        basis, elevation_deg = Basis.AXIS, station.antenna.tilt_deg if station.antenna else 0.0
    return basis, float(specular_excess_m(station.site.height_above_sea_m or 0, elevation_deg))


def _guess_missing_samples(plan: Plan, results: list[WindowResult], samples: int) -> int:
    """Only whether it is over half matters. If any fit was tried, it was not."""
    was_fitted = any(each.wind_m_s or _FITTED_FLAGS & set(each.flags) for each in results)
    if was_fitted or not any(Flag.GAP in each.flags for each in results):
        return 0
    averaged_s = max(each.duration_s for each in results)
    return max(0, samples - round(averaged_s * plan.stream.sample_rate_hz))


class _Run(NamedTuple):
    number: int
    windows: int
    before: Plan
    after: Plan


class _LastDirection:
    """Carries the direction from run to run, and leaves alone what the store remembers of it."""

    def __init__(self) -> None:
        self._kept: tuple[datetime, Floats] | None = None

    def keep_direction(self, time: datetime, weights: Floats) -> None:
        self._kept = time, weights

    def direction_before(self, time: datetime) -> tuple[Floats, float] | None:
        if self._kept is None or self._kept[0] > time:
            return None
        return self._kept[1], (time - self._kept[0]).total_seconds()


class Refit:
    """All that can be refused is refused here, before anything is written."""

    def __init__(self, request: Request, folder: Path, out: Path | None, run: int | None) -> None:
        self._folder, self._out = folder, out or folder
        self._runs: list[_Run] = []
        self._direction = _LastDirection()
        stored = list(read_runs(folder))
        made_here = {REFIT_MARK + each.identity for each in stored}
        for each in stored:
            is_original = each.settings["stream"]["fingerprint"] not in made_here
            if each.number == run or (run is None and is_original):
                before = validated(Plan, each.settings, f"run {each.number} in {folder}")
                after = _new_plan(request, before, each.identity)
                self._runs.append(_Run(each.number, each.windows, before, after))
                if each.stripped_windows:
                    log.warning(
                        f"the first {each.stripped_windows} windows of run {each.number} keep "
                        "their wind, since live.keep_arrays_days has dropped their arrays"
                    )
        if not self._runs:
            raise InputError(f"the store in {folder} has no run {run or ''}".rstrip())
        with held_warnings() as warnings:
            self._runs = [each._replace(after=as_calibrated(each.after)) for each in self._runs]
            for chosen in self._runs:
                check(chosen.after)
            check_observables(self._runs[0].after.station, {})
        for warning in dict.fromkeys(warnings):
            log.warning(warning)
        undated = datetime.max.replace(tzinfo=UTC)
        self._runs.sort(key=lambda each: each.before.stream.start_time or undated)

    @property
    def windows(self) -> int:
        return sum(run.windows for run in self._runs)

    def results(self) -> Generator[Result | Reprocessed, None, None]:
        """Run by run, in order of time. Each result is in the store before it is given."""
        for run in self._runs:
            name = f"run {run.number} ({run.before.stream.name})"
            if run.windows:
                with closing(StoreWriter(self._out, run.after)) as store:
                    yield from self._refitted(run, store)
                yield Reprocessed(source=name, status="done")
            else:
                yield Reprocessed(source=name, status="skipped", reason="it has no window")

    def _refitted(self, run: _Run, store: StoreWriter) -> Iterator[Result]:
        """Each stored window serves as an update too."""
        estimator = Estimator(run.after, self._direction, evidence=store)
        observer = Observer(run.after.station)
        for rows in read_windows_by_start(self._folder, run.number):
            window, start = as_window(run.before, rows), rows[0][0].time
            length = timedelta(seconds=run.after.seconds(window.stop_sample - window.first_sample))
            fitted = estimator.window_results(window, start, [result for result, _ in rows])
            station, sea = estimator.update_results(
                window, start, start + length if start else None
            )
            results = [
                replace(result, map_doppler_hz=stored.map_doppler_hz, map_power=stored.map_power)
                for result, (stored, _) in zip(fitted, rows, strict=True)
            ]
            fit_inputs = [fit_input for _, fit_input in rows]  # so no guess is stored as a fact
            store.add([*zip(results, fit_inputs, strict=True), (station, None)])
            yield from results
            yield station
            due = observer.see(station, run.after.start_s(window.stop_sample), sea)
            yield from _stored(store, sea, *due)
        sea = estimator.finish()
        yield from _stored(store, sea, *observer.finish(sea))


def _stored(store: StoreWriter, *results: Result | None) -> list[Result]:
    present = [each for each in results if each]
    store.add((each, None) for each in present)
    return present


def _new_plan(request: Request, before: Plan, identity: str) -> Plan:
    stored = before.station.model_dump(mode="json", exclude_none=True)
    station = load_station(request.station, request.settings, stored)
    if needing := _changes_that_need_samples(before.station, station):
        raise InputError(
            f"changing {', '.join(needing)} needs the samples: reprocess the recordings instead. "
            f"From a store, only these can change: {', '.join(FREE_KEYS)}"
        )
    update_s = max(1.0, station.processing.window_s)  # only whole windows are stored
    processing = station.processing.model_copy(update={"update_s": update_s})
    stream = {"name": REFIT_MARK + before.stream.name, "fingerprint": REFIT_MARK + identity}
    return before.model_copy(
        update={
            "station": station.model_copy(update={"processing": processing}),
            "stream": before.stream.model_copy(update=stream),
        }
    )


def _changes_that_need_samples(before: Station, after: Station) -> list[str]:
    old, new = (
        dict(_dotted(each.model_dump(mode="json", exclude=PRIVATE_SECTIONS)))
        | {"sky.beam_edge_db": each.sky.specular_edge_db}  # version 1 stored the default as 6
        for each in (before, after)
    )
    changed = (key for key in old | new if old.get(key) != new.get(key))
    return [key for key in changed if key not in FREE_KEYS and key.split(".")[0] not in FREE_KEYS]


def _dotted(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _dotted(value, f"{prefix}{key}.")
        else:
            yield prefix + key, value
