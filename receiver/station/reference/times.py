"""From a log's cells to Unix time: dates, times of day and zones."""

import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from itertools import groupby, pairwise

from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.zones import fixed_zone

_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(星期|周).")
_CLOCK = re.compile(
    r"(?P<before>上午|下午)? ?(?<!\d)(?P<hour>\d\d?)(?:[:时時](?P<minute>\d\d?)分?|[时時])"
    r"(?::?(?P<second>\d\d?(?:[.,]\d+)?)秒?)? ?(?P<after>[ap](?:\.? ?m\.?)?)?"
    r" ?(?P<zone>z|utc|gmt|(?:utc|gmt)? ?[-+]\d\d?(?::?\d\d)?)?(?: utc)?$"
)
_ISO = re.compile(r"(19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d(:\d\d)?Z?")
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t _]?(\d\d)(\d\d)?(\d\d)?(z)?)?")
_SPREADSHEET_EPOCH = datetime(1899, 12, 30)
_SPREADSHEET_DAYS = (25569, 55000)  # 1970 to 2050; later ones would be modified Julian days


def unix_times_s(
    times: Sequence[datetime | None], lines: Sequence[int], zone: tzinfo, faults: Faults
) -> list[float]:
    """NaN for a time that cannot be placed."""
    if isinstance(zone, timezone):  # no hour is skipped or repeated
        epoch = datetime(1970, 1, 1) + zone.utcoffset(None)
        return [
            math.nan if t is None else t.timestamp() if t.tzinfo else (t - epoch).total_seconds()
            for t in times
        ]
    result = [math.nan] * len(times)
    early, late = {}, {}  # by row; they differ only while daylight saving starts or ends
    for n, time in enumerate(times):
        if time is None:
            continue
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


@dataclass(frozen=True, slots=True)
class _Stamp:
    """A time before the order of its date is known."""

    date: tuple[int, ...]
    orders: tuple[str, ...]
    clock_s: float | None
    zone: tzinfo | None = None

    def read(self, order: str) -> datetime | None:
        if len(self.orders) == 1:
            order = self.orders[0]
        elif order not in self.orders:
            return None
        year, month, day = (self.date[order.index(letter)] for letter in "ymd")
        if year < 100:
            year += 1900 if year >= 70 else 2000
        if not 1900 <= year < 2200:
            return None
        try:
            return datetime(year, month, day, tzinfo=self.zone) + timedelta(0, self.clock_s or 0)
        except ValueError:
            return None


def joined(parts: dict[str, list[str]]) -> list[str]:
    """One text a row, from the columns that each hold a part of the time."""
    if len(parts) == 1:
        return next(iter(parts.values()))
    whole = {part: [re.sub(r"^(\d+)[.,]0+$", r"\1", c) for c in parts[part]] for part in parts}
    if "year" in parts:
        years = [f"19{y}" if "70" <= y <= "99" and len(y) == 2 else y for y in whole["year"]]
        years = [f"20{y}" if len(y) == 2 else y for y in years]
        dates = list(map("-".join, zip(years, whole["month"], whole["day"], strict=True)))
    else:
        dates = [re.sub(r"[ T]0?0:00(:00)?$", "", cell) for cell in whole["date"]]
    if "minute" in parts:
        columns = [whole[part] for part in ("hour", "minute", "second") if part in parts]
        clocks = list(map(":".join, zip(*columns, strict=True)))
    else:
        clocks = _clocks(whole["hour"] if "hour" in parts else parts["time"], "hour" in parts)
    return [f"{date} {clock or '?'}" for date, clock in zip(dates, clocks, strict=True)]


def _clocks(cells: list[str], are_hours: bool) -> list[str]:
    """A column of bare numbers holds hours, hhmm, hhmmss, or a spreadsheet's fractions of a day."""
    if any(re.fullmatch(r"\d{5,6}([.,]\d+)?", cell) for cell in cells):
        return [hhmmss(cell) for cell in cells]
    longest = max((len(cell) for cell in cells if cell.isdecimal()), default=0)
    if longest in (3, 4):
        return [f"{c.zfill(4)[:2]}:{c.zfill(4)[2:]}" if c.isdecimal() else c for c in cells]
    if are_hours:
        return [f"{cell}:00" if cell.isdecimal() else cell for cell in cells]
    if all(re.fullmatch(r"(0([.,]\d+)?)?", cell) for cell in cells):
        seconds = [round(float(cell.replace(",", ".") or 0) * 86400) for cell in cells]
        clocks = [f"{s // 3600}:{s // 60 % 60}:{s % 60}" for s in seconds]
        return [cell and clock for cell, clock in zip(cells, clocks, strict=True)]
    return cells


def hhmmss(cell: str) -> str:
    """With colons, though a spreadsheet may have taken its first zeros."""
    if not (match := re.fullmatch(r"(\d{1,6})([.,]\d+)?", cell)):
        return cell
    digits = match[1].zfill(6)
    return f"{digits[:2]}:{digits[2:4]}:{digits[4:]}{match[2] or ''}"


