"""A gentle day and a typhoon, simulated: `python -m tools.shape_campaign [FOLDER]`.

Nothing is scored on the day that it was calibrated on: each day of the disagreeing sea is predicted
from the other two. FOLDER keeps the stores, and one that is already there is not made again.
"""

import argparse
import sqlite3
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats, Records
from dsp.calibration.matching import OBSERVABLES, averaged_spans_s
from dsp.calibration.models import MODELS, fit_models, predict
from dsp.simulation.sea import Sea
from receiver.estimation.calibration.samples import matched_samples, read_samples
from receiver.sources.simulation.scene import DISAGREEING_SEA
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.log_settings import Reference
from receiver.station.reference import read_reference
from receiver.store import STORE_FILE
from tools.scenes import in_the_shapes_model, received
from tools.weather import RANGES_M_S, weather

THREE_SATELLITES = [
    {"id": name, "azimuth_deg": azimuth_deg, "elevation_deg": elevation_deg}
    for name, azimuth_deg, elevation_deg in (("C04", 108, 31), ("C01", 121, 45), ("C38", 92, 38))
]
"""Two GEOs where Yangjiang sees them, and a third satellite held still on the other side."""
RUNS = {"three": 0, "one": 1, "disagreeing-a": 2, "disagreeing-b": 3, "disagreeing-c": 102}
"""Each with its day, which also seeds its weather."""
TARGETS_M_S = {
    "one": {"gentle": 0.8, "typhoon": 2.5},
    "three": {"gentle": 0.5, "typhoon": 1.8},
    "calibrated": {"gentle": 0.7, "typhoon": 2.2},
}
INSIDE_ONE_SIGMA = (0.6, 0.8)
_START = datetime(2013, 8, 3, tzinfo=UTC)


class Campaign(NamedTuple):
    folder: Path
    source: SimulatedWaveforms

    @classmethod
    def named(cls, root: Path, regime: str, run: str, hours: float, seed: int) -> "Campaign":
        day = RUNS[run]
        seed += 10 * list(RANGES_M_S).index(regime) + day
        scene = weather(regime, hours, seed) | {"start_time": _START + timedelta(days=day)}
        scene |= DISAGREEING_SEA if run.startswith("disagreeing") else {}
        source = in_the_shapes_model(
            {"satellites": THREE_SATELLITES} if run == "three" else {}, scene
        )
        return cls(root / f"{regime}-{run}-{hours:g}h-{seed}", source)

    def make(self) -> None:
        if not (self.folder / "done").exists():
            received(self.source, self.folder)
            (self.folder / "done").touch()

    def with_truth(self) -> Records:
        """Its windows, with the true wind for their reference."""
        samples, start = read_samples(self.folder).samples, self.source.settings.start_time
        assert start
        times_s, lengths_s = averaged_spans_s(samples)
        starts_s = times_s - start.timestamp()
        samples["reference_m_s"] = _true_means(self.source.truth, starts_s, lengths_s)
        return samples

    def with_anemometer(self) -> Records:
        path = self.folder / "anemometer.csv"
        self.source.write_anemometer(path)
        return matched_samples(self.folder, read_reference(Reference(file=path)))

    def station_errors(self) -> tuple[Floats, Floats]:
        """Of every update, and their sigmas."""
        query = "SELECT start_s, duration_s, wind_m_s, wind_sigma_m_s FROM station_winds"
        with closing(sqlite3.connect(self.folder / STORE_FILE)) as connection:
            start_s, duration_s, wind, sigma = np.array(
                connection.execute(query).fetchall(), float
            ).T
        return wind - _true_means(self.source.truth, start_s, duration_s), sigma


def _true_means(truth: Sea, starts_s: Floats, durations_s: Floats) -> Floats:
    shares = (np.arange(50) + 0.5) / 50
    return truth.speed_m_s(starts_s[:, None] + durations_s[:, None] * shares).mean(axis=1)


def _rmse(errors: Floats) -> float:
    return float(np.sqrt(np.nanmean(errors**2)))


def _row(
    title: str, errors: Floats, sigmas: Floats, others: dict[str, float], limit: float | None
) -> bool:
    rmse, has_wind = _rmse(errors), np.isfinite(errors)
    inside = float(np.mean(np.abs(errors[has_wind]) <= sigmas[has_wind]))
    rivals = OBSERVABLES if "disagreeing" in title else ("emr", "edr", "ra")
    checks = {
        "RMSE": rmse <= (limit or np.inf),
        "sigma": INSIDE_ONE_SIGMA[0] <= inside <= INSIDE_ONE_SIGMA[1],
        "observables": all(rmse < others[name] for name in rivals),
    }
    missed = [name for name, is_met in checks.items() if limit and not is_met]
    verdict = (
        f"{limit}: " + (f"**missed** {', '.join(missed)}" if missed else "met") if limit else "–"
    )
    figures = " | ".join(f"{others[name]:.2f}" for name in OBSERVABLES)
    print(
        f"| {title} | **{rmse:.2f}** | {inside:.0%} | {has_wind.mean():.0%} | {figures} | "
        f"{verdict} |"
    )
    return not missed


def _score(regime: str, runs: dict[str, Campaign]) -> list[bool]:
    verdicts = []
    for run, other, title in (("one", "three", "one GEO"), ("three", "one", "three satellites")):
        samples = runs[run].with_truth()
        winds = predict(fit_models(runs[other].with_truth()), samples).wind_m_s
        others = {name: _rmse(winds[name] - samples["reference_m_s"]) for name in OBSERVABLES}
        limit = TARGETS_M_S[run][regime]
        verdicts.append(_row(f"{regime}, {title}", *runs[run].station_errors(), others, limit))

    days = [run for name, run in runs.items() if name.startswith("disagreeing")]
    truths, logged = [day.with_truth() for day in days], [day.with_anemometer() for day in days]
    predictions = [
        predict(fit_models(np.concatenate(logged[:n] + logged[n + 1 :])), truth)
        for n, truth in enumerate(truths)
    ]
    samples = np.concatenate(truths)
    errors = {
        name: np.concatenate([each.wind_m_s[name] for each in predictions])
        - samples["reference_m_s"]
        for name in MODELS
    }
    others = {name: _rmse(errors[name]) for name in OBSERVABLES}
    title, limit = f"{regime}, disagreeing sea", TARGETS_M_S["calibrated"][regime]
    fused = errors["fused"], np.concatenate([each.fused_sigma_m_s for each in predictions])
    verdicts.append(_row(f"{title}, calibrated", *fused, others, limit))
    _row(f"{title}, uncalibrated", errors["physical"], samples["physical_sigma_m_s"], others, None)
    return verdicts


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    default = Path(tempfile.gettempdir(), "seaglint-campaign")
    parser.add_argument("folder", nargs="?", type=Path, default=default)
    parser.add_argument("--hours", type=float, default=24, help="of each campaign")
    parser.add_argument("--seed", type=int, default=100)
    options = parser.parse_args()
    campaigns = {
        (regime, run): Campaign.named(options.folder, regime, run, options.hours, options.seed)
        for run in reversed(RUNS)
        for regime in RANGES_M_S
    }
    with ProcessPoolExecutor() as pool:
        list(pool.map(Campaign.make, campaigns.values()))

    print("| RMSE, m/s | ours | inside 1σ | with a wind | EMR | EDR | RA | coherence | target |")
    print("|---|---|---|---|---|---|---|---|---|")
    verdicts = [
        verdict
        for regime in RANGES_M_S
        for verdict in _score(regime, {run: campaigns[regime, run] for run in RUNS})
    ]
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
