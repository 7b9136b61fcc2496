"""Which unit a column is in. One that is only partly understood is refused."""

import math
import re
from typing import NamedTuple

from receiver.core.errors import InputError
from receiver.station.reference.bad_rows import setting
from receiver.station.reference.columns import words_of

M_S_PER_UNIT = {"m/s": 1.0, "knots": 1852 / 3600, "km/h": 1 / 3.6, "mph": 0.44704, "ft/s": 0.3048}
_SPEED_SPELLINGS = {
    "m/s": r"m ?[/_] ?s(ec)?|m[ .·]?s\^?[-−]1|ms|mps|met(er|re)s? ?(/|per) ?sec(ond)?|米[/每]秒",
    "knots": r"knots?|kts?|kn|knoten|节|節",
    "km/h": r"km ?[/_] ?hr?|km[ .·]?h\^?[-−]1|kmh|kph|kmph|(公里|千米)[/每]小?时",
    "mph": r"mph|mi/hr?|miles ?(/|per) ?hour",
    "ft/s": r"ft ?[/_] ?s|fps",
}
M_PER_UNIT = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}
_LENGTH_SPELLINGS = {
    "m": r"m|met(er|re)s?|米",
    "cm": r"cm|centimet(er|re)s?|厘米",
    "mm": r"mm|millimet(er|re)s?|毫米",
    "ft": r"ft|feet|foot",
}
_DEG_PER_UNIT = {"deg": 1.0, "rad": 180 / math.pi}
_ANGLE_SPELLINGS = {
    "deg": r"[°oø]|deg(t|s|n|rees?|r[eé]s?)?|gra(d|den|dos|di|us|der)|度",
    "rad": r"rad(ians?)?",
}

_FACTORS = {r"0[.,]1|1/10|tenths?": 0.1, r"0[.,]01|1/100|hundredths?": 0.01, r"10'?s|tens": 10.0}
_ANY_UNIT = "|".join([*_SPEED_SPELLINGS.values(), *_ANGLE_SPELLINGS.values()])
_FACTOR = re.compile(
    rf"(?<![a-z\d.,±])({'|'.join(_FACTORS)})[ _]?(of )?(an? )?(?=({_ANY_UNIT})(?![a-z]))"
)
_ARITHMETIC = re.compile(
    r"((?<![a-z])x|[×*÷/^]) ?(10+|0[.,]\d+)(?![\d.]| ?(m(?!/)|min|ft))|\b10+ ?[x×*^](?![a-z])"
    r"|\de-\d|(?<![a-z])(scaled|factor|tenths?|hundredths?|tens)(?![a-z])|(?<![\d±])0[.,]0*1(?!\d)"
)
_SPAN = re.compile(
    r"\d+([.,]\d+)?[ _-]?(m(?![a-z/.·]| ?s\b)|met(er|re)s?|ft|min(ute)?s?|s(ec)?\b|h(ou)?r?s?\b)"
    r"|u10|0 ?(-|to|\.\.) ?3(60|59)"
)
"""A height, a time of averaging or a range: numbers that scale nothing."""
_SAYS_NOTHING = re.compile(
    r"avg|ave|average|mean|smp|sample|wvc|wvt|scalar|vector|true|t|n|north|from|in|at|of|over"
    r"|clockwise|cw|compass|cardinal|points?|text|wind|speed|dir(ection)?|units?|agl|asl|height"
    r"|hourly|sustained|mittel|moy(enne)?|media|平均|sonic|met|meteorological|east"
    r"|mittelwert|ultrasonic|cup|vane|anemometer|sensor|corrected|calibrated|u|[1-9]|â"
)
_NOT_FROM_NORTH = re.compile(r"mag(netic)?|degm|rel(ative)?|app(arent)?|towards?|going|gon|mils?")


class Unit(NamedTuple):
    name: str
    factor: float | None = None
    """What one count is worth, where that was said."""

    def __str__(self) -> str:
        return self.name if self.factor in (None, 1) else f"{self.factor:g} {self.name}"

    @property
    def size(self) -> float:
        """In m/s or degrees."""
        return (M_S_PER_UNIT | _DEG_PER_UNIT)[self.name] * (self.factor or 1)


def overruled(used: object, stated: object) -> str:
    is_same = stated is None or str(stated) == str(used)
    return f"{used}" if is_same else f"{used} (the file says {stated})"


def _named(name: str, spellings: dict[str, str]) -> str | None:
    spelt = name.strip().lower()
    return next((unit for unit, each in spellings.items() if re.fullmatch(each, spelt)), None)


