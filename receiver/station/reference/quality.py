"""Rows that a log itself marks as bad."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence

from receiver.station.reference.bad_rows import Faults, setting
from receiver.station.reference.columns import words_of

Rows = Iterable[tuple[int, list[str]]]

_QUALITY = re.compile(
    r"\b(qc|qa|qf|quality|qartod|flags?|primary|agg|valid(ity)?|qualit(ät|é|a|à)|kwaliteit|calidad"
    r"|kvalitet)\b|质量?控制?码?|质量"
)
_FILLERS = re.compile(r"\b(of|code|data|control|indicator)\b")
_BAD = re.compile(
    r"bad|fail(ed)?|invalid|void|error|wrong|reject(ed)?|missing|m|schlecht|ungültig|mauvais|malo"
    r"|错误|缺测|[49]"  # the numbers are QARTOD's and IOC's
)
_GOOD = re.compile(
    r"|-+|na|good|ok|pass(ed)?|valid|verified|preliminary|provisional|estimated|unchecked|gut|bon"
    r"|正确"
)
_DENIALS = ("false", "no", "n", "0")
_GOOD_TOGETHER = ({"1", "2", "3"}, {"v", "p"})
"""QARTOD's, which have no 0, and CO-OPS's verified and preliminary."""


def quality_columns(names: list[str], is_ours: Callable[[str], object]) -> list[int]:
    """Those that judge the whole row, or a measurement whose name passes the test."""
    found = []
    for n, name in enumerate(names):
        subject, marks = _QUALITY.subn("", " ".join(words_of(name)))
        subject = " ".join(_FILLERS.sub("", subject).split())
        if (marks and (not subject or is_ours(subject))) or _is_status(subject, is_ours):
            found.append(n)
    return found


def _is_status(name: str, is_ours: Callable[[str], object]) -> bool:
    return name == "status" or (name.endswith(" status") and bool(is_ours(name[:-7])))


def sound_rows(
    rows: Rows, names: list[str], marks: Sequence[int], reject: Sequence[str], faults: Faults
) -> Rows:
    """Without those marked as bad. `reject` replaces the marks that are known."""
    if not marks:
        return rows
    rows = list(rows)
    for n in marks:
        rows = list(_passing(rows, names[n], n, {code.lower() for code in reject}, faults))
    return rows


def _passing(
    rows: list[tuple[int, list[str]]], name: str, n: int, reject: set[str], faults: Faults
) -> Iterator[tuple[int, list[str]]]:
    codes = [re.sub(r"^(\d+)[.,]0+$", r"\1", row[n].lower()) for _, row in rows]
    counts = Counter(codes)
    denials = _DENIALS if "valid" in words_of(name) else ()
    bad = reject or {code for code in counts if _BAD.fullmatch(code) or code in denials}
    others = [code for code, _ in counts.most_common() if code not in bad]
    # Whatever the usual mark is, it means good. Of a rarer one that has to be known.
    unknown = {code for code in others[1:] if not _GOOD.fullmatch(code)}
    if reject or any(unknown | set(others[:1]) <= each for each in _GOOD_TOGETHER):
        unknown = set()
    for (line, row), code in zip(rows, codes, strict=True):
        if code in bad:
            faults.count("marked as bad")
        elif code in unknown:
            faults.refuse(
                line,
                f"{name!r} is {row[n][:20]!r}, which may mark a bad row: give "
                f"{setting('reject')} as the marks to drop, or as none to keep all",
            )
        else:
            yield line, row
