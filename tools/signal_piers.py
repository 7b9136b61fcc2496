"""Wind and waves from each signal alone, as samples: `python -m tools.signal_piers`.

One satellite, 65° high, is seen from the `pier` preset over Elfouhaily's sea. The samples are
streamed through the whole receiver, which is told nothing of the wind.
"""

import argparse
import math
from functools import partial
from typing import Any

from dsp.measured import Measured
from dsp.signals import DEFAULT_SIGNALS, SIGNALS, Signal
from receiver.core.results import SeaResult, StationResult
from receiver.tasks import jobs
from tools.measured_seas import in_parallel, verdict
from tools.scenes import received_by

WIND_M_S, MOST_SIGMAS, LARGEST_SHARE = 11.0, 2.5, 0.45
"""A minute holds so few groups of waves that their height has a sigma of a third."""
_SATELLITES = {"C": "C20", "E": "E11", "G": "G07", "S": "S31"}


def rate_hz(signal: Signal) -> float:
    """As low as serves: the main lobe of a slow code, and six tenths of a fast one's."""
    return 12.3e6 if signal.chip_rate_hz > 4e6 else 2.005 * signal.chip_rate_hz


def pier_settings(signal: Signal) -> dict[str, Any]:
    satellite = {"id": _SATELLITES[signal.systems[0]], "elevation_deg": 65, "azimuth_deg": 100}
    return {
        "satellites": [satellite],
        "sky.orbits": [],
        "frontend.sample_rate_hz": rate_hz(signal),
        "frontend.center_hz": signal.carrier_hz,
        "frontend.bandwidth_hz": 0.85 * rate_hz(signal),
        "acquisition.signals": [signal.name],
        "acquisition.max_doppler_hz": 1000,
        "processing.delay_step_chips": 0.25,
    }


def streamed(name: str, seconds: float, seed: int = 0) -> tuple[StationResult, SeaResult, float]:
    """The last wind, the waves, and their true height."""
    scene = {"duration_s": seconds, "wind_m_s": WIND_M_S, "slopes": "elfouhaily", "seed": seed}
    source = jobs.Request("pier", pier_settings(SIGNALS[name])).simulation(
        scene | {"doppler_hz": 300}
    )
    results = received_by(source.station, source)
    *_, wind = (each for each in results if isinstance(each, StationResult))
    *_, sea = (each for each in results if isinstance(each, SeaResult))
    return wind, sea, float(source.truth.wave_height_m(0))


def is_inside(found: Measured, truth: float) -> bool:
    """Of a sigma that is small enough to be of use."""
    is_near = abs(found.value - truth) <= MOST_SIGMAS * found.sigma
    return is_near and found.sigma < LARGEST_SHARE * truth


def _row(name: str, seed: int, seconds: float) -> bool:
    wind, sea, true_m = streamed(name, seconds, seed)
    speed = Measured(wind.wind_m_s or math.nan, wind.wind_sigma_m_s or math.nan)
    height = Measured(sea.wave_height_m or math.nan, sea.wave_height_sigma_m or math.nan)
    checks = {"wind": is_inside(speed, WIND_M_S), "waves": is_inside(height, true_m)}
    print(
        f"| `{name}` | {rate_hz(SIGNALS[name]) / 1e6:.1f} | {speed.value:.1f} ± {speed.sigma:.1f} "
        f"| {height.value:.2f} ± {height.sigma:.2f} | {true_m:.2f} "
        f"| {', '.join(wind.flags + sea.flags) or '–'} | {verdict(checks)} |",
        flush=True,
    )
    return all(checks.values())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    usual = [name for name in SIGNALS if name not in DEFAULT_SIGNALS]
    parser.add_argument("--signals", nargs="*", choices=SIGNALS, default=usual)
    parser.add_argument("--seconds", type=float, default=60)
    options = parser.parse_args()
    print(f"| signal | MS/s | wind, true {WIND_M_S:g} m/s | Hs, m | true Hs | flags | target |")
    print("|---" * 7 + "|")
    seeds = [list(SIGNALS).index(name) for name in options.signals]
    return int(not all(in_parallel(partial(_row, seconds=options.seconds), options.signals, seeds)))


if __name__ == "__main__":
    raise SystemExit(main())
