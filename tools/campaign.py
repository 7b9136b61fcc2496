"""The wind on measured seas, against each buoy's anemometer: `python -m tools.campaign`.

Each record is fifteen simulated minutes of that hour's sea, of which the last ten are scored. The
receiver is told nothing of the wind. A bulk site is scored with a relation of waves to wind
learnt without it; 44013 with the one that ships, on days that it did not see. Those other
days also serve to calibrate on; with `--tuning`, stretches of them calibrate each other.
"""

from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import fields, replace
from datetime import timedelta
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.sea_state.wave_wind import WaveWindRelation
from receiver.core.results import StationResult, WindowResult, iso_time
from receiver.estimation.calibration.calibrator import Calibrator
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import Station
from receiver.station.config.station import Calibration
from receiver.station.plan import Plan, make_plan
from receiver.store import StoreWriter
from receiver.store.timeline import utc
from receiver.tasks.calibration.study import make_study
from tools import measured_seas as seas
from tools.learn_wave_wind import learnt
from tools.measured_seas import Hour

WARM_UP_S = 300.0
_SCENE_S = WARM_UP_S + seas.AFTER_S
SITES: dict[str, Callable[[], Station]] = {
    "pier": seas.pier,
    "cliff": seas.cliff,
    "pier-e1": seas.pier_with_galileo,
    "pier-l5": seas.pier_in_l5_band,
}
RANGES_M_S = {"all": (0, 99), "3–15": (3, 15), "over 15": (15, 99)}
TARGETS_M_S = {
    "pier": {"all": 1.3, "calibrated": 1.0, "3–15": 1.7, "over 15": 2.6},
    "cliff": {"all": 1.8, "calibrated": 1.3, "3–15": 2.2, "over 15": 4.0},
}
_DIRECTION_WIND_M_S, _DIRECTION_TARGET_DEG = 7.0, 25.0
_LOG_STEP_S, _FOLDS = 20.0, 5
HEADER = (
    "| site | buoy | winds, m/s | records | RMSE | bias | from the waves alone | unflagged "
    "| inside 1σ | beyond 3σ | direction above 7 m/s, ° (known) | inside its σ | target |\n"
    + "|---" * 13
    + "|"
)

Results = list[WindowResult | StationResult]


class Score(NamedTuple):
    """Of one record's ten minutes; or, as arrays, of many."""

    true_m_s: Floats
    wind_m_s: Floats
    sigma_m_s: Floats
    wave_wind_m_s: Floats
    """Without the slopes and the drift, which rest on modelled short waves."""
    unflagged: Floats
    turn_deg: Floats
    turn_sigma_deg: Floats


def hours(buoy: str, winds: str, count: int, tuning: bool) -> list[Hour]:
    winds_m_s, (low, high) = seas.winds_m_s(seas.records_of(buoy)), RANGES_M_S[winds]
    drawn = seas.hours_of(buoy, count, (winds_m_s >= low) & (winds_m_s < high), tuning)
    return [each._replace(before_s=WARM_UP_S) for each in drawn]


def received(
    hour: Hour, station: Station, folder: Path | None, relation: WaveWindRelation | None = None
) -> Results:
    return dated(hour, seas.results_of(hour, station, folder, relation))


def dated(hour: Hour, results: Sequence[object]) -> Results:
    """Windows and updates with no arrays, at the buoy's time in place of the orbits'."""
    kept: Results = []
    for each in results:
        if isinstance(each, WindowResult | StationResult):
            arrays = (n.name for n in fields(each) if n.type == Floats | None)
            changes: dict[str, Any] = dict.fromkeys(arrays)
            kept.append(replace(each, time=utc(hour.start_s + each.start_s), **changes))
    return kept


