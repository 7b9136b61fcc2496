"""Which zone a log's times are in. One that is only partly understood counts as unknown."""

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import setting
from receiver.station.reference.columns import time_part, words_of

ZONE_EXAMPLES = "such as UTC, +08:00 or America/New_York"

_OFFSET = re.compile(r"(?:utc|gmt)? ?([-+]?)(\d\d?)(?::?([0-5]\d))?")
# fmt: off
_HOURS_EAST = {
    "UT": 0, "ZULU": 0, "世界时": 0, "WET": 0, "WEST": 1, "CET": 1, "CEST": 2, "MEZ": 1, "MESZ": 2,
    "EET": 2, "EEST": 3, "SAST": 2, "MSK": 3, "WIB": 7, "BJT": 8, "北京时": 8, "HKT": 8, "SGT": 8,
    "AWST": 8, "JST": 9, "KST": 9, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12,
    "NZDT": 13, "HST": -10, "AKST": -9, "AKDT": -8, "PDT": -7, "MDT": -6, "EDT": -4,
}
"""Those with one meaning. CST is China's, Cuba's and Chicago's; BST, EST and IST are no better."""
_SEASONAL = {
    "GMT/BST": "Europe/London", "WET/WEST": "Europe/Lisbon", "CET/CEST": "Europe/Berlin",
    "MEZ/MESZ": "Europe/Berlin", "EET/EEST": "Europe/Helsinki", "EST/EDT": "America/New_York",
    "MST/MDT": "America/Denver", "PST/PDT": "America/Los_Angeles",
    "AKST/AKDT": "America/Anchorage", "AEST/AEDT": "Australia/Sydney",
    "ACST/ACDT": "Australia/Adelaide", "NZST/NZDT": "Pacific/Auckland",
}
# fmt: on
_PLACE = r"\b(?:Africa|America|Antarctica|Asia|Atlantic|Australia|Europe|Indian|Pacific|US)/[\w/-]+"
_NAMED = re.compile(
    rf"{_PLACE}|北京时|世界时|(?<=\()z(?=\))|(?<![a-z])(?:"
    r"(?:utc|gmt)(?![a-z]|/bst)(?:[ _]?[-+−]? ?\d[\d:.,]*)?"
    rf"|(?:{'|'.join([*_SEASONAL, *_HOURS_EAST])})(?![a-z]))",
    re.IGNORECASE,
)
_HINTS_AT_A_ZONE = re.compile(
    r"(?i:lo[ck]al|summer|sommer|winter|daylight|standard|solar|(?<![a-z])(dst|lt|gps|tai)(?![a-z])"
    r"|plus|minus|ortszeit|地方时|当地)|[-+−±] ?\d|(?<![A-Za-z])[A-Z]{1,2}[SD]T(?![A-Za-z])"
)
_REMARK_ON_A_ZONE = re.compile(
    rf"(?i:{_PLACE}|local (\w+ )?time|(time|clock)s?\W+((is|are|in) )*local"
    r"|\btz\b|time ?zone|(utc|gmt) ?[-+−] ?0?[1-9]|北京时"
    r"|\bgps ?t(ime)?\b)|\b(?!TEST|LAST|EAST|MAST|POST|LIST)([A-Z]{1,2}[SDE]T|MES?Z)\b"
)
_FORMAT = re.compile(r"(?i)(?<![a-z])(y{2,4}|j{2,4}|a{4}|m{2,3}|dd|tt|hh|mi|ss|f+|s{3}|t(?=hh))+")
_SAYS_NOTHING = re.compile(
    r"[tzsh]|iso|of|in|at|the|ms|mo|sec(ond)?s?|unix|posix|text|string|format|start|end|ending"
    r"|begin(ning)?|middle|interval|period|stamp|sample|smp|obs|am|pm|间|\d+"
    r"|coordinated|universal|greenwich|mean|etc"
)


class StatedZone(NamedTuple):
    zone: tzinfo | None
    is_silent: bool = False
    """Nothing was said at all, so that a usual zone may be assumed."""
    seasonal: tzinfo | None = None
    """People write CET, and mean a clock that changes to CEST as this one does."""


def fixed_zone(name: str) -> tzinfo | None:
    """UTC, an offset from it, or an abbreviation with one meaning. None for any other name."""
    name = name.strip().lower().replace("−", "-")
    if name in ("z", "utc", "gmt"):
        return UTC
    if name.upper() in _HOURS_EAST:
        return timezone(timedelta(hours=_HOURS_EAST[name.upper()]))
    if (match := _OFFSET.fullmatch(name)) and int(match[2]) <= 14:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    return None


@cache
def _places() -> dict[str, str]:
    return {each.lower(): each for each in available_timezones() if "/" in each}


def zone_named(name: str) -> tzinfo | None:
    if zone := fixed_zone(name):
        return zone
    place = _SEASONAL.get(name.upper()) or _places().get(name.strip().lower().replace(" ", "_"))
    return ZoneInfo(place) if place else None


def chosen_zone(name: str) -> tzinfo:
    """The zone that the user named."""
    if zone := zone_named(name):
        return zone
    raise InputError(f"{setting('timezone')}: {name!r} is not a zone {ZONE_EXAMPLES}")


def stated_zone(names: list[str], labels: list[str], remarks: str) -> StatedZone:
    """What the time columns say, and whether the lines above them say anything."""
    text = " ".join(labels)
    found = [each.replace(" ", "") for each in _NAMED.findall(text)]
    zones = {zone_named(re.sub(r"(?i)(utc|gmt)_", r"\1", each)) for each in found}
    is_offset = any(re.search(r"[-+−] ?0?[1-9]", each) for each in found)
    notes = " ".join(
        " ".join(re.findall(r"[(\[].*", name)) + label.removeprefix(name)
        for name, label in zip(names, labels, strict=True)
    )
    notes, rest = _NAMED.sub(" ", notes), re.sub(r"(?i)iso[-_ ]?8601", "", _NAMED.sub(" ", text))
    if is_offset:  # a name or "local" beside it only says whose offset it is
        notes, rest = (
            re.sub(r"\b([A-Z][a-z]+|local)\b", "", notes),
            re.sub("(?i)local|standard", "", rest),
        )
    words = words_of(_FORMAT.sub(" ", notes))
    is_understood = all(_SAYS_NOTHING.fullmatch(each) or time_part(each) for each in words)
    if not is_understood or _HINTS_AT_A_ZONE.search(rest) or len(zones) > 1:
        return StatedZone(None)
    if not zones:
        return StatedZone(None, is_silent=not _REMARK_ON_A_ZONE.search(remarks))
    pairs = (pair for pair in _SEASONAL if found[0].upper() in set(pair.split("/")) - {"GMT"})
    return StatedZone(zones.pop(), seasonal=next(map(zone_named, pairs), None))


def is_out_of_season(stated: StatedZone, times: list[datetime]) -> bool:
    """Whether the zone's own clocks had another offset at any of these times."""
    if stated.zone is None or stated.seasonal is None:
        return False
    offset = stated.zone.utcoffset(None)
    return any(stated.seasonal.utcoffset(time) != offset for time in times)
