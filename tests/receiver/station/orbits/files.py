"""Small orbit files of made-up satellites, written from the formats' specifications."""

import math
from datetime import datetime, timedelta

NOON_GPS_S = 2244 * 604_800 + 43_200
"""2023-01-08 12:00 in GPS time: noon on the first day of week 2244."""
RADIUS_M = 26_560e3


def rinex_header(version="3.04", kind="N: GNSS NAV DATA"):
    first = f"{version:>9}{'':11}{kind:20}{'M: MIXED':20}RINEX VERSION / TYPE\n"
    return first + f"{'Höhe 12 m':60}COMMENT\n{'':60}END OF HEADER\n"


def rinex_record(satellite="G05", date="2023 01 08 12 00 00", toe_s=43_200, sqrt_a=5153.6):
    rows = [
        (1e-4, 2e-12, 0),
        (7, -30.5, 4e-9, 0.5),
        (1e-6, 0.01, 2e-6, sqrt_a),
        (toe_s, 3e-8, -1.5, 4e-8),
        (0.96, 250.25, 0.75, -8e-9),
        (1e-10, 1, 2244, 0),
        (2, 0, -5e-9, 7),
        (36_000, 4),
    ]
    lines = ["".join(f"{value:19.12E}" for value in row) for row in rows]
    return f"{satellite} {date}" + "\n    ".join(lines) + "\n"


def circle_m(elapsed_s):
    angle = 2 * math.pi * elapsed_s / 43_082
    return [
        RADIUS_M * each for each in (math.cos(angle), 0.6 * math.sin(angle), 0.8 * math.sin(angle))
    ]


def sp3(epochs=range(24), scale="GPS", missing=(), manoeuvres=()):
    """G05 on `circle_m`, every 15 minutes from noon."""
    lines = [
        "#dP2023  1  8 12  0  0.00000000      24 ORBIT IGS20 FIT  XXX",
        "## 2244  43200.00000000   900.00000000 59952 0.5000000000000",
        "+    1   G05",
        f"%c M  cc {scale} ccc cccc cccc cccc cccc ccccc ccccc ccccc ccccc",
        "/* Höhe 12 m",
    ]
    for epoch in epochs:
        time = datetime(2023, 1, 8, 12) + timedelta(minutes=15 * epoch)
        position_m = [0, 0, 0] if epoch in missing else circle_m(900 * epoch)
        line = "PG05" + "".join(f"{each / 1e3:14.6f}" for each in (*position_m, 0))
        lines.append(f"*  {time:%Y %m %d %H %M}  0.00000000")
        lines.append(f"{line:78}M" if epoch in manoeuvres else line)
    return "\n".join([*lines, "EOF", ""])


def tle(
    title="SOME GEO (C04)", number=90001, epoch="23008.50000000", anomaly_deg=87.8, revs=1.0027
):
    """Over the equator. At this epoch Greenwich is 287.8° from the equinox, so it is at 160° E."""
    lines = [
        f"1 {number}U 10001A   {epoch}  .00000000  00000-0  00000+0 0  999",
        f"2 {number}   0.0500   0.0000 0000100   0.0000 {anomaly_deg:8.4f} {revs:11.8f} 1000",
    ]
    sums = [sum(int(c) if c.isdigit() else c == "-" for c in line) % 10 for line in lines]
    return f"{title}\n{lines[0]}{sums[0]}\n{lines[1]}{sums[1]}\n"


def complaints(caplog):
    """The warnings, but for the doubt that every title of a TLE gets."""
    return [each for each in caplog.messages if not each.startswith("only titles say")]


def sbas_record(satellite="S31", minute=0, x_km=42_164.7, vz_km_s=0.0):
    rows = [(0, 0, 43_200), (x_km, 0, 0, 63), (0, 0, 0, 2), (0, vz_km_s, 0, 7)]
    lines = ["".join(f"{value:19.12E}" for value in row) for row in rows]
    return f"{satellite} 2023 01 08 12 {minute:02} 00" + "\n    ".join(lines) + "\n"
