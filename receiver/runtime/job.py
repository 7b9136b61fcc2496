"""What a supervisor is asked to run, and what it tells each of its workers."""

import hashlib
from contextlib import suppress
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from dsp.geometry.ephemeris import Ephemeris
from receiver.core.control import Announcement
from receiver.core.errors import InputError
from receiver.core.stream import Stream
from receiver.runtime.security import Keys, read_keys
from receiver.stages import CALLER, SINKS, STAGE_NAMES
from receiver.station.config import Station
from receiver.station.plan import Plan, make_plan
from receiver.station.siting import land_digest
from receiver.store.reader import read_ephemerides
from receiver.store.schema import FullDiskError

_SHARED_SECTIONS = ("site", "antenna", "satellites", "acquisition", "processing")
_OWN_PATHS = {"site": {"land"}, "antenna": {"pattern"}}
"""Each host keeps such a file where it likes. What was read from it is compared."""


class Job(BaseModel):
    """A station, its plan, and the stages of it that this host runs."""

    model_config = ConfigDict(frozen=True)

    station: Station
    out: Path | None
    stages: tuple[str, ...]
    """Those that run on this host."""
    plan: Plan | None
    """None where the source is elsewhere, and has yet to announce its stream."""
    is_networked: bool = False

    @property
    def remote_stages(self) -> list[str]:
        return [name for name in STAGE_NAMES if self.is_networked and name not in self.stages]

    def endpoints(self, socket_folder: str) -> dict[str, str]:
        """The ZeroMQ address of each stage's inbox, and of the caller's."""
        local = {name: f"ipc://{socket_folder}/{name}" for name in (*self.stages, CALLER)}
        local.setdefault(SINKS, local[CALLER])  # a caller may run the sinks itself
        return local | {name: getattr(self.station.network, name) for name in self.remote_stages}

    def public_address(self, stage: str) -> str | None:
        """Where other hosts reach a stage. None if all stages run here."""
        return getattr(self.station.network, stage) if self.remote_stages else None

    def keys(self) -> Keys | None:
        path = self.station.network.key_file
        return read_keys(path) if path and self.remote_stages else None

    def announcement(self, plan: Plan, is_first: bool) -> Announcement:
        """What the source tells other hosts: its stream, and digests of the shared settings."""
        return Announcement(plan.stream.model_dump_json(), self._digests(), is_first)

    def plan_from(self, announcement: Announcement) -> Plan:
        """The plan for an announced stream. A source with other settings is refused."""
        different = sorted(set(self._digests()) - set(announcement.settings))
        if different:
            names = ", ".join(f"[{each.partition('=')[0]}]" for each in different)
            raise InputError(f"the source's station differs from this one in {names}")
        return plan_run(self.station, announcement.parsed_stream(), self.out)

    def _digests(self) -> list[str]:
        texts = {
            name: self.station.model_dump_json(include={name}, exclude=_OWN_PATHS)
            for name in _SHARED_SECTIONS
        }
        texts["site"] += land_digest(self.station)
        return [
            f"{k}={hashlib.sha256(text.encode()).hexdigest()[:16]}" for k, text in texts.items()
        ]


def plan_run(station: Station, stream: Stream, out: Path | None) -> Plan:
    """A plan that knows the ephemerides which earlier runs left, and suits its calibration."""
    ephemerides: tuple[Ephemeris, ...] = ()
    with suppress(FullDiskError):
        ephemerides = read_ephemerides(out, stream.start_time) if out else ()
    plan = make_plan(station, stream, out, ephemerides)
    if not (station.calibration.file or station.reference.file):
        return plan
    from receiver.estimation.calibration.calibrator import as_calibrated  # slow to import

    return as_calibrated(plan)


def is_announced(plan: Plan | None, announcement: Announcement) -> bool:
    """Whether a plan is for the stream that is announced."""
    return plan is not None and plan.stream == announcement.parsed_stream()
