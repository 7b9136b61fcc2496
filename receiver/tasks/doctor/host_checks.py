"""The outcome of a check, and the checks of the computer: the binding, the clock and the disk."""

import ctypes
import shutil
import sys
import tempfile
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Literal

from receiver.core.results import Report
from receiver.sources.radios import RadioError
from receiver.sources.radios.soapy import load_soapy
from receiver.station.config.operation import Radio

Status = Literal["ok", "warning", "failed", "skipped"]

_EARLIEST = datetime(2025, 1, 1, tzinfo=UTC)
"""A computer with no battery for its clock wakes up before this."""
_UNSYNCHRONISED = 5
_LEAST_FREE_GB = 0.1


@dataclass(frozen=True, kw_only=True, eq=False)
class Check(Report):
    """One line of the doctor's report: what was found, and what to do about it."""

    kind = "check"
    name: str
    status: Status
    found: str
    advice: str | None = None


def check(name: str, status: Status, found: str, advice: str | None = None) -> Check:
    return Check(name=name, status=status, found=found, advice=advice)


def check_binding(radio: Radio) -> Check:
    """Whether SoapySDR's Python binding can be loaded."""
    if radio.address:
        return check("binding", "skipped", "A GNU Radio socket does not need SoapySDR.")
    status: Status = "failed" if radio.driver else "warning"
    try:
        soapy = load_soapy()
    except RadioError as error:
        found, _, advice = str(error).partition("; ")
        return check("binding", status, f"{found}.", sentence(advice or "install it again"))
    modules = [Path(path).stem.removeprefix("lib") for path in soapy.listModules()]
    found = f"SoapySDR {soapy.getLibVersion()} from {Path(soapy.__file__).parent}, with"
    if not modules:
        advice = "Install your radio's, such as soapysdr-module-uhd on Debian."
        return check("binding", status, f"{found} no driver module.", advice)
    return check("binding", "ok", f"{found} {', '.join(modules)}.")


def check_clock(now: datetime, is_synchronised: bool | None) -> Check:
    found = f"It is {now:%Y-%m-%d %H:%M:%S} UTC"
    advice = (
        "Run an NTP client, such as chrony or `timedatectl set-ntp true`. Results are dated by "
        "this clock until a satellite has told the time."
    )
    if now < _EARLIEST:
        return check("clock", "failed", f"{found}, which cannot be right.", advice)
    if is_synchronised:
        return check("clock", "ok", f"{found}, and synchronised.")
    state = "whether it is synchronised is unknown" if is_synchronised is None else "free-running"
    return check("clock", "warning", f"{found}; {state}.", advice)


def clock_is_synchronised() -> bool | None:
    """As the kernel sees it, whichever NTP client keeps it."""
    if sys.platform != "linux":
        return None
    state = ctypes.CDLL(None).adjtimex(ctypes.create_string_buffer(512))  # all zero: only ask
    return None if state < 0 else state != _UNSYNCHRONISED


def check_disk(name: str, folder: Path, wanted_gb: float) -> Check:
    """The folder need not exist yet, and is not made."""
    folder = folder.absolute()
    try:
        existing = next(each for each in (folder, *folder.parents) if each.exists())
        free_gb = shutil.disk_usage(existing).free / 1e9
        with tempfile.TemporaryFile(dir=existing, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        advice = "Choose another folder, or give this user the right to write there."
        return check(name, "failed", f"Cannot write in {folder}: {error.strerror}.", advice)
    found = f"{free_gb:.1f} GB free for {folder}."
    if free_gb >= wanted_gb:
        return check(name, "ok", found)
    advice = f"Free at least {wanted_gb:.1f} GB, or choose another disk."
    return check(name, "failed" if free_gb < _LEAST_FREE_GB else "warning", found, advice)


def sentence(text: object) -> str:
    """From the style of an error message. A station key keeps its small letter."""
    words = str(text).rstrip(".")
    return (words if "." in words.split()[0] else words[0].upper() + words[1:]) + "."
