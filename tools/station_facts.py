"""Whether a pier notices its owner's mistakes, simulated: `python -m tools.station_facts`.

Six hours of the true site are simulated once, and judged under each mistaken station file. The
right station's week is sparse: a minute in every half hour, with changing wind, a storm surge, an
unstated cable, and antennas and satellites that are not as the checks assume.
"""

import argparse
import math
import zlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from typing import Any

import numpy as np

from dsp.arrays import Floats
from dsp.geometry.antenna import Antenna
from dsp.simulation.scene import Transmitter
from receiver.core.findings import Finding
from receiver.core.messages import Window
from receiver.estimation.estimator import Estimator
from receiver.runtime.inline import run_inline
from receiver.sources.simulation.satellites import Pass
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.stages import SINKS
from receiver.station.config import Station, load_station
from receiver.station.plan import make_plan
from receiver.station.siting import view_of

START = datetime(2024, 3, 4, 3, tzinfo=UTC)
WINDOW_S, RECORD_S, RECORD_STEP_S = 240, 60, 1800
MISTAKES = {
    "antenna.tilt_deg": (31, 10, 3),
    "antenna.azimuth_deg": (90, 20, 5),
    "site.height_above_sea_m": (15, 4.5, 1),
}
"""The true value, the owner's error either way, and how near the value that is named must be."""
_TIDES = ((2.0, 12.42), (0.5, 12.0), (0.3, 23.93))
"""Amplitudes in metres, and periods in hours."""

TimedWindow = tuple[float, Window]
"""With its seconds from `START`."""


def pier(window_s: float, settings: Mapping[str, Any] | None = None) -> Station:
    quick = {"delay_step_chips": 0.25, "window_s": window_s, "update_s": window_s}
    keys = {f"processing.{key}": value for key, value in quick.items()}
    return load_station("pier", {**keys, **(settings or {})})


@dataclass(frozen=True)
class PatchBeam(Antenna):
    """A power of the cosine, over a floor 20 dB down."""

    def gain(self, cos_off_axis: Floats) -> Floats:
        order = math.log(0.5) / math.log(math.cos(math.radians(self.beamwidth_deg / 2)))
        return 0.99 * np.maximum(cos_off_axis, 0) ** order + 0.01


class ImperfectRecord(SimulatedWaveforms):
    """Brief enough for each satellite to keep its levels."""

    def passes(self) -> list[Pass]:
        return [
            each._replace(transmitter=_imperfect(each.transmitter)) for each in super().passes()
        ]


def _imperfect(transmitter: Transmitter) -> Transmitter:
    """Satellites differ by 1.5 dB, and are 2 dB stronger half way up. The upward antenna leans,
    and loses 8 dB towards the horizon."""
    azimuth, elevation = np.radians(transmitter.motion.angles_deg(0))
    own = np.random.default_rng(zlib.crc32(transmitter.satellite.name.encode()))
    sent_db = own.normal(1, 1.5) - 2 * ((math.degrees(elevation) - 45) / 42) ** 2
    upward_db = 8 * math.sin(elevation) - 5 + math.cos(elevation) * math.cos(azimuth)
    beam = transmitter.antenna
    return replace(
        transmitter,
        antenna=PatchBeam(beam.azimuth_deg, beam.tilt_deg, beam.beamwidth_deg),
        direct_dbhz=44 + sent_db + upward_db,
        echo_dbhz=47 + sent_db,
    )


def _windows(source: SimulatedWaveforms) -> Iterator[Window]:
    plan = make_plan(source.stated or source.station, source.stream())
    messages = run_inline(plan, source, until=SINKS)
    return (each for each in messages if isinstance(each, Window) and not each.is_update)


def six_hours(seed: int) -> Iterator[TimedWindow]:
    """From the mean level up 2 m and back, which is the worst half of a tide."""
    sea = {"tide_amplitude_m": 2, "wind_m_s": (6, 11, 8), "slopes": "elfouhaily"}
    scene = SceneSettings(duration_s=6 * 3600, start_time=START, seed=seed, **sea)
    windows = _windows(SimulatedWaveforms(station=pier(WINDOW_S), settings=scene))
    return ((n * WINDOW_S, each) for n, each in enumerate(windows))


