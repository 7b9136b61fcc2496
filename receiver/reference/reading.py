"""From a log's text to times, speeds and directions."""

from datetime import datetime

import numpy as np

from receiver.config.reference import Reference
from receiver.errors import InputError
from receiver.reference.wind_log import WindLog
from receiver.text import read_text


def read_reference(settings: Reference) -> WindLog:
    if settings.file is None:
        raise InputError("no reference log is named: set reference.file")
    rows = [line.split(",") for line in read_text(settings.file, 2**26).splitlines()[1:]]
    time_s = np.array([datetime.fromisoformat(row[0]).timestamp() for row in rows])
    speed_m_s = np.array([float(row[1]) for row in rows])
    direction_deg = np.array([float(row[2] if row[2:] else "nan") for row in rows])
    return WindLog(time_s, speed_m_s, direction_deg, f"{len(rows)} rows")
