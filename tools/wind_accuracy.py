"""Wind accuracy on the simulated reference scene: `python -m tools.wind_accuracy`.

Every window has its own wind, and the fit is told neither power, delay nor noise.
"""

import argparse
import os
from concurrent.futures import ProcessPoolExecutor

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # one process a core does better

import numpy as np

from dsp.geometry.coastal import Antenna, Geometry
from dsp.retrieval.wind import fit_wind
from dsp.signals import SATELLITES
from dsp.simulation.scene import Transmitter, Wind
from dsp.simulation.waveforms import WaveformSimulator

REFERENCE = Transmitter(SATELLITES["C04"], Geometry(120, 31, 108, Antenna(108, 31, 38)))
RANGES_M_S = {(2.0, 10.0): 0.3, (12.7, 37.3): 1.3}
"""With the RMSE allowed when the direction is given."""
INSIDE_ONE_SIGMA = (0.6, 0.8)
_GIVEN_DIRECTION_DEG = 128.0


def error_and_sigma(seed: int, wind_m_s: float, is_told: bool) -> tuple[float, float]:
    true_deg = _GIVEN_DIRECTION_DEG if is_told else np.random.default_rng(seed).uniform(0, 360)
    simulator = WaveformSimulator(REFERENCE, Wind.steady(wind_m_s, true_deg), seed=seed)
    statistics = next(simulator.windows())
    fit = fit_wind(
        statistics, REFERENCE.geometry, REFERENCE.satellite, true_deg if is_told else None
    )
    return fit.wind_m_s - wind_m_s, fit.sigma_m_s


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--windows", type=int, default=100, help="in each row")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)

    print("| wind m/s | direction | RMSE m/s | bias m/s | inside one sigma | verdict |")
    print("|---|---|---|---|---|---|")
    missed = False
    with ProcessPoolExecutor() as pool:
        for is_told in (True, False):
            for (low, high), limit in RANGES_M_S.items():
                seeds = rng.integers(2**32, size=options.windows).tolist()
                winds = rng.uniform(low, high, options.windows)
                rows = pool.map(error_and_sigma, seeds, winds, [is_told] * options.windows)
                errors, sigmas = np.array(list(rows)).T
                rmse, inside = np.sqrt(np.mean(errors**2)), np.mean(np.abs(errors) <= sigmas)
                is_met = rmse <= limit and INSIDE_ONE_SIGMA[0] <= inside <= INSIDE_ONE_SIGMA[1]
                missed |= is_told and not is_met
                verdict = ("met" if is_met else "MISSED") if is_told else "no target"
                print(
                    f"| {low:g}–{high:g} | {'given' if is_told else 'random, not given'} | "
                    f"{rmse:.2f} | {errors.mean():+.2f} | {inside:.0%} | {verdict} |",
                    flush=True,
                )
    return int(missed)


if __name__ == "__main__":
    raise SystemExit(main())
