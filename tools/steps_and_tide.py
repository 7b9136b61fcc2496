"""A sudden change of wind, and a tide, simulated: `python -m tools.steps_and_tide ORBITS`.

ORBITS is an orbit file that holds C04 on 2023-01-08. The direction is not given to the receiver.
"""

import argparse
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from dsp.arrays import Floats
from receiver.core.results import StationResult, WindowResult
from tools.scenes import in_the_shapes_model, received

STEPS = ((5, 15, 0), (15, 5, 0), (20, 30, 0), (30, 20, 0), (8, 18, 90))
"""The speeds before and after, and how far the wind turns at the same time."""
MAX_STEP_ERROR_M_S, MAX_LEVEL_ERROR_M, MAX_WIND_SHIFT_M_S = 2.0, 0.4, 0.2
_BEFORE_S, _AFTER_S = 3000, 500
_TIDE = {"tide_amplitude_m": 1.0, "tide_period_s": 44_714.0}


def error_after_step(step: tuple[int, int, int], seed: int) -> float:
    before, after, turn_deg = step
    is_after = np.arange(0, _BEFORE_S + _AFTER_S + 1, 5) > _BEFORE_S
    scene = {
        "duration_s": _BEFORE_S + _AFTER_S,
        "wind_m_s": np.where(is_after, after, before).tolist(),
        "wind_direction_deg": (
            np.random.default_rng(seed).uniform(0, 180) + turn_deg * is_after
        ).tolist(),
        "seed": seed,
    }
    results = received(in_the_shapes_model({}, scene))
    *_, last = (each for each in results if isinstance(each, StationResult))
    return (last.wind_m_s or np.nan) - after


def tidal_day(orbits: Path, wind_m_s: float, has_tide: bool) -> tuple[Floats, Floats, Floats]:
    """The station's winds; and each window's error in sea level, and its sigma."""
    scene = {"duration_s": 44_750, "wind_m_s": wind_m_s, "start_time": "2023-01-08T04:00:00Z"}
    settings = {"satellites": [{"id": "C04"}], "sky.orbits": orbits}
    source = in_the_shapes_model(settings, scene | (_TIDE if has_tide else {}))
    results = received(source)
    winds = np.array([each.wind_m_s for each in results if isinstance(each, StationResult)], float)
    levels = [
        (each.start_s + each.duration_s / 2, each.sea_level_m, each.sea_level_sigma_m)
        for each in results
        if isinstance(each, WindowResult)
    ]
    times_s, levels_m, sigmas_m = np.array(levels, float).T
    return winds, levels_m - source.truth.tide_m(times_s), sigmas_m


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("orbits", type=Path)
    parser.add_argument("--trials", type=int, default=6, help="of each step")
    options = parser.parse_args()
    verdicts = []
    with ProcessPoolExecutor() as pool:
        print(f"| step, m/s | turn | RMS error after {_AFTER_S} s | worst | under 2 m/s |")
        print("|---|---|---|---|---|")
        for step in STEPS if options.trials else ():
            seeds = range(options.trials)
            errors = np.abs(list(pool.map(error_after_step, [step] * len(seeds), seeds)))
            verdicts += list(errors < MAX_STEP_ERROR_M_S)
            print(
                f"| {step[0]} to {step[1]} | {step[2]}° | {np.sqrt(np.mean(errors**2)):.2f} | "
                f"{errors.max():.2f} | {np.sum(errors < MAX_STEP_ERROR_M_S)} of {len(errors)} |",
                flush=True,
            )

        print(
            "\n| wind m/s | RMS error in level, m | inside one sigma | change in wind, RMS m/s "
            "| of which follows the tide, at its height |\n|---|---|---|---|---|"
        )
        for wind_m_s in (8, 20):
            days = pool.map(tidal_day, [options.orbits] * 2, [wind_m_s] * 2, [False, True])
            (still_winds, _, _), (winds, errors_m, sigmas_m) = days
            changes = winds - still_winds
            level_m, change_m_s = (np.sqrt(np.mean(each**2)) for each in (errors_m, changes))
            # A tide also turns the echo against the noise, so the two days' errors are not alike.
            tide = np.sin(2 * np.pi * np.linspace(0, 1, len(changes)))
            shift_m_s = abs(changes @ tide / (tide @ tide))
            verdicts += [level_m <= MAX_LEVEL_ERROR_M, shift_m_s < MAX_WIND_SHIFT_M_S]
            inside = np.mean(np.abs(errors_m) <= sigmas_m)
            print(
                f"| {wind_m_s} | {level_m:.2f} | {inside:.0%} | {change_m_s:.2f} | "
                f"{shift_m_s:.2f} |",
                flush=True,
            )
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