def records(times_s: Iterable[int], seed: int, record_s: float = RECORD_S) -> Iterator[TimedWindow]:
    for at_s in times_s:
        hours = at_s / 3600
        storm = math.exp(-(((hours - 100) / 12) ** 2))
        level_m = storm + sum(m * math.sin(2 * math.pi * hours / period) for m, period in _TIDES)
        true = {"site.height_above_sea_m": 15 - level_m, "frontend.cable_delay_m": 6}
        scene = SceneSettings(
            duration_s=record_s,
            start_time=START + timedelta(seconds=at_s),
            wind_m_s=(7 + 3.5 * math.sin(hours / 9) + 1.5 * math.sin(hours / 2.3) + 12 * storm,),
            wind_direction_deg=(5 * hours,),
            slopes="elfouhaily",
            seed=seed + at_s,
        )
        source = ImperfectRecord(
            station=pier(record_s, true), settings=scene, stated=pier(record_s)
        )
        yield from ((at_s, each) for each in _windows(source))


def judged(windows: Iterable[TimedWindow], stated: Station) -> Iterator[dict[str, Finding]]:
    """After each window, less the satellites that this station would not have picked."""
    scene = SceneSettings(start_time=START)
    quick = stated.wind.model_copy(update={"pointing_sigma_deg": 0})  # no check uses a wind's sigma
    stated = stated.model_copy(update={"wind": quick})
    plan = make_plan(stated, SimulatedWaveforms(station=stated, settings=scene).stream())
    estimator, view = Estimator(plan, None), view_of(stated)
    assert view
    for at_s, window in windows:
        angles_deg = np.array([(p.azimuth_deg, p.elevation_deg) for p in window.satellites], float)
        picks = zip(window.satellites, view.is_usable(*angles_deg.T), strict=True)
        window = replace(window, satellites=[part for part, is_picked in picks if is_picked])
        estimator.window_results(window, START + timedelta(seconds=at_s))
        yield {each.setting: each for each in estimator.checks.findings}


def _flagged(findings: Mapping[str, Finding]) -> list[str]:
    return [setting for setting, each in findings.items() if each.flag]


def _mistakes(seed: int) -> Iterator[bool]:
    windows = list(six_hours(seed))[::3]  # the checks take no others
    print("| setting | true | stated | seems to be | first flagged, h | others flagged | target |")
    print("|---" * 7 + "|")
    for setting, (true, error, allowed) in MISTAKES.items():
        for stated in true - error, true + error:
            history = list(judged(windows, pier(WINDOW_S, {setting: stated})))
            flagged, found = [_flagged(each) for each in history], history[-1][setting]
            first = next((n for n, each in enumerate(flagged) if setting in each), math.nan)
            others = {name for each in flagged for name in each} - {setting}
            is_met = bool(found.flag) and abs((found.value or 0) - true) <= allowed and not others
            print(
                f"| `{setting}` | {true} | {stated} | {found.seeming} "
                f"| {(3 * first + 1) * WINDOW_S / 3600:.1f} | {', '.join(others) or 'none'} "
                f"| {'met' if is_met else '**missed**'} |",
                flush=True,
            )
            yield is_met


def _right_station(days: float, seed: int) -> bool:
    windows = records(range(0, round(days * 86_400), RECORD_STEP_S), seed)
    history = list(judged(windows, pier(RECORD_S)))
    print(f"\n| over {len(history)} records | true | least | most | last | flagged |")
    print("|---" * 6 + "|")
    for setting, last in history[-1].items():
        values = [value for each in history if (value := each[setting].value)] or [math.nan]
        count = sum(setting in _flagged(each) for each in history)
        print(
            f"| `{setting}` | {last.stated:g} | {min(values):.1f} | {max(values):.1f} "
            f"| {last.seeming} | {f'**{count} times**' if count else 'never'} |"
        )
    return not any(map(_flagged, history))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument(
        "--days", type=float, default=0.0, help="of the right station: 7 for its week"
    )
    options = parser.parse_args()
    verdicts = list(_mistakes(options.seed))
    if options.days:
        verdicts.append(_right_station(options.days, options.seed))
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
