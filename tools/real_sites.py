"""What real sites and front ends do to the wind, from samples: `python -m tools.real_sites`.

Each row is held against the clean case of its signal, which has the same seed and so the same sea.
"""

import argparse
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from dsp.measured import Measured
from receiver.core.flags import Flag
from receiver.core.results import StationResult, WindowResult
from receiver.station.config import load_station
from receiver.tasks import jobs
from tools.measured_seas import DATA
from tools.scenes import received_by

MOST_DIFFERENCE_M_S = 1.0
_SILENT_FLAGS = {Flag.CALM, Flag.UNCERTAIN}
"""Neither tells an owner that something is wrong."""
_RADIO = {"frontend.format": "ci8", "frontend.bits": 4, "wind.direction_deg": 128}
SIGNALS: dict[str, dict[str, Any]] = {
    "B1I": _RADIO | {"frontend.sample_rate_hz": 5e6, "frontend.center_hz": 1561.098e6},
    "L1": _RADIO
    | {
        "frontend.sample_rate_hz": 5e6,
        "frontend.center_hz": 1575.42e6,
        "satellites": [{"id": "G07", "elevation_deg": 31, "azimuth_deg": 108}],
    },
}
"""Each is Yangjiang, 120 m up, with a radio whose samples are quick to simulate.

The wind's direction is given: a minute tells it so poorly that the shape would scatter by 1 m/s."""
_LOW_C04 = {"satellites": [{"id": "C04", "elevation_deg": 20, "azimuth_deg": 108}]}


@dataclass(frozen=True)
class Row:
    name: str
    description: str
    is_learnable: bool = True
    """Whether the fact is given or can be learnt. If not, a flag or the sigma must cover it."""
    signal: str = "B1I"
    site: Mapping[str, Any] = field(default_factory=dict)
    """Keys of the station as it truly is."""
    stated: Mapping[str, Any] = field(default_factory=dict)
    """Keys that its file has wrong."""
    scene: Mapping[str, Any] = field(default_factory=dict)

    @property
    def is_mispointed(self) -> bool:
        return any(key.startswith(("antenna.", "satellites")) for key in self.stated)


def _at_rate(name: str, signal: str, rate_hz: float, doppler_hz: float, **keys: Any) -> Row:
    site = {f"frontend.{key}": value for key, value in ({"sample_rate_hz": rate_hz} | keys).items()}
    description = f"{signal} at {rate_hz / 1e6:g} MS/s, {doppler_hz:g} Hz of Doppler"
    return Row(name, description, signal=signal, site=site, scene={"doppler_hz": doppler_hz})


_SHORE = {"site.land": Path(__file__).with_name("far_shore.geojson")}
_OPEN_WAVES, _OPEN_FETCH = {"fetch_m": 150e3}, {"wind.fetch_m": 2e6}
"""The clean case's waves, and what it assumes of them, so that only the echo differs."""

ROWS = (
    Row(
        "shore", "A shore 1.2 km out, in `site.land`", site=_SHORE | _OPEN_FETCH, scene=_OPEN_WAVES
    ),
    Row(
        "shore-untold",
        "That shore, with no `site.land`",
        is_learnable=False,
        site=_SHORE,
        stated={"site.land": None},
        scene=_OPEN_WAVES,
    ),
    Row("tilt", "Tilt stated as 21° for 31°", False, stated={"antenna.tilt_deg": 21}),
    Row(
        "beam",
        "A 60° beam stated as 50°",
        is_learnable=False,
        site={"antenna.beamwidth_deg": 60},
        stated={"antenna.beamwidth_deg": 50},
    ),
    Row("elevation", "Elevation stated as 20° for 31°", False, stated=_LOW_C04),
    Row("filter", "The sea antenna has its own 3 MHz filter", scene={"sea_filter_hz": 3e6}),
    _at_rate("l1-4092", "L1", 4.092e6, 20),
    _at_rate("b1i-4092", "B1I", 4.092e6, 20),
    Row(
        "mirror",
        "Q negated on the sea channel alone, a GEO and a weak leak",
        is_learnable=False,
        scene={"sea_mirrored": True, "leak_dbhz": 30},
    ),
)
MORE_ROWS = (
    Row(
        "elevation-orbits",
        "That elevation, with real orbits from `SEAGLINT_TEST_DATA`",
        is_learnable=False,
        stated=_LOW_C04 | {"sky.orbits": DATA / "orbits" / "BRDM00DLR_S_20230081000_01D_MN.rnx"},
        scene={"start_time": "2023-01-08T10:30:00Z"},
    ),
    Row("shore-fetch", "That shore, and the small waves of a wind off it", False, site=_SHORE),
    Row("filter-no-leak", "That filter, no leak", scene={"sea_filter_hz": 3e6, "leak_dbhz": None}),
    Row("roof", "A roof's reflection, 10 dB down and 30 m late", scene={"roof_db": -10}),
    _at_rate("l1-4092-still", "L1", 4.092e6, 0),
    _at_rate("l1-4092-fast", "L1", 4.092e6, 3000),
    _at_rate("l1-2046", "L1", 2.046e6, 20, bandwidth_hz=2e6),
    _at_rate("b1i-4092-still", "B1I", 4.092e6, 0),
    _at_rate("b1i-4092-fast", "B1I", 4.092e6, 3000),
    _at_rate("b1i-5115", "B1I", 5.115e6, 20),
    _at_rate("b1i-8184", "B1I", 8.184e6, 20),
    _at_rate("b1i-16368-real", "B1I", 16.368e6, 0, center_hz=1557.006e6, format="ri8", bits=2),
)
"""Run only when they are named, or with `--all`."""


