"""Units of wind speed, as logs spell them."""

import re

from receiver.core.errors import InputError
from receiver.station.reference.faults import setting

M_S_PER_UNIT = {"m/s": 1.0, "knots": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}
_SPELLINGS = {
    "m/s": r"m ?[/_] ?s(ec)?|m[ .·]?s\^?[-−]1|ms|mps|met(er|re)s? ?(/|per) ?sec(ond)?|米[/每]秒",
    "knots": r"knots?|kts?|kn|knoten|节|節",
    "km/h": r"km ?[/_] ?hr?|km[ .·]?h\^?[-−]1|kmh|kph|kmph|(公里|千米)[/每]小?时",
    "mph": r"mph|mi/hr?|miles ?(/|per) ?hour",
    "ft/s": r"ft ?[/_] ?s|fps",
}
_SCALED = re.compile(r"0[.,]0*1(?!\d)|1/10|tenths|(?<![a-z])[x×*] ?10")


def unit_in(label: str) -> str | None:
    """The one unit that a column's name or a value's suffix states."""
    if _SCALED.search(label):
        raise InputError(f"{label!r} is in fractions of a unit: convert that column first")
    found = [
        unit
        for unit, spellings in _SPELLINGS.items()
        if re.search(rf"(?<![a-z])({spellings})(?![a-z])", label.lower())
    ]
    return found[0] if len(found) == 1 else None


def unit_named(name: str) -> str | None:
    spelt = name.strip().lower()
    return next((unit for unit, each in _SPELLINGS.items() if re.fullmatch(each, spelt)), None)


def chosen_unit(name: str) -> str:
    if unit := unit_named(name):
        return unit
    raise InputError(f"{setting('unit')}: {name!r} is not one of {', '.join(M_S_PER_UNIT)}")
