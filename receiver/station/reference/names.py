"""What the name of a column says that it holds."""

import re

_CLUES = "风速 风向 时间 日期 东北 东南 西北 西南 北风 南风 东风 西风 風速 風向 時間"
CHINESE_CLUES = tuple(_CLUES.split())

_TIME_PARTS = {
    "year": "year|yr|yy|yyyy|年|年份|jahr",
    "month": "month|mon|mo|mm|月|月份|monat",
    "day": "day|dy|dd|日|tag",
    "hour": "hour|hr|hh|时|時|小时|时次|stunde",
    "minute": "minute|min|mn|mi|分|分钟",
    "second": "second|sec|ss|秒",
    "date": "date|日期|观测日期|datum|fecha|yyyymmdd",
    "time": "(obs|observation|record|unix|epoch)?(date)?(time|timestamp)(s|ms)?|ts|epoch|hhmm"
    "|(日期|观测|资料|采集|记录|觀測)?(时间|時間)|时刻|zeit|uhrzeit|zeitstempel|heure|hora",
}
_ZONE_WORDS = {"utc", "gmt", "z", "local", "lst", "ldt", "bjt", "iso"}
_SPEED = re.compile(
    r"wind.*(speed|spd|vel)|^(avg|mean|average)?(speed|spd)|^wspd|^wspm|风速|風速|windgeschw"
    r"|vitesse.*vent|velocidad.*viento"
)
_DIRECTION = re.compile(
    r"wind.*dir|^(avg|mean|average)?direction|^wdir|风向|風向|windrichtung|direc.*(vent|viento)"
)
# Columns that stand beside the mean wind, and are named after it.
_NOT_THE_MEAN = re.compile(
    r"\b(gusts?|max|maximum|minimum|peak|std|stdev|stddev|sd|sigma|dev|deviation|qc|flag|quality"
    r"|tmx|tmn|sound|wave|current|ship|to|u|v)\b|(?<!\d )\bmin\b|最大|极大|最小|阵风|陣風|质|时间"
)


def _words(name: str) -> list[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return re.findall(r"[^\W\d_]+|\d+", spaced.lower())


def time_part(name: str) -> str | None:
    bare = re.sub(r"[(\[].*|北京时间?|世界时", "", name)
    word = "".join(each for each in _words(bare) if each not in _ZONE_WORDS and each.isalpha())
    if not word and re.search("(?i)utc|gmt|北京时|世界时", name):
        return "time"
    return next((part for part, names in _TIME_PARTS.items() if re.fullmatch(names, word)), None)


def is_speed(name: str) -> bool:
    if is_direction(name):
        return False
    bare = re.sub(r"\b(m s|ms|mps|km h|kmh|knots|kts?|kn|mph)$", "", " ".join(_words(name)))
    return bare.strip() == "wind" or _is_mean(name, _SPEED, {"ws", "ff"})


def is_direction(name: str) -> bool:
    return _is_mean(name, _DIRECTION, {"wd", "dir"})


def _is_mean(name: str, pattern: re.Pattern[str], abbreviations: set[str]) -> bool:
    words = _words(name)
    named = pattern.search("".join(words)) or abbreviations.intersection(words[:1])
    return bool(named) and not _NOT_THE_MEAN.search(" ".join(words))
