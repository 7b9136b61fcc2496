"""Sea level from a pier in the L5 band, under a measured tide: `python -m tools.pier_tide`.

The tide is the gauge's at Friday Harbor, over five days. Scenes of five minutes are spread evenly
over them, as waveforms, each with another sky and a wind of 4 to 12 m/s.
"""

import argparse
from datetime import UTC, datetime, timedelta
from functools import partial

import numpy as np

from dsp.arrays import Floats
from receiver.core.results import SeaResult
from receiver.sources.simulation.scene import SceneSettings
from receiver.sources.simulation.sources import SimulatedWaveforms
from receiver.station.reference.buoys import read_tide
from tools import measured_seas as seas
from tools.scenes import received

TIDE = seas.DATA / "waves" / "friday_harbor_tide.csv"
TARGET_M, _SCENE_S = 0.10, 300.0


def level_m(number: int, count: int) -> Floats:
    """The true level, ours, and its sigma."""
    first_s, last_s = read_tide(TIDE).time_s[[0, -1]].tolist()
    rng = np.random.default_rng(number)
    scene = SceneSettings(
        duration_s=_SCENE_S,
        start_time=seas.ORBITS_DAY + timedelta(minutes=30 + 10 * (37 * number % 137)),
        tide=TIDE,
        tide_time=datetime.fromtimestamp(first_s + (last_s - first_s) * number / count, UTC),
        wind_m_s=(rng.uniform(4, 12),),
        wind_direction_deg=(rng.uniform(0, 360),),
        slopes="elfouhaily",
        seed=number,
    )
    source = SimulatedWaveforms(station=seas.pier_in_l5_band(), settings=scene)
    (sea,) = (each for each in received(source) if isinstance(each, SeaResult))
    true_m = source.truth.tide_m(np.linspace(0, _SCENE_S, 11)).mean()
    return np.array([true_m, sea.sea_level_m, sea.sea_level_sigma_m], float)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=24)
    count = parser.parse_args().scenes
    true_m, ours_m, sigmas_m = np.array(
        seas.in_parallel(partial(level_m, count=count), range(count))
    ).T
    errors_m = ours_m - true_m
    checks = {"RMS": seas.rms(errors_m) <= TARGET_M, "known": bool(np.isfinite(errors_m).all())}
    print("| scenes | tide's range, m | RMS error, m | bias | worst | inside 1σ | target |")
    print("|---" * 7 + "|")
    print(
        f"| {count} | {np.ptp(true_m):.1f} | {seas.rms(errors_m):.3f} "
        f"| {np.nanmean(errors_m):+.3f} | {np.nanmax(np.abs(errors_m)):.2f} "
        f"| {seas.share(np.abs(errors_m) <= sigmas_m, errors_m):.0%} | {seas.verdict(checks)} |"
    )
    return int(not all(checks.values()))


if __name__ == "__main__":
    raise SystemExit(main())
