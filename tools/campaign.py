"""The wind on measured seas, against each buoy's anemometer: `python -m tools.campaign`.

Each record is twenty simulated minutes of that hour's sea, of which the second ten are scored. The
receiver is told nothing of the wind. A bulk site is scored with a relation of waves to wind
learnt without it; 44013 with the one that ships, on days that it did not see.
"""

from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.sea_state.wave_wind import WaveWindRelation
from receiver.core.results import StationResult
from receiver.station.config import Station
from tools import measured_seas as seas
from tools.learn_wave_wind import learnt
from tools.measured_seas import Hour

WARM_UP_S = 600.0
SITES = {"pier": seas.pier, "cliff": seas.cliff}
RANGES_M_S = {"all": (0, 99), "3–15": (3, 15), "over 15": (15, 99)}
TARGETS_M_S = {
    "pier": {"all": 1.3, "calibrated": 1.0, "3–15": 1.7, "over 15": 2.6},
    "cliff": {"all": 1.8, "calibrated": 1.3, "3–15": 2.2, "over 15": 4.0},
}
_DIRECTION_WIND_M_S, _DIRECTION_TARGET_DEG = 7.0, 25.0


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
    return seas.hours_of(buoy, count, (winds_m_s >= low) & (winds_m_s < high), tuning)


def score(
    hour: Hour, station: Station, folder: Path | None, relation: WaveWindRelation | None
) -> Floats:
    """A `Score`."""
    results = seas.results_of(hour, station, folder, relation)
    updates = [r for r in results if isinstance(r, StationResult) and r.start_s >= WARM_UP_S - 1]
    wind = hour.seen_from(station).truth.wind

    def known(name: str) -> Floats:
        values = np.array([getattr(each, name) for each in updates], float)
        return values[np.isfinite(values)] if np.isfinite(values).any() else values

    def mean_deg(bearings_deg: Floats) -> float:
        return float(np.angle(np.exp(1j * np.radians(bearings_deg)).mean(), deg=True))

    true_deg = mean_deg(wind.direction_deg(np.linspace(WARM_UP_S, seas.SCENE_S, 11)))
    return np.array(
        [
            wind.mean_speed_m_s(WARM_UP_S, seas.SCENE_S),
            *(known(name).mean() for name in ("wind_m_s", "wind_sigma_m_s", "wave_wind_m_s")),
            np.mean([each.wind_m_s is not None and not each.flags for each in updates]),
            mean_deg(known("wind_direction_deg")) - true_deg,
            known("wind_direction_compass_sigma_deg").mean(),
        ]
    )


def row(site: str, title: str, winds: str, scores: Score) -> bool:
    errors = scores.wind_m_s - scores.true_m_s
    sigmas = np.abs(errors) / scores.sigma_m_s
    inside, beyond = seas.share(sigmas <= 1, errors), seas.share(sigmas > 3, errors)
    rmse, bias = seas.rms(errors), float(np.nanmean(errors) / scores.true_m_s.mean())
    turns_deg = seas.turn_deg(scores.turn_deg)
    is_windy = scores.true_m_s > _DIRECTION_WIND_M_S
    direction_deg, limit = seas.rms(turns_deg[is_windy]), TARGETS_M_S[site][winds]
    checks = {"RMSE": rmse <= limit, "unflagged": scores.unflagged.mean() >= 0.9}
    checks |= {"sigma": 0.6 <= inside <= 0.8, "outliers": beyond < 0.01}
    if (site, winds) == ("pier", "all"):
        checks["direction"] = direction_deg <= _DIRECTION_TARGET_DEG
    if winds == "over 15":
        checks["bias"] = abs(bias) < 0.1
    print(
        f"| {site} | {title} | {winds} | {len(errors)} | **{rmse:.2f}** | {bias:+.0%} "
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
    parser.add_argument("--records", type=int, default=200, help="of each bulk site, in each row")
    parser.add_argument("--storms", type=int, help="in the rows over 15 m/s, if not as many")
    parser.add_argument("--sites", nargs="*", choices=SITES, default=list(SITES))
    options = parser.parse_args()
    rows = [("44013", "all", options.hours)]
    rows += [(buoy, "3–15", options.records) for buoy in seas.BULK_SITES]
    rows += [(buoy, "over 15", options.storms or options.records) for buoy in seas.BULK_SITES]
    print(
        "| site | buoy | winds, m/s | records | RMSE | bias | from the waves alone | unflagged "
        "| inside 1σ | beyond 3σ | direction above 7 m/s, ° (known) | inside its σ | target |"
    )
    print("|---" * 13 + "|")
    verdicts = []
    for site in options.sites:
        for buoy, winds, count in (each for each in rows if each[2]):
            relation = learnt(without=buoy) if buoy in seas.BULK_SITES else None
            work = partial(score, station=SITES[site](), folder=options.keep, relation=relation)
            scores = seas.in_parallel(work, hours(buoy, winds, count, options.tuning))
            verdicts.append(row(site, buoy, winds, Score(*np.array(scores).T)))
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
