"""Rows that cannot be used, and how a message names the setting that would help."""

import re
from collections import Counter
from dataclasses import dataclass, field

from receiver.core.errors import InputError

_SETTING = r"--[a-z-]+ \(reference\.(\w+)\)"


class NoRowsError(InputError):
    """Nothing is wrong with the log but that it holds no measurement yet."""


def setting(key: str) -> str:
    """How a message names a key of `[reference]`: by its option as well."""
    option = key.replace("_", "-").replace("columns", "column")
    return f"--{option} (reference.{key})"


def for_table(message: str, table: str) -> str:
    """The message, naming the keys of another table than `[reference]`."""
    return re.sub(_SETTING, rf"{table}.\1", message)


def without_settings(message: str, advice: str) -> str:
    """For a file that comes with no settings, `advice` replaces the clause that names one."""
    return re.sub(rf"[:;] (?:(?![:;] ).)*{_SETTING}.*", lambda _: f": {advice}", message)


@dataclass
class Faults:
    """The rows of a log that were passed over, and why."""

    strict: bool = True
    """Stop at an unreadable row. A running station has nobody to mend one, and passes over it."""
    counts: Counter[str] = field(default_factory=Counter)
    refused: dict[int, str] = field(default_factory=dict)

    def count(self, what: str) -> None:
        self.counts[what] += 1

    def refuse(self, line: int, reason: str) -> None:
        message = f"line {line}: {reason}"
        if self.strict:
            raise InputError(message)
        self.refused.setdefault(line, message)

    def summary(self) -> str:
        counts = self.counts + Counter({"unreadable": len(self.refused)})
        return ", ".join(f"{count} {what}" for what, count in counts.items())
