"""What the Datasets share: the choice of one signal, and their labels."""

from collections.abc import Collection, Iterable
from datetime import UTC, datetime
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dsp.signals import satellite_and_signal
from receiver.core.errors import InputError

MAX_BYTES = 2 << 30
DELAY = {"long_name": "delay after specular", "units": "chips"}
START = {"long_name": "time from the stream's first sample", "units": "s"}


def choose_beacon(asked: str | None, held: Collection[str], place: object) -> str:
    """`C20/B1C` names one signal. `C20` is its default one, or else the only one that is held."""
    if not held:
        raise InputError(f"{place} holds no echo of any satellite")
    wanted = str(asked or "").strip().upper()
    full = {name: "/".join(satellite_and_signal(name)).upper() for name in held}
    found = [name for name in held if wanted in (name.upper(), full[name])]
    found = found or [name for name in held if wanted in ("", full[name].split("/")[0])]
    if len(found) != 1:
        problem = "has several signals" if found else f"has no {asked}"
        raise InputError(f"{place} {problem}; give satellite= one of {', '.join(sorted(held))}")
    return found[0]


def beacon_attributes(beacon: str) -> dict[str, Any]:
    return dict(zip(("satellite", "signal"), satellite_and_signal(beacon), strict=True))


def as_times(times: Iterable[datetime | None]) -> NDArray[np.datetime64]:
    """In UTC, with NaT for what is not dated."""
    naive = [each and each.astimezone(UTC).replace(tzinfo=None) for each in times]
    return np.array(naive, "datetime64[ns]")


def require_room(size_bytes: int, advice: str) -> None:
    if size_bytes > MAX_BYTES:
        raise InputError(f"that is over {MAX_BYTES >> 30} GiB; {advice}")
