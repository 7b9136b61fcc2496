"""Two GEOs and three moving satellites, simulated: `python -m tools.moving_sky ORBITS`.

ORBITS is a navigation file for 2023-01-08. The samples go through the whole receiver, which picks
the satellites itself and steers by their orbits.
"""

import argparse
from collections import defaultdict
from pathlib import Path

import numpy as np

from receiver.core.results import WindowResult
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tools.scenes import ASSUMED_FADING, SHAPE_METHOD

SATELLITES = ("C01", "C04", "C08", "C23", "C38")
MAX_DELAY_ERROR_CHIPS = 0.03
_WIND_M_S = 8.0
_STATION = {
    **SHAPE_METHOD,
    "satellites": None,
    "antenna.azimuth_deg": 135,
    "antenna.tilt_deg": 38,
    "antenna.beamwidth_deg": 70,
    "frontend.sample_rate_hz": 6.1e6,
    "frontend.center_hz": 1561.098e6,
    "frontend.format": "ci8",
    "processing.window_s": 60,
    "wind.direction_deg": 128,
}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("orbits", type=Path)
    parser.add_argument("--seconds", type=float, default=300)
    options = parser.parse_args()
    scene = {
        **ASSUMED_FADING,
        "duration_s": options.seconds,
        "start_time": "2023-01-08T10:00:00Z",
        "satellites": SATELLITES,
        "wind_m_s": _WIND_M_S,
    }
    source = jobs.Request("yangjiang", _STATION | {"sky.orbits": options.orbits}).simulation(scene)
    heard: dict[str, list[WindowResult]] = defaultdict(list)
    for result in jobs.run(make_plan(source.station, source.stream()), source, processes=True):
        if isinstance(result, WindowResult) and result.cn0_dbhz:
            heard[result.satellite].append(result)

    print(f"| satellite | elevation | wind m/s, true {_WIND_M_S:g} | worst delay, chips | flags |")
    print("|---|---|---|---|---|")
    is_met = tuple(sorted(heard)) == SATELLITES
    for name, windows in sorted(heard.items()):
        winds, delays = np.array([(w.wind_m_s, w.echo_delay_chips) for w in windows], float).T
        is_met &= bool(np.abs(delays).max() <= MAX_DELAY_ERROR_CHIPS)  # NaN fails too
        flags = " ".join(sorted({flag for window in windows for flag in window.flags}))
        print(
            f"| {name} | {windows[0].elevation_deg:.1f}° to {windows[-1].elevation_deg:.1f}° | "
            f"{winds.mean():.2f} ± {winds.std():.2f} | {np.abs(delays).max():.4f} | "
            f"{flags or '–'} |"
        )
    return int(not is_met)


if __name__ == "__main__":
    raise SystemExit(main())
