"""The papers' figures beside ours. Each module here has a seeded `reproduce() -> bool`."""

from collections.abc import Iterable, Sequence


def print_table(title: str, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown."""
    lines = [f"| {' | '.join(map(str, row))} |" for row in (headings, *rows)]
    lines.insert(1, "|---" * len(headings) + "|")
    print(f"### {title}\n", *lines, "", sep="\n")


def verdict(target: str, is_met: bool) -> bool:
    print(f"{'Met' if is_met else 'MISSED'}: {target}.\n")
    return bool(is_met)