def calibrated(
    station: Station, seen: dict[Hour, Results], unseen: dict[Hour, Results]
) -> dict[Hour, Results]:
    """The unseen hours, as reported with what `calibrate` saves from a store of the seen ones."""
    with TemporaryDirectory() as name:
        store, log, file = Path(name), Path(name, "buoy.csv"), Path(name, "calibration.json")
        lines = ["time,wind_speed_m_s"]
        # Each hour is filled with the windows that follow the warm-up, as if it were seen whole.
        first_s = WARM_UP_S - WARM_UP_S % station.processing.window_s
        lap_s = _SCENE_S - first_s
        laps_s = np.arange(3600 // lap_s) * lap_s
        times_s = np.arange(first_s + _LOG_STEP_S / 2, _SCENE_S, _LOG_STEP_S)
        for hour in sorted(seen):
            warm = [each for each in seen[hour] if each.start_s >= first_s - 1]
            with closing(StoreWriter(store, _plan(hour, station))) as writer:
                writer.add((_later(each, s), None) for s in laps_s.tolist() for each in warm)
            speeds_m_s = hour.seen_from(station).truth.wind.speed_m_s(times_s)
            for start_s in hour.start_s + laps_s:
                readings = zip(start_s + times_s, speeds_m_s, strict=True)
                lines += (f"{iso_time(utc(time_s))},{speed:.2f}" for time_s, speed in readings)
        log.write_text("\n".join(lines) + "\n")
        make_study(store, {"reference.file": log}).save(file)
        station = station.model_copy(update={"calibration": Calibration(file=file)})
        return {hour: _applied(_plan(hour, station), each) for hour, each in unseen.items()}


def cross_validated(station: Station, results: dict[Hour, Results]) -> dict[Hour, Results]:
    """Each stretch of whole days is calibrated on the others."""
    days = np.unique([hour.start_s // 86400 for hour in results])
    held_out: dict[Hour, Results] = {}
    for fold in np.array_split(days, _FOLDS):
        unseen = {hour: each for hour, each in results.items() if hour.start_s // 86400 in fold}
        seen = {hour: each for hour, each in results.items() if hour not in unseen}
        held_out |= calibrated(station, seen, unseen)
    return held_out


def _later(result: WindowResult | StationResult, by_s: float) -> WindowResult | StationResult:
    names = "start_s", "averaged_start_s", "averaged_stop_s"
    times = {n: getattr(result, n) + by_s for n in names if getattr(result, n) is not None}
    return replace(result, time=result.time and result.time + timedelta(seconds=by_s), **times)


def _plan(hour: Hour, station: Station) -> Plan:
    return make_plan(station, hour.seen_from(station).stream())


def _applied(plan: Plan, results: Results) -> Results:
    """As the estimator does it: a window is seen along with the update that ends it."""
    calibrator, windows, updates = Calibrator(plan), list[WindowResult](), Results()
    for each in results:
        if isinstance(each, WindowResult):
            windows.append(each)
        else:
            calibrator.see_windows(windows, each)
            updates.append(calibrator.apply(each))
            windows = []
    return updates


def scores_of(station: Station, results: dict[Hour, Results]) -> Score:
    scores = [score_of(hour.seen_from(station), each) for hour, each in results.items()]
    return Score(*np.array(scores).T)


def score_of(source: SimulatedWaveforms, results: Sequence[object]) -> Floats:
    updates = [r for r in results if isinstance(r, StationResult) and r.start_s >= WARM_UP_S - 1]
    wind = source.truth.wind

    def known(name: str) -> Floats:
        values = np.array([getattr(each, name) for each in updates], float)
        return values[np.isfinite(values)] if np.isfinite(values).any() else values

    def mean_deg(bearings_deg: Floats) -> float:
        return float(np.angle(np.exp(1j * np.radians(bearings_deg)).mean(), deg=True))

    true_deg = mean_deg(wind.direction_deg(np.linspace(WARM_UP_S, _SCENE_S, 11)))
    return np.array(
        [
            wind.mean_speed_m_s(WARM_UP_S, _SCENE_S),
            *(known(name).mean() for name in ("wind_m_s", "wind_sigma_m_s", "wave_wind_m_s")),
            np.mean([each.wind_m_s is not None and not each.flags for each in updates]),
            mean_deg(known("wind_direction_deg")) - true_deg,
            known("wind_direction_compass_sigma_deg").mean(),
        ]
    )


def row(site: str, title: str, winds: str, scores: Score) -> bool:
    kind, _, _ = site.partition("-")
    errors = scores.wind_m_s - scores.true_m_s
    sigmas = np.abs(errors) / scores.sigma_m_s
    inside, beyond = seas.share(sigmas <= 1, errors), seas.share(sigmas > 3, errors)
    rmse, bias = seas.rms(errors), float(np.nanmean(errors) / scores.true_m_s.mean())
    turns_deg = wrapped_deg(scores.turn_deg)
    is_windy = scores.true_m_s > _DIRECTION_WIND_M_S
    direction_deg, limit = seas.rms(turns_deg[is_windy]), TARGETS_M_S[kind][winds]
    checks = {"RMSE": rmse <= limit, "unflagged": scores.unflagged.mean() >= 0.9}
    checks |= {"sigma": 0.6 <= inside <= 0.8, "outliers": beyond < 0.01}
    if kind == "pier" and winds in ("all", "calibrated"):
        checks["direction"] = direction_deg <= _DIRECTION_TARGET_DEG
    if winds == "over 15":
        checks["bias"] = abs(bias) < 0.1
    shown = winds if winds in RANGES_M_S else "all"
    print(
        f"| {site} | {title} | {shown} | {len(errors)} | **{rmse:.2f}** | {bias:+.0%} "
        f"| {seas.rms(scores.wave_wind_m_s - scores.true_m_s):.2f} | {scores.unflagged.mean():.0%} "
        f"| {inside:.0%} | {beyond:.1%} | {direction_deg:.0f} "
        f"({np.isfinite(turns_deg[is_windy]).mean():.0%}) "
        f"| {seas.share(np.abs(turns_deg) <= scores.turn_sigma_deg, turns_deg):.0%} "
        f"| {limit}: {seas.verdict(checks)} |",
        flush=True,
    )
    return all(checks.values())


def main() -> int:
    parser = seas.parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=200, help="of 44013")
    parser.add_argument("--calibration-hours", type=int, default=200, help="of its other days")
    parser.add_argument("--records", type=int, default=200, help="of each bulk site, in each row")
    parser.add_argument("--storms", type=int, help="in the rows over 15 m/s, if not as many")
    parser.add_argument("--sites", nargs="*", choices=SITES, default=list(TARGETS_M_S))
    options = parser.parse_args()
    rows = [("44013", "all", options.hours)]
    rows += [(buoy, "3–15", options.records) for buoy in seas.BULK_SITES]
    rows += [(buoy, "over 15", options.storms or options.records) for buoy in seas.BULK_SITES]
    print(HEADER)
    verdicts = []
    for site in options.sites:
        station = SITES[site]()
        for buoy, winds, count in (each for each in rows if each[2]):
            relation = learnt(without=buoy) if buoy in seas.BULK_SITES else None
            work = partial(received, station=station, folder=options.keep, relation=relation)
            chosen = hours(buoy, winds, count, options.tuning)
            results = dict(zip(chosen, seas.in_parallel(work, chosen), strict=True))
            verdicts.append(row(site, buoy, winds, scores_of(station, results)))
            if buoy != "44013" or not options.calibration_hours:
                continue
            if options.tuning:
                results = cross_validated(station, results)
            else:
                others = hours(buoy, winds, options.calibration_hours, tuning=True)
                seen = dict(zip(others, seas.in_parallel(work, others), strict=True))
                results = calibrated(station, seen, results)
            title = f"{buoy}, calibrated on other days"
            verdicts.append(row(site, title, "calibrated", scores_of(station, results)))
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
