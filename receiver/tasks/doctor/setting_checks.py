"""What the runs in a store have found of the station file. It takes hours, so none is made here."""

import os
from collections.abc import Iterator
from pathlib import Path

from receiver.core.errors import InputError
from receiver.core.findings import Finding
from receiver.core.flags import Flag
from receiver.estimation.station_checks import checked_setup
from receiver.station.config import Station
from receiver.station.siting import geometry_at
from receiver.store.reader import read_findings
from receiver.store.schema import STORE_FILE
from receiver.tasks.doctor.host_checks import Check, check, sentence

_ADVICE: dict[str, str] = {
    Flag.WRONG_HEIGHT: "Measure from the antenna to the mean sea. With no leak and few "
    "satellites, frontend.cable_delay_m could be at fault.",
    Flag.WRONG_ANGLES: "Correct the angles, or leave them out so that the orbit is followed.",
}
_AT_THE_ANTENNA = "Look at the antenna, and for anything in its way. Then correct the station file."


def check_settings(station: Station, out: Path) -> Iterator[Check]:
    if geometry_at(station, 0, 90) is None:
        return
    setup, stored = checked_setup(station), None
    try:
        if os.path.isfile(out / STORE_FILE):  # noqa: PTH113 (it never raises)
            stored = next((each for each in read_findings(out) if each.setup == setup), None)
    except InputError as error:
        yield check("settings", "warning", sentence(error), "Give the station's own --out.")
        return
    if stored is None:
        found = f"No run in {out.absolute()} has checked this pointing and height."
        yield check("settings", "skipped", found, "Give the --out of a run of some hours.")
        return
    when = f", as of {stored.time:%Y-%m-%d %H:%M} UTC" if stored.time else ""
    yield from (_check_of(each, when) for each in stored.findings)


def _check_of(finding: Finding, when: str) -> Check:
    found = f"{finding}{when}."
    if finding.flag:
        return check("settings", "warning", found, _ADVICE.get(finding.flag, _AT_THE_ANTENNA))
    if finding.disagrees:
        return check("settings", "warning", found, "Run for half an hour, to see whether it lasts.")
    return check("settings", "skipped" if finding.value is None else "ok", found)
