"""A bench's verdict, for a person and for a build server."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from receiver.core.errors import blaming
from receiver.core.whole_files import whole_file
from receiver.tasks.bench.judging import Finding

VERDICT_VERSION = 1


@dataclass(frozen=True)
class Verdict:
    scenario: str
    loop: str
    findings: list[Finding]
    duration_s: float
    start_s: float | None
    """Where the scenario begins in the receiver's stream."""
    store: Path | None

    @property
    def failed(self) -> list[str]:
        return [each.name for each in self.findings if not each.passed]

    def to_dict(self) -> dict[str, Any]:
        return {
            "kind": "verdict",
            "version": VERDICT_VERSION,
            "scenario": self.scenario,
            "loop": self.loop,
            "passed": not self.failed,
            "failed": self.failed,
            "start_s": self.start_s,
            "store": self.store and str(self.store),
        }

    def text(self) -> str:
        width = max(len(each.name) for each in self.findings)
        rows = [
            f"{'ok' if each.passed else 'FAILED':8}{each.name:{width}}  {_sentence(each)}"
            for each in self.findings
        ]
        outcome = f"FAILED {len(self.failed)} of" if self.failed else "passed all"
        summary = f"{self.scenario} {outcome} {len(rows)} check(s), through {self.loop}."
        return "\n".join([*rows, "", summary])

    def junit(self) -> str:
        name = _printable(f"seaglint.bench.{self.scenario}")
        totals = {"tests": len(self.findings), "failures": len(self.failed), "errors": 0}
        suites = ElementTree.Element("testsuites")
        suite = ElementTree.SubElement(
            suites, "testsuite", {key: str(count) for key, count in totals.items()}, name=name
        )
        suite.set("time", f"{self.duration_s:.3f}")
        properties = ElementTree.SubElement(suite, "properties")
        for key, value in ("version", str(VERDICT_VERSION)), ("loop", _printable(self.loop)):
            ElementTree.SubElement(properties, "property", name=key, value=value)
        for finding in self.findings:
            case = ElementTree.SubElement(suite, "testcase", classname=name, name=finding.name)
            if not finding.passed:
                ElementTree.SubElement(case, "failure", message=_sentence(finding))
            ElementTree.SubElement(case, "system-out").text = _sentence(finding)
        ElementTree.indent(suites)
        return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(suites, "unicode")


def clear(path: Path) -> None:
    """Before a run: learn now if it cannot be written, and leave no earlier pass standing."""
    with blaming(f"cannot write {path}"):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.touch()
        path.unlink()


def write_whole(path: Path, text: str) -> None:
    with blaming(f"cannot write {path}"), whole_file(path) as draft:
        draft.write_text(text + "\n", "utf-8", errors="replace")


def _sentence(finding: Finding) -> str:
    return f"{finding.found}; wanted {finding.wanted}"


def _printable(text: str) -> str:
    """XML cannot hold a control character, even escaped."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)
