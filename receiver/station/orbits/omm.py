"""CCSDS orbit mean-elements messages, as CSV, JSON, XML or KVN: a TLE's numbers, by name."""

import csv
import json
import math
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta

from defusedxml import DefusedXmlException, ElementTree
from sgp4.io import compute_checksum

from receiver.core.errors import InputError
from receiver.station.orbits.labels import ElementSet, catalogue_number
from receiver.station.orbits.orbit_file import Document

_Records = Iterator[tuple[str, Mapping[str, object]]]
"""Each after its place in the file."""

_LIMITS = {
    "INCLINATION": (0, 180),
    "RA_OF_ASC_NODE": (-360, 360),
    "ECCENTRICITY": (0, 0.999),
    "ARG_OF_PERICENTER": (-360, 360),
    "MEAN_ANOMALY": (-360, 360),
    "MEAN_MOTION": (0, 99),
}
_ASSUMED = {
    "CENTER_NAME": ("EARTH",),
    "REF_FRAME": ("TEME",),
    "TIME_SYSTEM": ("UTC",),
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "EPHEMERIS_TYPE": ("0", "2", "SGP4"),
}
_UNIT = re.compile(r" *\[(deg|rev/day)]$", re.IGNORECASE)
_PAIR = re.compile(r" *(\w+) *=(.*)")


def is_omm(document: Document) -> bool:
    return any("MEAN_MOTION" in line or "_OMM_VERS" in line for _, line in document.lines[:100])


def read_omm(document: Document) -> Iterator[ElementSet]:
    is_kvn = any(re.match(r" *MEAN_MOTION *=", line) for _, line in document.lines[:100])
    start = document.lines[0][1].lstrip()[0]
    read = {"[": _json, "{": _json, "<": _xml}.get(start, _kvn if is_kvn else _csv)
    for place, record in read(document):
        texts = {key: str(value).strip() for key, value in record.items() if value is not None}
        fields = {key: text.removesuffix(".0") for key, text in texts.items()}
        try:
            yield _element_set(place, fields)
        except ValueError as error:
            raise InputError(f"{document.path}, {place}: {error}") from None


def _text(document: Document) -> str:
    return "\n".join(line for _, line in document.lines)


def _json(document: Document) -> _Records:
    rest, records = _text(document), []
    while rest := rest.lstrip():  # files may have been joined
        try:
            value, end = json.JSONDecoder().raw_decode(rest)
        except (ValueError, RecursionError):
            raise InputError(f"{document.path} is JSON that is damaged or cut short") from None
        records += value if isinstance(value, list) else [value]
        rest = rest[end:]
    for number, record in enumerate(records, 1):
        yield f"record {number}", record if isinstance(record, dict) else {}


def _xml(document: Document) -> _Records:
    joined = re.sub(r"<\?xml.*?\?>", "", _text(document))
    try:
        root = ElementTree.fromstring(f"<files>{joined}</files>")
    except (ElementTree.ParseError, DefusedXmlException):
        raise InputError(f"{document.path} is XML that is damaged or cut short") from None
    for number, message in enumerate(root.iterfind(".//{*}omm"), 1):
        yield f"record {number}", {e.tag.rpartition("}")[2]: e.text for e in message.iter()}


def _kvn(document: Document) -> _Records:
    place, record = "", dict[str, str]()
    for number, line in document.lines:
        if pair := _PAIR.fullmatch(line):
            if pair[1] in record:
                yield place, record
                record = {}
            place = place if record else f"line {number}"
            record[pair[1]] = pair[2]
    # The catalogue number follows the elements, and is whole if anything follows it.
    is_whole = "NORAD_CAT_ID" in list(record)[:-1]
    if is_whole:
        yield place, record
    document.warn_if_cut(not is_whole)


def _csv(document: Document) -> _Records:
    names: list[str] = []
    separator, ends_early = ",", False
    for number, line in document.lines:
        if is_header := "MEAN_MOTION" in line:
            separator = max(",;\t", key=line.count)
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator))]
        except csv.Error:
            raise document.error(number, "this is not a row of CSV") from None
        if is_header:
            names = cells
        elif not names or not any(cells):
            continue
        elif len(cells) < len(names) and document.is_last(number):
            ends_early = True
        elif len(cells) < len(names) or any(cells[len(names) :]):
            raise document.error(number, f"{len(cells)} values stand under {len(names)} names")
        else:
            yield f"line {number}", dict(zip(names, cells, strict=False))
    document.warn_if_cut(ends_early)


def _element_set(place: str, fields: Mapping[str, str]) -> ElementSet:
    """As two lines with no drag, of which there is none this high, and no catalogue number."""
    for key, allowed in _ASSUMED.items():
        if fields.get(key) and fields[key].upper() not in allowed:
            raise ValueError(f"{key} is {fields[key][:20]!r}, but only {allowed[0]} is read")
    if not re.fullmatch(r"[0-9]{1,9}", catalogue := fields.get("NORAD_CAT_ID", "")):
        raise ValueError(f"NORAD_CAT_ID is {catalogue[:20]!r}, which is no catalogue number")
    tilt, node, eccentricity, perigee, anomaly, revolutions = (_number(fields, k) for k in _LIMITS)
    epoch = _epoch(fields.get("EPOCH", ""))
    day = 1 + (epoch - datetime(epoch.year, 1, 1, tzinfo=UTC)) / timedelta(days=1)
    first = f"1 00000U 00000A   {epoch:%y}{day:012.8f}  .00000000  00000+0  00000+0 0    0"
    second = (
        f"2 00000 {tilt:8.4f} {node % 360:8.4f} {round(eccentricity * 1e7):07} "
        f"{perigee % 360:8.4f} {anomaly % 360:8.4f} {revolutions:11.8f}    0"
    )
    lines = f"{first}{compute_checksum(first)}", f"{second}{compute_checksum(second)}"
    return ElementSet(place, fields.get("OBJECT_NAME", "")[:80], catalogue_number(catalogue), lines)


def _number(fields: Mapping[str, str], key: str) -> float:
    text, (low, high) = fields.get(key, ""), _LIMITS[key]
    try:
        value = float(_UNIT.sub("", text).replace(",", "."))
    except ValueError:
        value = math.nan
    if not low <= value <= high:
        raise ValueError(f"{key} is {text[:30]!r}, which is not a number from {low} to {high}")
    return value


def _epoch(text: str) -> datetime:
    """By the month and day, or by the day of the year. A spreadsheet's would have lost seconds."""
    if match := re.fullmatch(r"(\d{4})-(\d\d-\d\d|\d{3})[T ](\d\d:\d\d:\d\d)(\.\d*)?Z?", text):
        day = "%m-%d" if "-" in match[2] else "%j"
        epoch = datetime.strptime(" ".join(match.groups()[:3]) + "Z", f"%Y {day} %H:%M:%S%z")
        if 1980 <= epoch.year <= 2056:
            return epoch + timedelta(seconds=float(f"0{match[4] or ''}"))
    raise ValueError(f"EPOCH is {text[:40]!r}, which is not a time such as 2026-09-01T12:00:00.5")