def read_times(
    texts: Sequence[str], lines: Sequence[int], order: str | None, faults: Faults
) -> tuple[list[datetime | None], str | None]:
    """The times, with a zone where the text has one, and the order of dates that needed one."""
    if all(map(_ISO.fullmatch, texts)):  # thirty times as fast, for decades of records
        with suppress(ValueError):
            return list(map(datetime.fromisoformat, texts)), None
    stamps = [_stamp(text.lower(), order) for text in texts]
    readable = [stamp for stamp in stamps if stamp]
    if readable and all(stamp.clock_s is None for stamp in readable):
        raise InputError(f"{texts[0]!r} has no time of day: give {setting('time_columns')}")
    if all(len(stamp.orders) == 1 for stamp in readable):
        order = None
    elif order is None:
        order = _only_order(stamps, texts)
    times = [stamp.read(order or "ymd") if stamp else None for stamp in stamps]
    for line, text, time in zip(lines, texts, times, strict=True):
        if time is None:
            how = f" in the order {order}" if order else ""
            faults.refuse(
                line,
                f"{text[:60]!r} is not a date and time{how}: "
                f"check {setting('time_columns')} and {setting('date_order')}",
            )
    return times, order


def _only_order(stamps: list[_Stamp | None], texts: Sequence[str]) -> str | None:
    dates = {s.date: (s, t) for s, t in zip(stamps, texts, strict=True) if s and s.orders[1:]}
    readings = {order: [s.read(order) for s, _ in dates.values()] for order in _ORDERS}
    fewest = min(times.count(None) for times in readings.values())
    best = [order for order in _ORDERS if readings[order].count(None) == fewest]
    if len(best) == 1:
        return best[0]
    for n, (_, text) in enumerate(dates.values()):
        if len({readings[order][n] for order in best}) > 1:
            raise InputError(
                f"the date in {text!r} can be read in more than one way: "
                f"give {setting('date_order')} as {' or '.join(best)}"
            )
    # 01/01/2024 reads the same both ways, and says nothing of the dates to come.
    for n, stamp in enumerate(stamps):
        if stamp and stamp.orders[1:]:
            stamps[n] = _Stamp(stamp.date, (best[0],), stamp.clock_s, stamp.zone)
    return None


def _stamp(text: str, order: str | None) -> _Stamp | None:
    text = " ".join(text.lstrip("'").split())
    if compact := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, utc = compact.groups("")
        text = f"{year}-{month}-{day}"
        text += f" {hour}:{minute or 0}:{second or 0}{utc}" if hour else ""
    elif re.fullmatch(r"\d{1,13}([.,]\d+)?", text):
        return _counted(float(text.replace(",", ".")))
    clock_s, zone = None, None
    if clock := _CLOCK.search(text):
        if (clock_s := _clock_s(clock)) is None:
            return None
        if clock["zone"] and not (zone := fixed_zone(clock["zone"])):
            return None
        text = text[: clock.start()].removesuffix("t")
    date = _date(text.strip(), order)
    return _Stamp(*date, clock_s, zone) if date else None


def _counted(count: float) -> _Stamp | None:
    """A spreadsheet's days, or Unix seconds or milliseconds."""
    if _SPREADSHEET_DAYS[0] <= count < _SPREADSHEET_DAYS[1]:
        time = _SPREADSHEET_EPOCH + timedelta(seconds=round(count * 86400))
    elif 3e8 <= count < 4e9 or 3e11 <= count < 4e12:
        time = datetime.fromtimestamp(count if count < 4e9 else count / 1000, UTC)
    else:
        return None
    clock_s = (time - time.replace(hour=0, minute=0, second=0, microsecond=0)).total_seconds()
    has_clock = clock_s or time.tzinfo
    date = (time.year, time.month, time.day)
    return _Stamp(date, ("ymd",), clock_s if has_clock else None, time.tzinfo)


def _clock_s(clock: re.Match[str]) -> float | None:
    hour, minute = int(clock["hour"]), int(clock["minute"] or 0)
    second = float((clock["second"] or "0").replace(",", "."))
    if half := clock["before"] or clock["after"]:
        if hour > 12:
            return None
        hour = hour % 12 + (12 if half[0] in "p下" else 0)
    clock_s = hour * 3600 + minute * 60 + second
    return clock_s if minute < 60 and second < 61 and clock_s <= 86400 else None


def _date(text: str, order: str | None) -> tuple[tuple[int, ...], tuple[str, ...]] | None:
    """Three numbers, and the orders that their spelling allows."""
    if compact := _COMPACT.fullmatch(text):
        return None if compact[4] else (tuple(map(int, compact.groups()[:3])), ("ymd",))
    if re.fullmatch(r"\d{5}", text):
        day = _counted(int(text))
        return (day.date, day.orders) if day else None
    bare = re.sub(r"(?<=\d)(st|nd|rd|th)\b|[-/.,年月日]", " ", _WEEKDAY.sub("", text))
    fields = re.findall(r"\d+|[^\s\d]+", bare)
    if len(fields) != 3 or any(len(field) > 4 for field in fields if field.isdecimal()):
        return None
    orders: tuple[str, ...] = _ORDERS
    if "年" in text or (fields[0].isdecimal() and len(fields[0]) == 4):
        orders = ("ymd",)
    elif len(fields[2]) == 4:
        orders = ("dmy", "mdy")
    words = [n for n, field in enumerate(fields) if not field.isdecimal()]
    if words:
        word = fields[words[0]]
        months = [n for n, name in enumerate(_MONTHS.split(), 1) if name.startswith(word)]
        orders = tuple(each for each in orders if each.index("m") == words[0])
        if len(words) > 1 or len(word) < 3 or not months or not orders:
            return None
        fields[words[0]] = str(months[0])
        orders = (order,) if order in orders else orders[:1]  # 05-Jan-24 is a spreadsheet's
    return tuple(map(int, fields)), orders
