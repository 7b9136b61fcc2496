"""Four seas whose shape misleads, as samples: `python -m tools.sea_samples`.

They go through all five processes, which are told nothing of the wind or of the fetch.
"""

import argparse
from typing import Any, NamedTuple

from receiver.core.results import StationResult, WindowResult
from receiver.station.plan import make_plan
from receiver.tasks import jobs

MOST_SIGMAS, LARGEST_SHARE = 2.5, 0.3
FOUR_SATELLITES = {
    "satellites": [
        {"id": f"G0{n + 1}", "elevation_deg": elevation_deg, "azimuth_deg": azimuth_deg}
        for n, (elevation_deg, azimuth_deg) in enumerate([(31, 95), (35, 50), (28, 128), (62, 100)])
    ]
}


class Case(NamedTuple):
    name: str
    station: str
    wind_m_s: float
    slopes: str = "elfouhaily"

    @property
    def settings(self) -> dict[str, Any]:
        return FOUR_SATELLITES if self.station == "pier" else {}

    @property
    def scene(self) -> dict[str, Any]:
        return {
            "duration_s": 40,
            "wind_m_s": self.wind_m_s,
            "slopes": self.slopes,
            "fetch_m": 150e3,
        }


CASES = (
    Case("120 m, one GEO", "yangjiang", 8),
    Case("the same, in a storm", "yangjiang", 25),
    Case("the same, with Katzberg's slopes", "yangjiang", 24, "katzberg"),
    Case("15 m pier, four GPS satellites", "pier", 12),
)


def judged(case: Case, result: StationResult | WindowResult) -> bool:
    """Whether the truth lies inside a sigma that is small enough to be of use."""
    if result.wind_m_s is None or result.wind_sigma_m_s is None:
        return False
    is_inside = abs(result.wind_m_s - case.wind_m_s) <= MOST_SIGMAS * result.wind_sigma_m_s
    return is_inside and result.wind_sigma_m_s < LARGEST_SHARE * min(result.wind_m_s, case.wind_m_s)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=0)
    seed, verdicts = parser.parse_args().seed, []
    print("| site and sea | true, m/s | reported | flags | by the shape alone | target |")
    print("|---" * 6 + "|")
    for case in CASES:
        source = jobs.Request(case.station, case.settings).simulation(case.scene | {"seed": seed})
        results = list(jobs.run(make_plan(source.station, source.stream()), source, processes=True))
        window = next(each for each in results if isinstance(each, WindowResult))
        *_, last = (each for each in results if isinstance(each, StationResult))
        verdicts.append(judged(case, last))
        print(
            f"| {case.name} | {case.wind_m_s:g} | {last.wind_m_s:.1f} ± {last.wind_sigma_m_s:.1f} "
            f"| {', '.join(last.flags) or '–'} "
            f"| {window.shape_wind_m_s:.1f} ± {window.shape_wind_sigma_m_s:.1f} "
            f"| {'met' if verdicts[-1] else '**missed**'} |",
            flush=True,
        )
    return int(not all(verdicts))


if __name__ == "__main__":
    raise SystemExit(main())
