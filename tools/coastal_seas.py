"""The wind in coastal seas: `python -m tools.coastal_seas`.

Three made-up seas that no offshore buoy has, each with its fact stated and not; then Lake
Superior's records with their fetch, and a Spotter buoy's spectra off Monterey, as in
`tools.campaign`. No constant was fitted to Monterey, whose wind is another buoy's.
"""

from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.shore import effective_fetch_m
from receiver.core.results import StationResult
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.config import Station, load_station
from tools import campaign
from tools import measured_seas as seas
from tools.learn_wave_wind import learnt
from tools.scenes import received, received_by
from tools.sea_samples import FOUR_SATELLITES

_MONTEREY_DEPTH_M, _LONGEST_WAVE_HZ = 21.0, 0.025


class Case(NamedTuple):
    name: str
    scene: dict[str, Any]
    true: dict[str, Any] = {}  # noqa: RUF012
    """Keys of the station that shape the sea."""
    stated: dict[str, Any] = {}  # noqa: RUF012

    def result(self, duration_s: float, seed: int = 0) -> StationResult:
        """The last update on the pier, which looks east."""
        true, stated = (
            load_station("pier", FOUR_SATELLITES | seas.QUICK | each)
            for each in (self.true, self.stated)
        )
        scene = SceneSettings(slopes="elfouhaily", duration_s=duration_s, seed=seed, **self.scene)
        results = received_by(stated, SimulatedWaveforms(station=true, settings=scene))
        *_, last = (each for each in results if isinstance(each, StationResult))
        return last

    def is_met_by(self, result: StationResult) -> bool:
        if result.wind_m_s is None or result.wind_sigma_m_s is None or result.flags:
            return bool(result.flags)
        return bool(abs(result.wind_m_s - self.scene["wind_m_s"]) <= result.wind_sigma_m_s)


_OFFSHORE = {"wind_m_s": 12, "wind_direction_deg": 270, "fetch_m": 2e3}
_SHORE = {"wind.fetch_m": [[0, 2e6], [180, 2e6], [200, 2e3], [340, 2e3]]}
_SWELL = {"wind_m_s": 7, "swell_height_m": 1.5, "swell_period_s": 11, "swell_direction_deg": 100}
_SHALLOW = {"site.water_depth_m": 8}
_CURRENT = {"wind_m_s": 9, "wind_direction_deg": 90, "current_m_s": 1, "current_towards_deg": 0}
CASES = (
    Case("offshore wind over 2 km, stated", _OFFSHORE, stated=_SHORE),
    Case("offshore wind over 2 km, not stated", _OFFSHORE),
    Case("swell in 8 m of water, stated", _SWELL, _SHALLOW, _SHALLOW),
    Case("swell in 8 m of water, not stated", _SWELL, _SHALLOW),
    Case("1 m/s of current across the wind", _CURRENT),
)


def _made_up_seas(seed: int) -> bool:
    print("| sea | true, m/s | reported | from, ° | reported | flags | target |")
    print("|---" * 7 + "|")
    verdicts = []
    for case in CASES:
        result = case.result(600, seed)
        verdicts.append(case.is_met_by(result))
        direction = "–"
        if (found_deg := result.wind_direction_deg) is not None:
            direction = f"{found_deg:.0f} ± {result.wind_direction_compass_sigma_deg:.0f}"
        print(
            f"| {case.name} | {case.scene['wind_m_s']} "
            f"| {result.wind_m_s:.1f} ± {result.wind_sigma_m_s:.1f} "
            f"| {case.scene.get('wind_direction_deg', 110)} | {direction} "
            f"| {', '.join(result.flags) or '–'} | {seas.verdict({'wind': verdicts[-1]})} |",
            flush=True,
        )
    return all(verdicts)


def _superior(winds: str, count: int, folder: Path | None) -> campaign.Score:
    rays = np.loadtxt(seas.DATA / "waves" / "fetch_45004.csv", delimiter=",", skiprows=1)
    bearings_deg = np.arange(0, 360, 10.0)
    fetches_m = effective_fetch_m(rays[:, 0], rays[:, 1], bearings_deg)
    station = seas.pier(settings={"wind.fetch_m": np.c_[bearings_deg, fetches_m].tolist()})
    work = partial(campaign.received, station=station, folder=folder, relation=learnt("45004"))
    hours = campaign.hours("45004", winds, count, tuning=False)
    return campaign.scores_of(station, dict(zip(hours, seas.in_parallel(work, hours), strict=True)))


def _monterey(count: int) -> campaign.Score:
    buoy = dict(np.load(seas.DATA / "waves" / "spotter_roxsi_X01_2022.npz"))
    is_followed = np.flatnonzero(np.diff(buoy["time"]) <= 3600)
    numbers = np.random.default_rng(0).permutation(is_followed)[:count]
    station = seas.pier(settings={"site.water_depth_m": _MONTEREY_DEPTH_M})
    with TemporaryDirectory() as folder:
        path = _as_ndbc_files(buoy, Path(folder))
        scenes = [
            seas.Hour("", number, campaign.WARM_UP_S).sky
            | {"sea": path, "sea_time": datetime.fromtimestamp(buoy["time"][number], UTC)}
            | {"wind_m_s": max(float(buoy["u10"][number]), 0.5)}
            | {"wind_direction_deg": float(buoy["wind_from"][number])}
            for number in numbers.tolist()
        ]
        return campaign.Score(*np.array(seas.in_parallel(partial(_scored, station), scenes)).T)


def _scored(station: Station, scene: dict[str, Any]) -> Floats:
    source = SimulatedWaveforms(station=station, settings=SceneSettings(**scene))
    return campaign.score_of(source, received(source))


def _as_ndbc_files(buoy: dict[str, Floats], folder: Path) -> Path:
    """Returns the densities' file. The spreading is taken to be a wrapped normal."""
    kept = buoy["frequency"] > _LONGEST_WAVE_HZ
    first = np.clip(1 - np.radians(buoy["spread"]) ** 2 / 2, 0, 1)
    parts = {"w": buoy["density"], "j": 100 * first, "k": 100 * first**4}
    parts |= dict.fromkeys("di", buoy["mean_direction"])
    header = "#YY MM DD hh mm " + " ".join(f"{hz:.4f}" for hz in buoy["frequency"][kept])
    for letter, values in parts.items():
        rows = (
            f"{datetime.fromtimestamp(time_s, UTC):%Y %m %d %H %M} "
            + " ".join(f"{value:.5f}" for value in row[kept])
            for time_s, row in zip(buoy["time"].tolist(), values, strict=True)
        )
        (folder / f"roxsi{letter}2022.txt").write_text("\n".join((header, *rows, "")))
    return folder / "roxsiw2022.txt"


def main() -> int:
    parser = seas.parser_for(__doc__)
    parser.add_argument("--records", type=int, default=40, help="in each row of measured seas")
    parser.add_argument("--seed", type=int, default=0, help="of the made-up seas")
    options = parser.parse_args()
    is_met = _made_up_seas(options.seed)
    if options.records:
        print(f"\n{campaign.HEADER}")
        for winds in "3–15", "over 15":
            scores = _superior(winds, options.records, options.keep)
            campaign.row("pier", "45004, with its fetch", winds, scores)
        campaign.row("pier", "Monterey", "all", _monterey(options.records))
    return int(not is_met)


if __name__ == "__main__":
    raise SystemExit(main())
