"""From what a log's clock showed to Unix time."""

import math
import re
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import groupby, pairwise
from zoneinfo import ZoneInfo, available_timezones

from receiver.core.errors import InputError
from receiver.station.reference.faults import Faults, setting

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?([0-5]\d))?")
_EXAMPLES = "such as UTC, +08:00 or America/New_York"


def fixed_zone(name: str) -> tzinfo | None:
    name = name.strip().lower().replace("−", "-")
    if name in ("z", "utc", "gmt"):
        return UTC
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None


def chosen_zone(name: str) -> tzinfo:
    if zone := fixed_zone(name):
        return zone
    # Abbreviations are left out: CST is China's, Cuba's and Chicago's.
    for known in available_timezones():
        if "/" in known and known.lower() == name.strip().lower().replace(" ", "_"):
            return ZoneInfo(known)
    raise InputError(f"{setting('timezone')}: {name!r} is not a zone {_EXAMPLES}")


def zone_in(label: str) -> tzinfo | None:
    """The zone that the names of the time columns state."""
    if re.search(r"(?i)北京时|(?<![a-z])bjt(?![a-z])", label):
        return fixed_zone("+8")
    pattern = r"(?i)(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?[-+−]? ?\d[\d:.,]*)?"
    zones = {fixed_zone(each.replace(" ", "")) for each in re.findall(pattern, label)}
    zones |= {UTC} if "世界时" in label else set()
    return zones.pop() if len(zones) == 1 else None


def unix_times_s(
    times: Sequence[datetime | None], lines: Sequence[int], zone: tzinfo | None, faults: Faults
) -> list[float]:
    """NaN for a time that cannot be placed."""
    result = [math.nan] * len(times)
    early, late = {}, {}  # by row; they differ only while daylight saving starts or ends
    for n, time in enumerate(times):
        if time is None:
            continue
        if not (time.tzinfo or zone):
            raise InputError(f"the times have no zone: give {setting('timezone')}, {_EXAMPLES}")
        placed = time.replace(tzinfo=time.tzinfo or zone)
        first_s, second_s = placed.timestamp(), placed.replace(fold=1).timestamp()
        if first_s > second_s:
            faults.refuse(lines[n], f"clocks in {zone} skipped {time}: {_fixed_offset_hint()}")
        else:
            early[n], late[n], result[n] = first_s, second_s, first_s
    rows = list(early)
    if sum((early[b] > early[a]) - (early[b] < early[a]) for a, b in pairwise(rows)) < 0:
        rows.reverse()
    previous_s = -math.inf
    for repeated, group in groupby(rows, lambda n: early[n] != late[n]):
        run = list(group)
        if repeated:
            steps = [k for k in range(1, len(run)) if early[run[k]] <= early[run[k - 1]]]
            if len(steps) == 1:
                for n in run[steps[0] :]:
                    result[n] = late[n]
            # A log that runs into the hour and stops there has yet to go through it again.
            elif steps or run[-1] != rows[-1] or early[run[0]] - previous_s > 3600:
                for n in run:
                    result[n] = math.nan
                    faults.refuse(
                        lines[n],
                        f"clocks in {zone} showed {times[n]} twice, and the order of the rows does "
                        f"not say which this is: remove that hour, or {_fixed_offset_hint()}",
                    )
        previous_s = early[run[-1]]
    return result


def _fixed_offset_hint() -> str:
    return f"if the clock ignores daylight saving, give {setting('timezone')} as an offset"