class Wind(NamedTuple):
    m_s: Measured | None
    flags: list[str]

    @classmethod
    def of(cls, value: float | None, sigma: float | None, flags: list[str]) -> "Wind":
        measured = None if value is None or sigma is None else Measured(value, sigma)
        return cls(measured, [flag for flag in flags if flag != Flag.SHORT])

    def __str__(self) -> str:
        number = f"{self.m_s.value:.1f} ± {self.m_s.sigma:.1f}" if self.m_s else "none"
        return " ".join([number, *(f"`{flag}`" for flag in self.flags)])

    def meets_target(self, clean: "Wind", is_learnable: bool) -> bool:
        if not is_learnable and set(self.flags) - set(clean.flags) - _SILENT_FLAGS:
            return True
        if self.m_s is None or clean.m_s is None:
            return False
        allowed_m_s = max(MOST_DIFFERENCE_M_S, 0 if is_learnable else self.m_s.sigma)
        return abs(self.m_s.value - clean.m_s.value) <= allowed_m_s


def winds(row: Row, seed: int, duration_s: float) -> tuple[Wind, Wind]:
    """The station's last wind, and `shape_wind_m_s` of the one window."""
    # An unverified pointing's sigma would cover any other row, so only its own rows have it.
    exact = {} if row.is_mispointed else {"wind.pointing_sigma_deg": 0}
    site = SIGNALS[row.signal] | {"processing.window_s": duration_s, **exact, **row.site}
    scene = {"duration_s": duration_s, "wind_m_s": 8, "seed": seed, **row.scene}
    source = jobs.Request("yangjiang", site).simulation(scene)
    results = received_by(load_station("yangjiang", {**site, **row.stated}), source)
    window = next(each for each in results if isinstance(each, WindowResult))
    *_, last = (each for each in results if isinstance(each, StationResult))
    return (
        Wind.of(last.wind_m_s, last.wind_sigma_m_s, last.flags),
        Wind.of(window.shape_wind_m_s, window.shape_wind_sigma_m_s, window.flags),
    )


def main() -> int:
    by_name = {row.name: row for row in (*ROWS, *MORE_ROWS)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=", ".join(by_name))
    parser.add_argument("--all", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--duration", type=float, default=60.0, help="of each row, in seconds")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(by_name):
        parser.error(f"no row is named {min(unknown)}; there are {', '.join(by_name)}")
    names = options.rows or (by_name if options.all else [row.name for row in ROWS])

    @cache
    def clean(signal: str) -> tuple[Wind, Wind]:
        found = winds(Row("clean", "", signal=signal), options.seed, options.duration)
        print(f"| | Clean, on {signal} | {found[0]} | {found[1]} | |", flush=True)
        return found

    print("| row | what is real | the station's wind, m/s | `shape_wind_m_s` | target |")
    print("|---" * 5 + "|")
    verdicts = []
    for row in map(by_name.__getitem__, names):
        expected, found = clean(row.signal), winds(row, options.seed, options.duration)
        pairs = zip(found, expected, strict=True)
        verdicts.append(all(one.meets_target(other, row.is_learnable) for one, other in pairs))
        verdict = "met" if verdicts[-1] else "**missed**"
        print(
            f"| {row.name} | {row.description} | {found[0]} | {found[1]} | {verdict} |", flush=True
        )
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
