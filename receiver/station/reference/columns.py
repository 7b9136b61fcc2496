"""What the names of a log's columns say, and which hold the time, speed and direction."""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

from receiver.core.errors import InputError, suggestion
from receiver.station.log_settings import Reference
from receiver.station.reference.bad_rows import setting

_CLUES = "风速 风向 波高 潮位 水位 时间 日期 东北 东南 西北 西南 北风 南风 东风 西风 風速 風向 時間"
CHINESE_CLUES = tuple(_CLUES.split())

_TIME_PARTS = {
    "year": "year|yr|yy|yyyy|年|年份|jahr",
    "month": "month|mon|mo|mm|月|月份|monat",
    "day": "day|dy|dd|日|tag",
    "hour": "hour|hr|hh|时|時|小时|时次|stunde",
    "minute": "minute|min|mn|mi|分|分钟",
    "second": "second|sec|ss|秒",
    "date": "date|日期|观测日期|datum|fecha|yyyymmdd",
    "time": "(obs|observation|record|unix|epoch)?(date)?(time|timestamp)(s|ms)?|ts|epoch|hhmm(ss)?"
    "|(日期|观测|资料|采集|记录|觀測)?(时间|時間)|时刻|zeit|uhrzeit|zeitstempel|heure|hora",
}
_ZONE_WORDS = {"utc", "gmt", "z", "local", "lst", "ldt", "bjt", "iso"}
_SPEED = re.compile(
    r"wind.*(speed|spd|vel)|^(avg|mean|average)?(speed|spd)|^wspd|^wspm|风速|風速|windgeschw"
    r"|vitesse.*vent|velocidad.*viento"
)
_DIRECTION = re.compile(
    r"wind.*dir|^windfrom|^(avg|mean|average)?direction|^wdir|风向|風向|windrichtung|direc.*(vent|viento)"
)
# Columns that stand beside the mean wind, and are named after it.
_NOT_THE_MEAN = re.compile(
    r"\b(gusts?|max|maximum|minimum|peak|std|stdev|stddev|sd|sigma|dev|deviation|qc|flag|quality"
    r"|tmx|tmn|sound|wave|current|ship|to|u|v|hi|high(est)?|top|lo|low(est)?|lull|extreme|fastest"
    r"|strongest|squall|burst|mx|pk|gst|run|chill|variance|status|valid|units?|[23] s(ec(ond)?)?"
    r"|rafales?|r[aá]fagas?|rachas?|pointe|pico|m[aá]x(im(a|ale?|o))?|m[ií]nim(a|ale?|o))\b"
    r"|(?<!\d )\bmin\b|(?<!au)gust|b(ö|oe)e?n?\b|spitze|h(ö|oe)chst|[a-z]max\b|\bmax"
    r"|最大|极大|極大|最高|最小|阵风|陣風|瞬间|瞬間|质|时间"
)
_MEAN = r"avg|ave|average|mean|sustained"
# Tried only where no column has one of the usual names.
_OTHER_SPEED = re.compile(
    rf"(({_MEAN}) wind|wind ({_MEAN}))( {_MEAN})?\b.*|windsnelheid.*|vindhastighe[dt].*"
    r"|velocit[aà] (del )?vento.*|velocidade (do )?vento.*|скорость ветра.*|풍속.*"
)
_OTHER_DIRECTION = re.compile(
    r"windrichting.*|vind(riktning|retning).*|dire(zione|ção) (del |do )?vento.*"
    r"|направление ветра.*|풍향.*"
)
_STATISTIC = re.compile(r"(?i)(?<![a-z\d-])(?<!\d )(max(imum)?|min(imum)?|gust|peak|std|sd)\b")
_SPEED_UNIT = r"m s|ms|mps|km h|kmh|knots|kts?|kn|mph"
_PLAIN_WORDS = re.compile(
    rf"({_MEAN}|{_SPEED_UNIT}|wind|speed|windspeed|spd|velocity|ws|wspd|ff|in|at|min|m|\d+| )*"
)

_CALENDAR = ("year", "month", "day")
_CLOCK = ("hour", "minute", "second")
_TIME_LAYOUTS = [
    {*date, *clock}
    for date in (_CALENDAR, ("date",))
    for clock in (("time",), _CLOCK[:1], _CLOCK[:2], _CLOCK)
] + [{"date"}, {"time"}]


