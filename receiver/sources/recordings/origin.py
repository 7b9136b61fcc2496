"""Replaying our own recording of a radio with the station that made it."""

import logging
from collections.abc import Collection
from typing import Any

from receiver.core.errors import InputError
from receiver.sources.recordings.metadata import Origin
from receiver.station.config import Station
from receiver.station.config.station import FrontEnd

log = logging.getLogger("seaglint")

_WIRING = ("direct_channel", "reflected_channel", "conjugate")


def less_what_was_applied(
    station: Station, typed_keys: Collection[str], origin: Origin, name: str
) -> tuple[Station, set[str]]:
    """A key that is as it was then describes the radio, not the file, and is dropped.

    A typed change to the wiring still names the radio's channels, and is turned into the file's.
    """
    given = {key: getattr(station.frontend, key) for key in station.frontend.model_fields_set}
    then = origin.model_dump(exclude={"command"})
    kept = {key: value for key, value in given.items() if key not in then or value != then[key]}
    for key in (key for key in _WIRING if key in kept):
        value = kept.pop(key)
        if f"frontend.{key}" in typed_keys:
            kept[key] = True if key == "conjugate" else _file_channel(value, origin, name)
        else:
            log.warning(
                f"{name} was recorded with {key} = {_spelt(then[key])}; using that, not the "
                f"station's {_spelt(value)}, unless it is given with --set"
            )
    dropped = {f"frontend.{key}" for key in given.keys() - kept.keys()}
    return station.model_copy(update={"frontend": FrontEnd(**kept)}), set(typed_keys) - dropped


def _file_channel(radio_channel: int, origin: Origin, name: str) -> int:
    recorded = origin.direct_channel, origin.reflected_channel
    if radio_channel not in recorded:
        raise InputError(
            f"{name} holds the radio's channels {recorded[0]} and {recorded[1]}, "
            f"not {radio_channel}"
        )
    return recorded.index(radio_channel)


def _spelt(value: Any) -> str:
    return str(value).lower()
