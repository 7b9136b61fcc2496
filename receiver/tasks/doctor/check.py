"""The outcome of one check."""

from dataclasses import dataclass
from typing import Literal

from receiver.core.results import Report

Status = Literal["ok", "warning", "failed", "skipped"]


@dataclass(frozen=True, kw_only=True, eq=False)
class Check(Report):
    kind = "check"
    name: str
    status: Status
    found: str
    advice: str | None = None


def check(name: str, status: Status, found: str, advice: str | None = None) -> Check:
    return Check(name=name, status=status, found=found, advice=advice)