def words_of(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def time_part(name: str) -> str | None:
    """Which part of a date or time a column's name stands for, if any."""
    bare = re.sub(r"[(\[].*|北京时间?|世界时", "", name)
    word = "".join(each for each in words_of(bare) if each not in _ZONE_WORDS and each.isalpha())
    if not word and re.search("(?i)utc|gmt|北京时|世界时", name):
        return "time"
    return next((part for part, names in _TIME_PARTS.items() if re.fullmatch(names, word)), None)


def is_speed(name: str) -> bool:
    if is_direction(name):
        return False
    bare = re.sub(rf"\b({_SPEED_UNIT})$", "", " ".join(words_of(name)))
    return bare.strip() == "wind" or _is_mean(name, _SPEED, {"ws", "ff"})


def is_direction(name: str) -> bool:
    return _is_mean(name, _DIRECTION, {"wd", "dir"})


def _is_mean(name: str, pattern: re.Pattern[str], abbreviations: set[str]) -> bool:
    words = words_of(name)
    named = pattern.search("".join(words)) or abbreviations.intersection(words[:1])
    return bool(named) and not _NOT_THE_MEAN.search(" ".join(words))


@dataclass(frozen=True)
class Columns:
    """Where a log's time, speed and direction are, by their columns' indices."""

    time: dict[str, int]
    """By the part of the time that each holds."""
    speed: int
    direction: int | None
    is_ndbc: bool
    """NDBC's files are in UTC and m/s without always saying so."""

    @classmethod
    def choose(cls, names: list[str], labels: list[str], settings: Reference) -> "Columns":
        speed = _speed_column(names, labels, settings.speed_column)
        if speed is None:
            raise InputError(
                f"no column is named as a mean wind speed: give {setting('speed_column')}, "
                f"one of {listed(names)}{_encoding_hint(names)}"
            )
        direction = None
        if (settings.direction_column or "").lower() != "none":
            direction = one_column(
                names, settings.direction_column, is_direction, "direction_column"
            )
            if direction is None:
                test = partial(_has_other_name, _OTHER_DIRECTION)
                direction = one_column(names, None, test, "direction_column")
        time = time_columns(names, settings.time_columns)
        used = [*time.values(), speed, direction]
        if len(set(used)) < len(used):
            raise InputError("time, speed and direction must be different columns")
        return cls(time, speed, direction, is_ndbc(names))


def _has_other_name(pattern: re.Pattern[str], name: str) -> bool:
    spaced = " ".join(words_of(name))
    return bool(pattern.fullmatch(spaced)) and not _NOT_THE_MEAN.search(spaced)


def _speed_column(names: list[str], labels: list[str], asked: str | None) -> int | None:
    """Unasked, never one that may be a gust: by its name, by a row under it, or beside a rival."""
    if asked is not None:
        return column_named(names, asked, "speed_column")
    spaced = [" ".join(words_of(label)) for label in labels]
    under = (label.removeprefix(name) for name, label in zip(names, labels, strict=True))
    means = ["" if _STATISTIC.search(row) else name for name, row in zip(names, under, strict=True)]
    speed = one_column(means, None, is_speed, "speed_column")
    if speed is None:
        speed = one_column(means, None, _is_other_speed, "speed_column")
    if speed is None or _PLAIN_WORDS.fullmatch(" ".join(words_of(names[speed]))):
        return speed
    rivals = [
        names[n]
        for n, label in enumerate(spaced)
        if re.search(rf"\b({_SPEED_UNIT})\b", label)
        and re.search(r"wind|vent|vind|风|風", label)
        and not _NOT_THE_MEAN.search(label)
    ]
    if set(rivals) - {names[speed]} and not re.search(rf"\b({_MEAN}|wvt)\b|平均", spaced[speed]):
        choices = listed(list(dict.fromkeys([names[speed], *rivals])))
        raise InputError(f"any of {choices} may be the mean wind: give {setting('speed_column')}")
    return speed


def _is_other_speed(name: str) -> bool:
    return _has_other_name(_OTHER_SPEED, name) and not is_direction(name)


def is_ndbc(names: list[str]) -> bool:
    return {name.upper() for name in names} >= {"MM", "DD", "HH", "WSPD", "GST"}


def one_column(
    names: list[str], asked: str | None, test: Callable[[str], bool], key: str
) -> int | None:
    if asked is not None:
        return column_named(names, asked, key)
    found = [n for n, name in enumerate(names) if test(name)]
    if len(found) > 1:
        choices = listed([names[n] for n in found])
        raise InputError(f"several columns could be meant ({choices}): give {setting(key)}")
    return found[0] if found else None


def column_named(names: list[str], asked: str, key: str) -> int:
    asked = asked.strip().lstrip("#")
    found = [n for n, name in enumerate(names) if name == asked]
    found = found or [n for n, name in enumerate(names) if name.casefold() == asked.casefold()]
    if len(found) > 1:
        numbers = " or ".join(str(n + 1) for n in found)
        raise InputError(f"several columns are named {asked!r}: give {setting(key)} as {numbers}")
    if found:
        return found[0]
    if asked.isdecimal() and 1 <= int(asked) <= len(names):
        return int(asked) - 1
    hint = suggestion(asked, names) + _encoding_hint(names)
    raise InputError(f"{setting(key)}: there is no column {asked!r}; {hint}")


def time_columns(names: list[str], asked: Sequence[str]) -> dict[str, int]:
    indices = [column_named(names, name, "time_columns") for name in asked]
    indices = indices or [n for n, name in enumerate(names) if time_part(name)]
    parts = [time_part(names[n]) or "" for n in indices]
    spelt = [names[n] for n in indices]
    for n, name in enumerate(spelt):  # mm is the month or the minute
        after_hour = name.lower() == "mm" and parts[n - 1 : n] == ["hour"]
        if after_hour or (name == "mm" and "MM" in spelt and "hh" in spelt):
            parts[n] = "minute"
    if len(set(parts)) == len(parts) and set(parts) in _TIME_LAYOUTS:
        return dict(zip(parts, indices, strict=True))
    whole = [n for n in indices if re.search(r"(?i)date.?time|timestamp", names[n])]
    notes = {"".join(re.findall(r"(?i)[(\[].*|utc|gmt|local", name)) for name in spelt} - {""}
    if not asked and len(whole) == 1 and all(note in names[whole[0]] for note in notes):
        return {"time": whole[0]}  # the others repeat its parts
    if len(asked) in (1, 2):
        return dict(zip(("date", "time"), indices, strict=False))
    if len(asked) in (4, 5, 6) and not any(parts):
        return dict(zip(_CALENDAR + _CLOCK, indices, strict=False))
    raise InputError(
        f"cannot tell which of {listed(names)} hold the time: give {setting('time_columns')} "
        f"for a timestamp; a date and a time; or year, month, day, hour and minute"
    )


def listed(names: list[str]) -> str:
    return ", ".join(repr(name[:40]) for name in names[:30])


def _encoding_hint(names: list[str]) -> str:
    return "" if "".join(names).isascii() else f"; if these are garbled, {setting('encoding')}"
