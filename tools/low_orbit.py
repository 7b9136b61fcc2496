"""python -m tools.low_orbit: write the made-up orbits of the example in hw_configs/low-orbit."""

import math
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np
from sgp4.api import WGS72, Satrec
from sgp4.exporter import export_tle

from dsp.geometry.orbits import TleOrbit
from dsp.timescales import gps_from_utc

FOLDER = Path(__file__).parents[1] / "hw_configs" / "low-orbit"
STATION = FOLDER / "station.toml"
START = datetime(2024, 3, 4, tzinfo=UTC)


def circular(number: int, turns_a_day: float, *angles_deg: float) -> tuple[str, str]:
    """The angles are the inclination, the node, and how far on from the node it starts."""
    inclination, node, anomaly = np.radians(angles_deg) % (2 * math.pi)
    days, motion = (START - datetime(1949, 12, 31, tzinfo=UTC)).days, turns_a_day * math.pi / 720
    model = Satrec()
    model.sgp4init(WGS72, "i", number, days, 0, 0, 0, 1e-4, 0, inclination, anomaly, motion, node)
    model.intldesg, model.classification = "", "U"
    return export_tle(model)


def main() -> None:
    lines = ["# Made up: six planes of four satellites, as in GPS's nominal constellation."]
    for index in range(24):
        plane, slot = divmod(index, 4)
        elements = circular(90_001 + index, 2.00563, 55, 60 * plane, 90 * slot + 15 * plane)
        lines += [f"MADE UP (G{index + 1:02})", *elements]
    (FOLDER / "gps.tle").write_text("\n".join(lines) + "\n")

    receiver = TleOrbit("", circular(90_100, 14.78, 98.4, 245, -24))
    lines = ["time,x_m,y_m,z_m"]
    for time in (START + timedelta(seconds=each) for each in range(0, 130, 10)):
        x, y, z = receiver.position_m(gps_from_utc(time))
        lines.append(f"{time:%Y-%m-%dT%H:%M:%SZ},{x:.3f},{y:.3f},{z:.3f}")
    (FOLDER / "trajectory.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
