"""Small logs, and what is read from them."""

import math
from datetime import UTC, datetime

from receiver.station.log_settings import Reference
from receiver.station.reference import read_reference


def read(folder, content, **settings):
    path = folder / "wind.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_reference(Reference(file=path, **settings))


def rows(log):
    """Time in UTC, speed and direction, in a form that is easy to compare by eye."""
    return [
        (
            datetime.fromtimestamp(time_s, UTC).strftime("%Y-%m-%d %H:%M:%S").removesuffix(":00"),
            round(float(speed), 3),
            None if math.isnan(direction) else float(direction),
        )
        for time_s, speed, direction in zip(
            log.time_s, log.speed_m_s, log.direction_deg, strict=True
        )
    ]
