"""Real waveforms from an aircraft over the Adriatic (GOLD-RTR, ICE-CSIC)."""

import os
from pathlib import Path

import numpy as np
import pymap3d

from dsp.retracking.features import METHODS
from receiver.tasks.retracking.products import retrack_record
from receiver.tasks.retracking.records import geometry_of, read_columns, read_records
from tools.papers import print_table, verdict

_DATA = Path(os.environ.get("SEAGLINT_TEST_DATA", Path(__file__).parents[3] / "shared" / "data"))


def reproduce(path: Path = _DATA / "gnssr" / "GEOHALO_sample.WAVINTGEO.nc") -> bool:
    if not path.is_file():
        return verdict(f"there is no {path}; set SEAGLINT_TEST_DATA", False)
    row = {name: column[1] for name, column in read_columns(path).items()}
    ours, theirs_m = geometry_of(row), row["GeometryDelay"]
    apart_m = float(np.linalg.norm(ours.specular_m - row["SpecPosition"]))
    rows = [
        ["excess path (m)", f"{theirs_m:.2f}", f"{ours.excess_path_m:.2f}"],
        ["elevation (degrees)", f"{row['Elevation']:.3f}", f"{90 - ours.incidence_deg:.3f}"],
        ["specular point, from the file's (m)", "", f"{apart_m:.2f}"],
        [
            "its height (m)",
            f"{pymap3d.ecef2geodetic(*row['SpecPosition'])[2]:.2f}",
            f"{ours.surface_height_m:.2f}",
        ],
    ]
    print_table("Geometry, with the sea on the file's geoid", ["", "file", "ours"], rows)

    results = [retrack_record(each, method) for each in read_records(path) for method in METHODS]
    late_m = [(each.measured_excess_path_m or np.nan) - theirs_m for each in results]
    print_table(
        f"Retracked, over a geoid of {row['Undulation']:.1f} m",
        [
            "link",
            "method",
            "peak (dB)",
            "leading edge (chips)",
            "path less the file's (m)",
            "sea height (m)",
        ],
        (
            [
                each.link,
                each.method,
                f"{each.snr_db:.1f}",
                f"{each.leading_edge_chips:.3f}",
                f"{late:+.1f}",
                f"{each.sea_height_m:.1f}",
            ]
            for each, late in zip(results, late_m, strict=True)
        ),
    )
    return all(
        [
            verdict(
                "the predicted excess path within 6 m", abs(ours.excess_path_m - theirs_m) <= 6
            ),
            verdict("the specular point within 10 m", apart_m <= 10),
            verdict("the left-handed echo's fitted path within 6 m", abs(late_m[0]) <= 6),
        ]
    )
