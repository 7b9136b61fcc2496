"""Waves against two buoys' own spectra: `python -m tools.wave_accuracy`.

Each hour is twenty simulated minutes of that hour's measured sea, under GPS on real orbits and a
70° beam. One hour's first ten minutes also go as samples through all five processes.
"""

from functools import partial
from pathlib import Path

import numpy as np

from dsp.arrays import Floats, wrapped_deg
from dsp.sea.buoy import SpectralRecords
from receiver.core.results import SeaResult
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedSource, SimulatedWaveforms
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tools import measured_seas as seas
from tools.measured_seas import Hour

HEIGHTS_M = (15.0, 6.0, 40.0, 120.0)
"""Only the first has targets."""
FIELDS = ("wave_height", "_m"), ("peak_period", "_s"), ("wave_direction", "_deg")
_STREAMED_S = 600.0


def hours(buoy: str, count: int, tuning: bool) -> list[Hour]:
    records = seas.records_of(buoy)
    heights_m = seas.heights_m(records)
    wanted = (heights_m >= 2) & (heights_m <= 7)
    if buoy == "44013":
        wanted = np.isfinite(seas.winds_m_s(records))
    return seas.hours_of(buoy, count, wanted, tuning)


def measured(result: SeaResult) -> Floats:
    """(fields, value and sigma), with NaN for None."""
    names = [(name + unit, f"{name}_sigma{unit}") for name, unit in FIELDS]
    return np.array([[getattr(result, each) for each in pair] for pair in names], float)


def _score(hour: Hour, height_m: float, folder: Path | None) -> Floats:
    """The buoy's three values, our three, our sigmas, whether flagged, and the band resolved."""
    records = seas.records_of(hour.buoy)
    assert isinstance(records, SpectralRecords)
    peak = np.nanargmax(records.density_m2_hz[hour.number])
    truth = (
        seas.heights_m(records)[hour.number],
        1 / records.frequency_hz[peak],
        np.angle(records.first_moment[hour.number, peak], deg=True),
    )
    results = seas.results_of(hour, seas.pier(height_m), folder)
    *_, last = (each for each in results if isinstance(each, SeaResult))
    return np.r_[truth, measured(last).T.ravel(), bool(last.flags), last.resolved_to_hz or np.nan]


def _row(buoy: str, height_m: float, scores: Floats) -> bool:
    truth, ours, sigmas = scores[:, :9].reshape(-1, 3, 3).transpose(1, 2, 0)
    errors = ours - truth
    errors[2] = wrapped_deg(errors[2])
    inside = [seas.share(np.abs(e) <= s, e) for e, s in zip(errors, sigmas, strict=True)]
    height, relative = seas.rms(errors[0]), seas.rms(errors[0] / truth[0])
    period_s, direction_deg = (
        float(np.median(known)) if len(known := np.abs(each[np.isfinite(each)])) else np.nan
        for each in errors[1:]
    )
    too_long, unflagged = np.mean(ours[1] > 1.5 * truth[1]), np.mean(scores[:, 9] == 0)
    checks = {"unflagged": unflagged >= 0.9, "sigma": 0.6 <= inside[0] <= 0.8}
    if buoy == "44013":
        checks |= {"height": height <= 0.1, "period": period_s <= 0.5}
        checks |= {"direction": direction_deg <= 12, "false swell": too_long < 0.03}
    else:
        checks |= {"height": relative <= 0.1}
    checks = checks if height_m == HEIGHTS_M[0] else {}
    print(
        f"| {buoy} | {height_m:g} | {len(scores)} | {np.nanmedian(scores[:, 10]):.2f} "
        f"| {np.isfinite(ours[0]).mean():.0%} | {unflagged:.0%} | {height:.3f} ({relative:.1%}) "
        f"| {period_s:.2f} | {too_long:.1%} | {direction_deg:.0f} "
        f"| {', '.join(f'{each:.0%}' for each in inside)} | {seas.verdict(checks)} |",
        flush=True,
    )
    return all(checks.values())


def streamed(hour: Hour) -> bool:
    """Whether samples and waveforms of one scene agree within two sigmas."""
    station, scene = seas.pier(), SceneSettings(**hour.scene | {"duration_s": _STREAMED_S})
    found = []
    for source_class in SimulatedWaveforms, SimulatedSource:
        source = source_class(station=station, settings=scene)
        results = jobs.run(make_plan(station, source.stream()), source, source.kind == "simulated")
        (sea,) = (each for each in results if isinstance(each, SeaResult))
        found.append(measured(sea))
        values = ", ".join(f"{value:.2f} ± {sigma:.2f}" for value, sigma in found[-1])
        print(f"{source.kind}: height, period and direction {values}; {sea.satellites} {sea.flags}")
    apart = found[1][:, 0] - found[0][:, 0]
    apart[2] = wrapped_deg(apart[2])
    return bool(np.all(np.abs(apart) <= 2 * found[1][:, 1]))


def main() -> int:
    parser = seas.parser_for(__doc__)
    parser.add_argument("--hours", type=int, default=200, help="of 44013, and half that of 41013")
    parser.add_argument("--heights", type=float, nargs="*", default=HEIGHTS_M, metavar="M")
    parser.add_argument("--no-samples", action="store_true")
    options = parser.parse_args()
    print(
        "| buoy | antenna, m | hours | resolved to, Hz | with a height | unflagged | Hs RMS, m "
        "| period, median s | over 1.5 times | direction, median ° | inside 1σ | target |"
    )
    print("|---" * 12 + "|")
    verdicts = []
    for height_m in options.heights:
        for buoy, count in ("44013", options.hours), ("41013", options.hours // 2):
            work = partial(_score, height_m=height_m, folder=options.keep)
            scores = seas.in_parallel(work, hours(buoy, count, options.tuning))
            verdicts.append(_row(buoy, height_m, np.array(scores)))
    if not options.no_samples:
        verdicts.append(streamed(hours("44013", 1, options.tuning)[0]))
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
