"""Wind accuracy on the simulated reference scene: `python -m tools.wind_accuracy`.

The fit is told neither power, delay nor noise. From the waveform simulator every window has its own
wind; from the IF simulator the samples go through the whole receiver, at a few steady winds.
"""

import argparse
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor

import numpy as np

from dsp.geometry.antenna import Antenna
from dsp.retrieval.wind import fit_wind
from dsp.signals import BEACONS
from dsp.simulation.motion import FixedMotion
from dsp.simulation.scene import Transmitter
from dsp.simulation.waveforms import WaveformSimulator
from dsp.simulation.weather import Wind
from receiver.core.results import WindowResult
from receiver.station.plan import make_plan
from receiver.tasks import jobs
from tools.scenes import ASSUMED_FADING, SHAPE_METHOD

REFERENCE = Transmitter(BEACONS["C04"], FixedMotion(108, 31), 120, Antenna(108, 31, 38))
RANGES_M_S = {(2.0, 10.0): 0.3, (12.7, 37.3): 1.3}
"""With the RMSE allowed when the direction is given."""
INSIDE_ONE_SIGMA = (0.6, 0.8)
_GIVEN_DIRECTION_DEG = 128.0


def error_and_sigma(seed: int, wind_m_s: float, is_told: bool) -> tuple[float, float]:
    true_deg = _GIVEN_DIRECTION_DEG if is_told else np.random.default_rng(seed).uniform(0, 360)
    simulator = WaveformSimulator(REFERENCE, Wind.steady(wind_m_s, true_deg), seed=seed)
    statistics = next(simulator.windows())
    fit = fit_wind(
        statistics, REFERENCE.geometry(0), REFERENCE.satellite, true_deg if is_told else None
    )
    return fit.wind_m_s - wind_m_s, fit.sigma_m_s


def errors_from_samples(seed: int, wind_m_s: float, duration_s: float) -> list[tuple[float, float]]:
    """Of 20 s windows at Yangjiang, with its own front end."""
    settings = {"wind.direction_deg": _GIVEN_DIRECTION_DEG, "processing.window_s": 20}
    scene = {"duration_s": duration_s, "wind_m_s": wind_m_s, "seed": seed}
    source = jobs.Request("yangjiang", settings | SHAPE_METHOD).simulation(scene | ASSUMED_FADING)
    results = jobs.run(make_plan(source.station, source.stream()), source, processes=False)
    return [
        ((each.wind_m_s or np.nan) - wind_m_s, each.wind_sigma_m_s or np.nan)
        for each in results
        if isinstance(each, WindowResult)
    ]


def _row(winds: str, case: str, rows: Iterable[tuple[float, float]], limit: float | None) -> bool:
    errors, sigmas = np.array(list(rows)).T
    rmse, inside = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= sigmas)
    is_met = not limit or (rmse <= limit and INSIDE_ONE_SIGMA[0] <= inside <= INSIDE_ONE_SIGMA[1])
    verdict = f"{limit} {'met' if is_met else 'MISSED'}" if limit else "–"
    figures = f"{len(errors)} | {rmse:.2f} | {errors.mean():+.2f} | {inside:.0%}"
    print(f"| {winds} | {case} | {figures} | {verdict} |", flush=True)
    return is_met


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=100, help="in each row")
    parser.add_argument("--seconds", type=float, default=240, help="of samples at each wind")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)

    print("| wind m/s | case | windows | RMSE m/s | bias m/s | inside one sigma | target |")
    print("|---|---|---|---|---|---|---|")
    verdicts = []
    with ProcessPoolExecutor() as pool:
        for is_told, case in ((True, "direction given"), (False, "direction random, not given")):
            for (low, high), limit in RANGES_M_S.items():
                seeds = rng.integers(2**32, size=options.windows).tolist()
                winds = rng.uniform(low, high, options.windows)
                rows = pool.map(error_and_sigma, seeds, winds, [is_told] * options.windows)
                verdicts.append(_row(f"{low:g}–{high:g}", case, rows, limit if is_told else None))
        runs = {
            wind: pool.submit(errors_from_samples, options.seed + wind, wind, options.seconds)
            for wind in (6, 20)
        }
        for wind, run in runs.items():
            _row(str(wind), "from samples, 20 s windows, direction given", run.result(), None)
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