def unit_named(name: str) -> str | None:
    """Our name for a unit of speed, however it is spelt. None if it is not one."""
    return _named(name, _SPEED_SPELLINGS)


def length_unit_named(name: str) -> str | None:
    return _named(name, _LENGTH_SPELLINGS)


def _whole(spellings: str) -> str:
    return rf"(?<![a-z])(?:{spellings})(?![a-z])"


def speed_units_in(label: str) -> list[str]:
    return [u for u, each in _SPEED_SPELLINGS.items() if re.search(_whole(each), label.lower())]


def _factor(text: str) -> tuple[float | None, str]:
    """The factor that a label states, and the rest of it."""
    if not (match := _FACTOR.search(text)):
        return None, text
    factor = next(value for each, value in _FACTORS.items() if re.fullmatch(each, match[1]))
    return factor, f"{text[: match.start()]} {text[match.end() :]}"


def _is_understood(text: str) -> bool:
    return all(map(_SAYS_NOTHING.fullmatch, words_of(_SPAN.sub(" ", text))))


def _chosen(asked: str, spellings: dict[str, str], key: str) -> Unit:
    factor, name = re.findall(r"(?s) *(\d*[.,]?\d+)?(.*)", asked)[0]
    value = float(factor.replace(",", ".")) if factor else None
    if value != 0 and (unit := _named(name, spellings)):
        return Unit(unit, value)
    raise InputError(
        f"{setting(key)}: {asked!r} is not one of {', '.join(spellings)}, with or without a "
        "factor such as 0.1 before it"
    )


def speed_unit(label: str, asked: str | None, usual: str | None = None) -> tuple[Unit | None, str]:
    """And a few words on it. `usual` is for a label that names none.

    The option overrules the label, but naming the label's unit does not undo its factor.
    """
    factor, rest = _factor(label.lower())
    if factor == 10:  # it is a mean over ten seconds
        factor, rest = None, label.lower()
    names = speed_units_in(rest)
    stated = Unit(names[0], factor) if len(names) == 1 else None
    is_scaled = bool(_ARITHMETIC.search(rest))
    if asked is not None:
        unit = _chosen(asked, _SPEED_SPELLINGS, "unit")
        if unit.factor or not is_scaled:
            unit = Unit(unit.name, unit.factor or factor)
            return unit, overruled(unit, stated)
    # Words before a unit, within its brackets, may be a factor in another language.
    before = names and re.search(
        rf"[(\[;,]([^()\[\];,]*?){_whole(_SPEED_SPELLINGS[names[0]])}", rest
    )
    is_foreign = not names and usual and not _is_understood(" ".join(re.findall(r"[(\[].*", rest)))
    if is_scaled or is_foreign or (before and not _is_understood(before[1])) or len(names) > 1:
        raise InputError(
            f"the unit of {label!r} is only partly understood: give {setting('unit')}, "
            "such as '1 m/s', or '0.1 m/s' for tenths"
        )
    stated = stated or (Unit(usual, factor) if usual else None)
    return stated, str(stated or "their own unit")


def direction_unit(name: str, label: str, asked: str | None) -> Unit:
    """Degrees, where the label says nothing. A unit that was asked for always has a factor."""
    factor, rest = _factor(label.lower())
    if asked is not None:
        unit = _chosen(asked, _ANGLE_SPELLINGS, "direction_unit")
        return Unit(unit.name, unit.factor or factor or 1)
    units = [u for u, each in _ANGLE_SPELLINGS.items() if re.search(_whole(each), rest)]
    notes = " ".join(re.findall(r"[(\[].*", name)) + label.removeprefix(name)
    any_unit, notes = _whole("|".join(_ANGLE_SPELLINGS.values())), _factor(notes.lower())[1]
    # Brackets beside those that hold the unit name the instrument, or the like.
    notes = (
        " ".join(each for each in re.split(r"[()\[\]]", notes) if re.search(any_unit, each))
        or notes
    )
    notes = re.sub(any_unit, " ", notes)
    is_clear = (
        _is_understood(notes)
        and "%" not in notes
        and not any(map(_NOT_FROM_NORTH.fullmatch, words_of(label)))
        and not _ARITHMETIC.search(rest)
        and len(units) < 2
        and not re.search(r"(?<![a-z\d])10'?s(?! ?(avg|mean))", rest)
    )
    if not is_clear:
        raise InputError(
            f"{label!r} is not plainly in degrees from north: give {setting('direction_unit')}, "
            f"such as deg or '10 deg', or {setting('direction_column')} as none"
        )
    return Unit(units[0] if units else "deg", factor)
